"""Drawing flat-shaded triangles into a depth buffer, with no display and no graphics library.

Edges are found in homogeneous coordinates, so a triangle that reaches behind the eye needs no clipping.
"""

from dataclasses import dataclass

import numpy as np

# A pixel holds its nearness above its colour, so that the greatest value is the nearest surface.
_COLOUR_BITS, _DEPTH_STEPS = 24, 2.0**26
_BYTES = np.array([16, 8, 0])
# Rows of triangles are filled this many at a time, to bound the memory.
_BATCH = 20_000


@dataclass(frozen=True, eq=False)
class View:
    """A pinhole camera at `eye` (3,). `matrix` (3, 3) takes an offset from it to a pixel times its depth."""

    eye: np.ndarray
    matrix: np.ndarray
    size: tuple[int, int]

    @classmethod
    def looking(cls, eye: np.ndarray, aim: np.ndarray, field: float, size: tuple[int, int]) -> "View":
        """Upright, with a vertical `field` of view, rad, and a width and a height in pixels."""
        ahead = (aim - eye) / np.linalg.norm(aim - eye)
        right = np.cross(ahead, [0.0, 0.0, 1.0])
        right /= np.linalg.norm(right)
        focal = size[1] / 2 / np.tan(field / 2)
        lens = np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])
        return cls(eye, lens @ [right, np.cross(ahead, right), ahead], size)

    def project(self, points: np.ndarray) -> np.ndarray:
        """The column and the row of each point (..., 3), both times its depth, and then the depth."""
        return (points - self.eye) @ self.matrix.T


def render(view: View, triangles: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """The picture (height, width, 3), in bytes on white, of triangles (m, 3, 3) with colours (m, 3) to 1."""
    width, height = view.size
    corners = view.project(triangles.reshape(-1, 3)).reshape(-1, 3, 3)
    first, count = _rows(corners, view.size)
    seen = np.flatnonzero(count)
    edges = _edges(corners[seen])
    paint = (np.rint(255 * colours[seen].clip(0, 1)).astype(np.int64) << _BYTES).sum(axis=1)
    owners, rows = _runs(first[seen], count[seen])
    pixels = np.full(width * height, 2**_COLOUR_BITS - 1)
    for start in range(0, len(rows), _BATCH):
        own = owners[start : start + _BATCH]
        _fill(pixels, width, edges[own], paint[own], rows[start : start + _BATCH])
    return (pixels[:, None] >> _BYTES).astype(np.uint8).reshape(height, width, 3)


def _rows(corners: np.ndarray, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The first row (m,) of each triangle, and how many it may cover."""
    depth = corners[..., 2].T
    ahead = depth > 0
    x, y = (corners[..., axis].T / np.where(ahead, depth, 1.0) for axis in (0, 1))
    whole = ahead.all(axis=0)
    top = np.where(whole, np.ceil(y.min(axis=0) - 0.5), 0).clip(0, size[1])
    bottom = np.where(whole, np.ceil(y.max(axis=0) - 0.5), size[1]).clip(0, size[1])
    hidden = ~ahead.any(axis=0) | (whole & ((x.max(axis=0) < 0) | (x.min(axis=0) > size[0])))
    return top.astype(int), np.where(hidden, 0, bottom - top).astype(int)


def _edges(corners: np.ndarray) -> np.ndarray:
    """(m, 3, 3): linear functions of a pixel (x, y, 1) that are positive inside, and sum to 1 / depth."""
    edges = np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
    volume = np.einsum("mi,mi->m", edges[:, 0], corners[:, 0])
    # A triangle that is seen edge on comes out infinitely far away.
    return edges / np.where(abs(volume) > 1e-12, volume, np.inf)[:, None, None]


def _fill(pixels: np.ndarray, width: int, edges: np.ndarray, paint: np.ndarray, rows: np.ndarray) -> None:
    """Draw one row each of k triangles, with their `edges` (k, 3, 3) and `paint` (k,)."""
    slopes = edges[..., 0].T
    values = (edges[..., 1] * (rows[:, None] + 0.5) + edges[..., 2]).T + slopes / 2
    slopes = np.where(slopes == 0, 1e-30, slopes)
    zeros = -values / slopes
    left = np.ceil(np.where(slopes > 0, zeros, 0).max(axis=0).clip(0, width)).astype(int)
    right = np.ceil(np.where(slopes < 0, zeros, width).min(axis=0).clip(0, width)).astype(int)
    span, columns = _runs(left, np.maximum(right - left, 0))
    nearness = (values.sum(axis=0)[span] + slopes.sum(axis=0)[span] * columns).clip(0, 1e3)
    packed = (_DEPTH_STEPS * nearness).astype(np.int64) << _COLOUR_BITS | paint[span]
    np.maximum.at(pixels, width * rows[span] + columns, packed)


def _runs(first: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of whole numbers, the run that each belongs to, and the number."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first + count - np.cumsum(count))[owner]
