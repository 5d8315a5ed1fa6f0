"""A grid of measured heights, cleaned: small holes are filled, steps are found, and the rest is smoothed."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

# Neighbouring cells are parted by a step if they differ by the first, m, and by the second times the noise.
LEAST_STEP = 0.01
STEP_OVER_NOISE = 2.5
# A step carries on for as long as it is this share of that.
FAINT = 0.5
# A gap in a step is closed if it is no more than about this wide, in cells.
NECK = 2
# A cell that is this many times the noise from the median around it is no mere noise.
OUTLIER = 4.0
# Smoothing aims to leave this much noise, m.
RESIDUAL_NOISE = 6e-4
# A filled cell weighs this little, and the least smoothing is stiff enough to carry a slope across it.
FILLED_WEIGHT = 1e-4
LEAST_STIFFNESS = 0.02
# The standard deviation that a smoother of unit stiffness leaves of unit noise, in two dimensions.
_NOISE_GAIN = 0.265
# The median of |x| for a standard normal x.
_MEDIAN_SIZE = 0.6745
_RING = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]


@dataclass(frozen=True, eq=False)
class Relief:
    """A cleaned grid (n, m).

    Attributes:
        heights: smoothed within each region, m.
        slopes: (n, m, 2), their change from one cell to the next along each axis, m.
        regions: the number, from 1, of each cell's region, in which no step has to be crossed; 0 in a hole.
        noise: the standard deviation of the heights as they were measured, m.
    """

    heights: np.ndarray
    slopes: np.ndarray
    regions: np.ndarray
    noise: float


def noise_of(heights: np.ndarray) -> float:
    """The standard deviation of the noise, m, from third differences, which slopes and curves leave alone."""
    estimates = []
    for axis in (0, 1):
        third = abs(np.diff(heights, 3, axis=axis))
        if (known := third[np.isfinite(third)]).size:
            estimates.append(float(np.median(known)) / _MEDIAN_SIZE / math.sqrt(20))
    # Heights that were rounded make terraces of a slope.
    levels = np.diff(np.unique(heights[np.isfinite(heights)]))
    rounding = levels.min() / 2 if levels.size and levels.min() < 1.01 * LEAST_STEP else 0.0
    return max(min(estimates, default=0.0), rounding)


def clean(heights: np.ndarray, noise: float, hole: float) -> Relief:
    """The relief of heights (n, m) with NaN where unknown. Holes up to `hole` cells across are filled."""
    filled = _filled(heights, ~_large_holes(np.isnan(heights), hole))
    ground = np.isfinite(filled)
    threshold = max(LEAST_STEP, STEP_OVER_NOISE * noise)
    around = _around(filled)
    median = _median(np.concatenate([around, filled[None]]))
    stands_out = abs(filled - median) > max(LEAST_STEP, OUTLIER * noise)
    # A corner or a thin wall has two neighbours like it, and a spike has not.
    alike = np.sum(abs(around - filled) < abs(around - median), axis=0)
    spikes = stands_out & (alike < 2) & (hole >= 1)
    guide = np.where((stands_out & ~spikes) | ~ground, filled, median)
    links = _links(guide, threshold)
    regions = _regions(ground, links)
    links = [link & (np.diff(regions, axis=axis) == 0) for axis, link in enumerate(links)]
    guessed = np.isnan(heights) | spikes
    weights = np.where(guessed, FILLED_WEIGHT, 1.0)
    stiffness = max((_NOISE_GAIN * noise / RESIDUAL_NOISE) ** 4, LEAST_STIFFNESS)
    rough = np.nan_to_num(np.where(guessed, guide, filled))
    along_y = _smoothed(rough, weights, links[1], stiffness)
    smooth = _smoothed(along_y.T, np.ones(weights.T.shape), links[0].T, stiffness).T
    slopes = np.stack([_slope(smooth.T, links[0].T).T, _slope(smooth, links[1])], axis=2)
    return Relief(smooth, slopes, regions, noise)


def _large_holes(unknown: np.ndarray, hole: float) -> np.ndarray:
    """The holes that are over half as wide as `hole`, and larger than its square."""
    wide = ndimage.binary_opening(unknown, np.ones((int(hole / 2) + 1,) * 2))
    labels = ndimage.label(wide)[0]
    return wide & (np.bincount(labels.ravel()) > hole**2 + 1e-9)[labels]


def _around(values: np.ndarray) -> np.ndarray:
    """(8, n, m): each cell's neighbours, with NaN beyond the border."""
    padded = np.pad(values, 1, constant_values=np.nan)
    rows, columns = values.shape
    return np.stack([padded[i : i + rows, j : j + columns] for i, j in _RING])


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, without NaN. It is always one of the values, so a step stays sharp."""
    middle = (np.isfinite(values).sum(axis=0) - 1) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle[None], axis=0)[0]


def _filled(heights: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """Each unknown cell of the ground takes the median of its neighbours, from the rim of a hole inwards."""
    padded = np.pad(heights, 1, constant_values=np.nan)
    rows, columns = np.nonzero(ground & np.isnan(heights))
    while len(rows):
        median = _median(np.stack([padded[rows + i, columns + j] for i, j in _RING]))
        padded[rows + 1, columns + 1] = median
        left = np.isnan(median)
        if left.all():
            break
        rows = rows[left]
        columns = columns[left]
    return padded[1:-1, 1:-1]


def _links(heights: np.ndarray, threshold: float) -> list[np.ndarray]:
    """Whether the ground runs on from each cell to the next, along x (n−1, m) and along y (n, m−1)."""
    changes = [np.diff(heights, axis=axis) for axis in (0, 1)]
    trends = [
        ndimage.median_filter(np.nan_to_num(change), 5, axes=axis, mode="mirror")
        for axis, change in enumerate(changes)
    ]
    # On a slope, a median may be off by the fall over one cell.
    fall = np.pad(abs(trends[0]), ((0, 1), (0, 0)), "edge") + np.pad(abs(trends[1]), ((0, 0), (0, 1)), "edge")
    sizes = _woven(
        abs(changes[0] - trends[0]) / (threshold + fall[:-1]),
        abs(changes[1] - trends[1]) / (threshold + fall[:, :-1]),
    )
    # Canny's hysteresis: a faint step counts where it carries on from a clear one, so noise opens no gap.
    faint = ~(sizes <= FAINT)
    faint[1::2, 1::2] = True
    steps = ndimage.binary_propagation(~(sizes <= 1), mask=faint)
    return [~steps[1::2, ::2], ~steps[::2, 1::2]]


def _woven(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
    """(2n−1, 2m−1): zero at the cells and where four of them meet, and the values of the links between."""
    woven = np.zeros((2 * along_y.shape[0] - 1, 2 * along_x.shape[1] - 1), along_x.dtype)
    woven[1::2, ::2] = along_x
    woven[::2, 1::2] = along_y
    return woven


def _smoothed(heights: np.ndarray, weights: np.ndarray, links: np.ndarray, stiffness: float) -> np.ndarray:
    """Whittaker's smoother along each row: least squares, with a cost on bending that stops at steps."""
    bends = stiffness * np.pad(links[:, :-1] & links[:, 1:], ((0, 0), (1, 1))).ravel()
    before = np.roll(bends, 1)
    after = np.roll(bends, -1)
    bands = [weights.ravel() + before + 4 * bends + after, -2 * (bends + after), after]
    # Taking the mean out first keeps the digits of a map that lies high above the sea.
    mean = heights.mean()
    solution = solveh_banded(bands, (weights * (heights - mean)).ravel(), lower=True)
    return mean + solution.reshape(heights.shape)


