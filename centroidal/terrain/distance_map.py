"""How far each point of the ground is from a safe foothold, on a square grid."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from centroidal.terrain.footing import Footing
from centroidal.terrain.plan_view import outline_bounds


@dataclass(frozen=True, eq=False)
class DistanceMap:
    """Cell (i, j) lies at `origin` + `cell` × (i, j).

    Attributes:
        distance: (n, n), to the nearest safe foothold; infinite if the map has none.
        height: (n, n), of that foothold.
    """

    origin: np.ndarray
    cell: float
    distance: np.ndarray
    height: np.ndarray

    @classmethod
    def of(
        cls, terrain: Footing, centre: np.ndarray, cells: int, cell: float, heading: float, sole: np.ndarray
    ) -> "DistanceMap":
        """The map that reaches `cells` cells each way from `centre`, for a sole (4, 2) at that heading."""
        origin, size = centre - cells * cell, 2 * cells + 1
        height = np.full((size, size), np.nan, np.float32)
        for surface in terrain.near(origin, centre + cells * cell):
            for piece in terrain.safe_pieces(surface, heading, sole):
                corners = (piece.outline - origin) / cell
                low = np.ceil(corners.min(axis=0)).clip(0, size).astype(int)
                high = np.ceil(corners.max(axis=0)).clip(low, size).astype(int)
                inner = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
                normals, offsets = outline_bounds(corners)
                # The corners stand in for a piece that lies between the grid's points.
                points = np.vstack([inner[(inner @ normals.T <= offsets).all(axis=1)], corners])
                index = np.rint(points).astype(int)
                within = ((index >= 0) & (index < size)).all(axis=1)
                height[tuple(index[within].T)] = surface.height(origin + cell * points[within])
        unsafe = np.isnan(height)
        if unsafe.all():
            return cls(origin, cell, np.full_like(height, np.inf), np.zeros_like(height))
        distance, nearest = distance_transform_edt(unsafe, sampling=cell, return_indices=True)
        return cls(origin, cell, distance.astype(np.float32), height[tuple(nearest)])

    def around(self, point: np.ndarray, count: int, stride: int) -> tuple[slice, slice]:
        """The index of every `stride`-th cell, `count` of them each way from `point`."""
        i, j = np.rint((point - self.origin) / self.cell).astype(int)
        reach = count * stride
        return slice(i - reach, i + reach + 1, stride), slice(j - reach, j + reach + 1, stride)
