"""The robot's geometry: convex shapes for contact, and light meshes for pictures.

Links that fixed joints hold together make one body. Body 0 is the base, and body 1 + j follows joint j.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, QhullError

from solo12_sim.base.errors import RobotError, remark
from solo12_sim.robot.formats.markup import Mesh, numbers, placement
from solo12_sim.robot.formats.meshes import MeshReader, hull_faces
from solo12_sim.robot.paths import PACKAGE_ADVICE, locate
from solo12_sim.robot.urdf import Urdf

# A shape that is this many times as long as the joints' span is in other units.
LARGEST = 8.0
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


def contact_shapes(urdf: Urdf, body: int | None = None) -> list[Shape]:
    """The URDF's collision shapes or, if it has none, its visual ones: all, or those of one body."""
    listed = list(_geometries(urdf, "collision")) or _geometries(urdf, "visual")
    meshes = MeshReader()
    wanted = [item for item in listed if body in (None, item[1])]
    shapes = [shape for item in wanted if (shape := _convex(urdf, meshes, *item)) is not None]
    for shape in shapes:
        if (size := np.ptp(shape.points, axis=0).max() + 2 * shape.radius) > LARGEST * urdf.span:
            raise RobotError(
                f"link {shape.link!r} has a shape {size:.3g} m long, though the joints span "
                f'{urdf.span:.2g} m; use metres, or give a mesh in millimetres scale="0.001 0.001 0.001"'
            )
    return shapes


def visual_triangles(urdf: Urdf, cell: float) -> list[tuple[str, int, np.ndarray]]:
    """The link, body and triangles (m, 3, 3) of each visual, with no detail finer than `cell`, m.

    A body is left out, with a warning, if one of its visuals cannot be read.
    """
    meshes = MeshReader()
    visuals, faults = [], {}
    for link, body, frame, geometry in _geometries(urdf, "visual"):
        try:
            visuals.append((link, body, _drawn(urdf, meshes, link, geometry, cell), frame))
        except RobotError as error:
            faults[body] = error
    if faults:
        remark(urdf.path, f"pictures show collision shapes for {len(faults)} part(s): {faults[min(faults)]}")
    return [
        (link, body, triangles @ frame.rotation.T + frame.translation)
        for link, body, triangles, frame in visuals
        if len(triangles) and body not in faults
    ]


def _drawn(urdf: Urdf, meshes: MeshReader, link: str, geometry: Element, cell: float) -> np.ndarray:
    if geometry.tag == "mesh":
        return _clustered(*_mesh(urdf, meshes, link, geometry, with_faces=True), cell)
    shape = _convex(urdf, meshes, link, 0, pin.SE3.Identity(), geometry)
    return shape.triangles if shape else np.empty((0, 3, 3))


def _geometries(urdf: Urdf, tag: str) -> Iterator[tuple[str, int, pin.SE3, Element]]:
    for name, link in urdf.links.items():
        frame = urdf.model.frames[urdf.model.getFrameId(name, pin.BODY)]
        for element in link.findall(tag):
            for geometry in element.findall("geometry/*")[:1]:
                origin = frame.placement * placement(element, f"link {name!r}")
                yield name, frame.parentJoint - 1, origin, geometry


def _convex(
    urdf: Urdf, meshes: MeshReader, link: str, body: int, frame: pin.SE3, geometry: Element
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
        case "ellipsoid":
            points = size("radii", 3) * _unit_sphere()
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


def _mesh(urdf: Urdf, meshes: MeshReader, link: str, geometry: Element, with_faces: bool = False) -> Mesh:
    name = geometry.get("filename", "")
    if name in urdf.meshes:
        return urdf.meshes[name]
    if (path := locate(name, urdf.path.parent)) is None:
        hint = PACKAGE_ADVICE if "package://" in name else ""
        raise RobotError(f"link {link!r} needs the mesh {name!r}, which was not found{hint}")
    try:
        vertices, faces = meshes.read(path, with_faces)
    except RobotError as error:
        raise RobotError(f"link {link!r} needs the mesh {path}, which {error}") from None
    scale = numbers(geometry, "scale", 3, f"link {link!r}", "1 1 1")
    return vertices * scale, faces[:, ::-1] if scale.prod() < 0 else faces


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
