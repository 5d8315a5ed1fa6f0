"""Reading STL, OBJ and DAE files, in metres."""

import re
from contextlib import suppress
from pathlib import Path

import coal
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from solo12_sim.base.errors import RobotError
from solo12_sim.base.native import captured_output
from solo12_sim.robot.formats.markup import Mesh

# A COLLADA file states its unit within this many bytes.
HEAD = 2**16


class MeshReader:
    """Reads each file once."""

    def __init__(self) -> None:
        # Only the triangles are wanted, so ask for the hierarchy of boxes that is quickest to build.
        self._loader = coal.CachedMeshLoader(coal.NODE_TYPE.BV_AABB)

    def read(self, path: Path, with_faces: bool) -> Mesh:
        """The mesh. Its faces are slow to read, and are empty unless asked for."""
        try:
            with captured_output():
                mesh = self._loader.load(str(path))
            vertices = np.reshape(mesh.vertices(), (-1, 3)) * _unit(path)
        except (ValueError, RuntimeError, MemoryError):
            vertices = np.empty((0, 3))
        if len(vertices) < 3 or not np.isfinite(vertices).all():
            raise RobotError("is not a readable STL, OBJ or DAE file")
        return vertices, _faces(mesh) if with_faces else np.empty((0, 3), int)


def _unit(path: Path) -> float:
    """The length that a COLLADA file counts in, m. Coal leaves it out."""
    if path.suffix.lower() != ".dae":
        return 1.0
    with path.open("rb") as stream:
        # The file's own <asset> comes before its libraries.
        head = stream.read(HEAD).partition(b"<library_")[0]
    unit = re.search(rb"""<unit\s[^>]*?\bmeter\s*=\s*["']([^"']*)""", head)
    return float(unit[1].replace(b",", b".")) if unit else 1.0


def hull_faces(points: np.ndarray) -> np.ndarray:
    """The indices (m, 3) of the convex hull's triangles, anticlockwise from outside."""
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices].transpose(1, 0, 2)
    outwards = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) > 0
    return np.where(outwards[:, None], hull.simplices, hull.simplices[:, ::-1])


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
