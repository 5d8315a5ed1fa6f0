"""The robot's geometry: convex shapes for contact, and light meshes for pictures.

Links that fixed joints hold together make one body. Body 0 is the base, and body 1 + j follows joint j.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from xml.etree.ElementTree import Element

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, QhullError

from solo12_sim.base.errors import RobotError
from solo12_sim.base.native import captured_output
from solo12_sim.robot.paths import locate
from solo12_sim.robot.urdf import Urdf, numbers, placement

# Smaller shapes only mark where a sensor is, m.
SMALLEST = 0.004
CYLINDER_SIDES = 32


@dataclass(frozen=True, eq=False)
class Shape:
    """The convex hull of `points` (n, 3) in a body's frame or, with a `radius`, a sphere about one point."""

    link: str
    body: int
    points: np.ndarray
    radius: float = 0.0

    @cached_property
    def triangles(self) -> np.ndarray:
        """The surface (m, 3, 3), anticlockwise from outside."""
        points = self.points + self.radius * _unit_sphere() if self.radius else self.points
        return points[hull_faces(points)]

    def support(self, directions: np.ndarray) -> np.ndarray:
        """How far (k,) the shape extends along unit directions (k, 3)."""
        return (self.points @ directions.T).max(axis=0) + self.radius


def hull_faces(points: np.ndarray) -> np.ndarray:
    """The indices (m, 3) of the convex hull's triangles, anticlockwise from outside."""
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices].transpose(1, 0, 2)
    outwards = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) > 0
    return np.where(outwards[:, None], hull.simplices, hull.simplices[:, ::-1])


def contact_shapes(urdf: Urdf) -> list[Shape]:
    """The URDF's collision shapes or, if it has none, its visual ones.

    Every mesh that it names must exist.
    """
    for tag in ("visual", "collision"):
        for link, _, _, geometry in _geometries(urdf, tag):
            if geometry.tag == "mesh":
                _mesh_path(urdf, link, geometry)
    listed = list(_geometries(urdf, "collision")) or _geometries(urdf, "visual")
    meshes = _loader()
    return [shape for item in listed if (shape := _convex(urdf, meshes, *item)) is not None]


def visual_triangles(urdf: Urdf, cell: float) -> list[tuple[str, int, np.ndarray]]:
    """The link, body and triangles (m, 3, 3) of each visual, with no detail finer than `cell`, m."""
    meshes, visuals = _loader(), []
    for link, body, frame, geometry in _geometries(urdf, "visual"):
        if geometry.tag == "mesh":
            vertices, mesh = _mesh(urdf, meshes, link, geometry)
            faces = _faces(mesh)
            mirrored = _scale(link, geometry).prod() < 0
            triangles = _clustered(vertices, faces[:, ::-1] if mirrored else faces, cell)
            visuals.append((link, body, triangles @ frame.rotation.T + frame.translation))
        elif shape := _convex(urdf, meshes, link, body, frame, geometry):
            visuals.append((link, body, shape.triangles))
    return visuals


def _loader() -> coal.MeshLoader:
    # Only the triangles are wanted, so ask for the hierarchy of boxes that is quickest to build.
    return coal.CachedMeshLoader(coal.NODE_TYPE.BV_AABB)


def _geometries(urdf: Urdf, tag: str) -> Iterator[tuple[str, int, pin.SE3, Element]]:
    for name, link in urdf.links.items():
        frame = urdf.model.frames[urdf.model.getFrameId(name, pin.BODY)]
        for element in link.findall(tag):
            for geometry in element.findall("geometry/*")[:1]:
                origin = frame.placement * placement(element, f"link {name!r}")
                yield name, frame.parentJoint - 1, origin, geometry


