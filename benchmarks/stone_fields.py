"""Random fields of stepping stones that Solo12 can cross, though not along the straight line."""

from typing import Any

import numpy as np

# The stones' spacing and width, the first one's near edge, and the platforms' half-width, m.
PITCH, WIDTH, START, SIDE = 0.14, 0.12, 0.36, 0.8
# The chance that a place off the way has a stone too.
CLUTTER = 0.1
STAND = {"gait": "stand", "duration": 0.3}


def slab(x: float, y: float, length: float, width: float, z: float = 0.0) -> dict[str, Any]:
    """A level rectangle from its near edge x, centred on y."""
    corners = [(x + u, y + v, z) for u in (0, length) for v in (-width / 2, width / 2)]
    return {"corners": np.round(corners, 4).tolist()}


def field(seed: int) -> dict[str, Any]:
    """The keys of a scenario: 8 to 10 rows of stones between two platforms, and a trot of 9 s across.

    Two lanes of stones, one for each side of the robot, wander together by up to a stone's place in each row,
    and leave the straight line by at least two. Odd seeds also move each stone by up to 1 cm each way and
    up to 2 cm in height.
    """
    random = np.random.default_rng(seed)
    rows, centres = random.integers(8, 11), [0]
    while len(centres) < rows or max(map(abs, centres)) < 2:
        centres = centres if len(centres) < rows else [0]
        centre = centres[-1] + random.integers(-1, 2)
        if abs(centre) <= 4:
            centres.append(centre)
    stones = []
    for row, centre in enumerate(centres):
        for place in range(centre - 3, centre + 4):
            if abs(place - centre) == 1 or random.random() < CLUTTER:
                x, y, z = seed % 2 * random.uniform(-1, 1, 3) * (0.01, 0.01, 0.02)
                stones.append(slab(START + row * PITCH + x, place * PITCH + y, WIDTH, WIDTH, z))
    end = START + rows * PITCH - 0.01
    return {
        "robot": "solo12",
        "terrain": [slab(-0.6, 0, 0.95, 2 * SIDE), *stones, slab(end, 0, 1.2, 2 * SIDE)],
        "motion": [STAND, {"gait": "trot", "distance": round(end + 0.35, 2), "duration": 9.0}, STAND],
    }
