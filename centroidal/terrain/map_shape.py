"""The shapes that a grid of heights may have."""

import math

from centroidal.base.errors import ScenarioError

MAX_CELLS = 4_000_000


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse what is no grid, or too large a one."""
    if len(shape) != 2 or min(shape) < 2:
        raise ScenarioError(f"must be a grid of at least 2 × 2 heights, not one of shape {shape}")
    if math.prod(shape) > MAX_CELLS:
        raise ScenarioError(f"has {shape[0]:,} × {shape[1]:,} cells; the limit is {MAX_CELLS:,}")