def _convex(
    urdf: Urdf, meshes: coal.MeshLoader, link: str, body: int, frame: pin.SE3, geometry: Element
) -> Shape | None:
    def size(key: str, count: int = 1) -> np.ndarray:
        return np.abs(numbers(geometry, key, count, f"link {link!r}"))

    match geometry.tag:
        case "sphere":
            radius = float(size("radius")[0])
            return (
                Shape(link, body, frame.translation[None].copy(), radius) if 2 * radius > SMALLEST else None
            )
        case "box":
            points = size("size", 3) * np.array(list(product((-0.5, 0.5), repeat=3)))
        case "cylinder" | "capsule":
            turn = np.linspace(0, 2 * np.pi, CYLINDER_SIDES, endpoint=False)
            ring = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
            cap = size("radius") * (ring if geometry.tag == "cylinder" else _unit_sphere())
            points = np.vstack([cap + way * size("length") * [0, 0, 0.5] for way in (1, -1)])
        case "mesh":
            points = _mesh(urdf, meshes, link, geometry)[0]
        case other:
            raise RobotError(f"link {link!r} has a <{other}>; use a box, cylinder, capsule, sphere or mesh")
    if np.ptp(points, axis=0).max() < SMALLEST:
        return None
    try:
        corners = points[ConvexHull(points).vertices]
    except QhullError:  # a flat shape encloses nothing
        return None
    return Shape(link, body, corners @ frame.rotation.T + frame.translation)


def _mesh_path(urdf: Urdf, link: str, geometry: Element) -> Path:
    name = geometry.get("filename", "")
    if path := locate(name, urdf.path.parent):
        return path
    hint = "; put its package beside the URDF or on ROS_PACKAGE_PATH" if "package://" in name else ""
    raise RobotError(f"link {link!r} needs the mesh {name!r}, which was not found{hint}")


def _scale(link: str, geometry: Element) -> np.ndarray:
    return numbers(geometry, "scale", 3, f"link {link!r}", "1 1 1")


def _mesh(
    urdf: Urdf, meshes: coal.MeshLoader, link: str, geometry: Element
) -> tuple[np.ndarray, coal.BVHModelBase]:
    path = _mesh_path(urdf, link, geometry)
    try:
        with captured_output():
            mesh = meshes.load(str(path))
        vertices = np.reshape(mesh.vertices(), (-1, 3))
    except (ValueError, RuntimeError, MemoryError):
        vertices = np.empty((0, 3))
    if len(vertices) < 3 or not np.isfinite(vertices).all():
        raise RobotError(f"link {link!r} needs the mesh {path}, which is not a readable STL, OBJ or DAE file")
    return vertices * _scale(link, geometry), mesh


def _faces(mesh: coal.BVHModelBase) -> np.ndarray:
    """The indices (m, 3) of a mesh's triangles.

    In a mesh of several materials, Coal 3.0 numbers each one's vertices from zero again. Each then begins
    with the triangle (0, 1, 2). If that does not account for every vertex, the convex hull stands in.
    """
    faces = np.array([(t[0], t[1], t[2]) for t in map(mesh.tri_indices, range(mesh.num_tris))])
    if len(np.unique(faces)) == mesh.num_vertices:
        return faces
    pieces = np.split(faces, 1 + np.flatnonzero((faces[1:] == [0, 1, 2]).all(axis=1)))
    offsets = np.cumsum([0, *(piece.max() + 1 for piece in pieces)])
    if offsets[-1] != mesh.num_vertices:
        with suppress(QhullError):
            return hull_faces(mesh.vertices())
        return faces
    return np.concatenate([piece + offset for piece, offset in zip(pieces, offsets, strict=False)])


def _clustered(vertices: np.ndarray, faces: np.ndarray, cell: float) -> np.ndarray:
    """The triangles left when the vertices in each cell of a grid merge (Rossignac and Borrel, 1993)."""
    cluster = np.unique(np.round(vertices / cell), axis=0, return_inverse=True)[1].ravel()
    centres = (
        np.column_stack([np.bincount(cluster, axis) for axis in vertices.T]) / np.bincount(cluster)[:, None]
    )
    faces = cluster[faces]
    return centres[np.unique(faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)], axis=0)]


def _unit_sphere(count: int = 120) -> np.ndarray:
    """Points of a Fibonacci lattice."""
    height, turn = np.linspace(-1, 1, count), np.pi * (1 + np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