def _slope(heights: np.ndarray, links: np.ndarray) -> np.ndarray:
    """The mean change along each cell's links in its row."""
    changes = np.pad(np.diff(heights, axis=1) * links, ((0, 0), (1, 1)))
    counts = np.pad(links.astype(int), ((0, 0), (1, 1)))
    return (changes[:, :-1] + changes[:, 1:]) / np.maximum(counts[:, :-1] + counts[:, 1:], 1)


def _regions(ground: np.ndarray, links: list[np.ndarray]) -> np.ndarray:
    """The cells that links join, numbered from 1. A neck between two steps joins nothing."""
    woven = _woven(*links)
    woven[::2, ::2] = ground
    steps = _woven(~links[0] & ground[:-1] & ground[1:], ~links[1] & ground[:, :-1] & ground[:, 1:])
    labels, count = ndimage.label(woven & ~ndimage.maximum_filter(steps, 2 * NECK + 1))
    for _ in range(2 * NECK + 2):
        nearest = ndimage.maximum_filter(labels, footprint=ndimage.generate_binary_structure(2, 1))
        labels = np.where(woven & (labels == 0), nearest, labels)
    narrow = ndimage.label(woven & (labels == 0))[0]
    labels = np.where(narrow > 0, count + narrow, labels)[::2, ::2]
    return np.searchsorted(np.union1d([0], labels), labels)
