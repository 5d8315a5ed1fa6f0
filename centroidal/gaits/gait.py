"""When each leg is down, for one gait."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from centroidal.base.errors import ScenarioError, shorten, under
from centroidal.base.record import suggest
from centroidal.gaits.segments import Phase, Segment
from centroidal.scenario.legs import Legs

# A last swing is cut short to fit its segment if this much of it is left, and dropped otherwise.
SHORTEST_SWING = 0.6
# How far the body moves over a planted foot, lengthwise and sideways, in standing heights: the most that the
# usual gaits allow when they start at full speed, and once under way; and what a faster gait is chosen for.
LONGEST_FIRST_STANCE = np.array([1.6, 1.0])
LONGEST_STANCE = np.array([1.85, 1.3])
BRISK_STANCE = np.array([0.85, 0.55])
# The swing of a faster gait, as a share of the usual one.
BRISK_SWING = 0.9
# The least duty that is chosen, which bounds the forces. A walk always has a foot down.
LEAST_DUTY = {"walk": 0.55, "trot": 0.35, "pace": 0.35, "bound": 0.35}


@dataclass(frozen=True)
class Gait:
    """A gait with its defaults filled in: each leg swings for `swing` seconds in every `period`."""

    name: str | None
    period: float
    swing: float = 0.0
    phases: tuple[Phase, ...] = ()

    @classmethod
    def of(cls, segment: Segment, legs: Legs) -> "Gait":
        if segment.phases is not None:
            return cls(None, sum(phase.duration for phase in segment.phases), phases=segment.phases)
        if segment.gait == "jump":
            flight = segment.flight or 0.25 * legs.time_scale
            return cls("jump", segment.period or flight + 0.8 * legs.time_scale, flight)
        count = len(legs.names)
        period, duty = (max(0.2 * count, 0.5), 1 - 0.8 / count) if segment.gait == "walk" else (0.5, 0.6)
        period = segment.period or period * legs.time_scale
        return cls(segment.gait, period, period * (1 - (segment.duty or duty)))

    def for_speed(
        self, segment: Segment, legs: Legs, speed: np.ndarray, change: np.ndarray, dt: float
    ) -> "Gait":
        """The gait itself if it suits a speed, or else one with shorter stances, if the segment allows.

        `speed` (2,) is the fastest that a hip moves, lengthwise and sideways, and `change` (2,) the most by
        which that changes at once.
        """
        if self.name not in LEAST_DUTY or (segment.period and segment.duty):
            return self
        time = (self.period - self.swing) / legs.height
        if (speed * time <= LONGEST_STANCE).all() and (change * time <= LONGEST_FIRST_STANCE).all():
            return self
        stance = max(legs.height / (speed / BRISK_STANCE).max(), dt)
        duty = segment.duty or max(
            stance / (segment.period or stance + BRISK_SWING * self.swing), LEAST_DUTY[self.name]
        )
        shortest = dt / min(duty, 1 - duty)
        # An even number of steps, so that both sides get the same.
        period = segment.period or 2 * dt * max(
            round(stance / duty / (2 * dt)), math.ceil(shortest / (2 * dt))
        )
        return Gait(self.name, period, period * (1 - duty))

    def schedule(self, legs: Legs, steps: int, dt: float) -> np.ndarray:
        """Whether each leg is down in each step, (steps, L)."""
        if self.name == "stand":
            return np.ones((steps, len(legs.names)), bool)
        if self.name is None:
            return _repeat_phases(self.phases, legs, steps, dt)
        if self.name == "jump":
            return self._jumps(steps, dt)[:, None].repeat(len(legs.names), axis=1)
        return self._strides(_turns(self.name, legs), steps, dt)

    def _check_grid(self, period: float, dt: float) -> None:
        if period <= self.swing:
            raise ScenarioError(f"leaves no time on the ground beside a flight of {self.swing:g} s")
        if min(self.swing, period - self.swing) < 0.999 * dt:
            problem = f"has swings of {self.swing:.3g} s and stances of {period - self.swing:.3g} s"
            raise ScenarioError(f"{problem}; each must last at least one step of {dt:g} s")

    def _jumps(self, steps: int, dt: float) -> np.ndarray:
        """As many jumps as fit, and at least one, evenly spaced."""
        self._check_grid(min(self.period, (steps - 1) * dt), dt)
        count, flight = max(1, int((steps + 0.5) * dt / self.period)), round(self.swing / dt)
        down = np.ones(steps, bool)
        for jump in range(count):
            first = max(1, int((jump + 0.5) * steps / count - flight / 2))
            down[first : min(first + flight, steps - 1)] = False
        return down

    def _strides(self, turns: np.ndarray, steps: int, dt: float) -> np.ndarray:
        """The groups of legs share the period equally, and each swings in the middle of its share."""
        self._check_grid(self.period, dt)
        period, swing = self.period / dt, self.swing / dt
        share = period / (turns.max() + 1)
        down = np.ones((steps, len(turns)), bool)
        for leg, turn in enumerate(turns):
            for lift in np.arange(turn * share + max(0.0, (share - swing) / 2), steps, period):
                first, last = max(1, _nearest(lift)), min(_nearest(lift + swing), steps - 1)
                if last - first >= SHORTEST_SWING * int(swing):
                    down[first:last, leg] = False
        if down.all():
            raise ScenarioError(f"is too short for a swing of {self.swing:.3g} s", ("duration",))
        return down


def _nearest(step: float) -> int:
    """Halves go up, whatever the rounding error, so that equal swings get equal numbers of steps."""
    return int(step + 0.500001)


def _turns(gait: str, legs: Legs) -> np.ndarray:
    """The place of each leg in the order of swings, (L,), from where the hips are."""
    x, y = (legs.feet - legs.feet.mean(axis=0)).T
    right = y < -1e-9
    # Counted from the back, along each side.
    rank = np.array([np.sum((right == side) & (x < ahead)) for ahead, side in zip(x, right, strict=True)])
    turns = {
        "walk": np.argsort(np.lexsort((x, right))),
        "trot": (rank + right + 1) % 2,
        "pace": right.astype(int),
        "bound": (x > 1e-9).astype(int),
    }[gait]
    if turns.min() == turns.max():
        needs = {"pace": "left and right legs", "bound": "front and hind legs"}.get(gait, "two legs or more")
        raise ScenarioError(f"a {gait} needs {needs}; use jump, or phases of your own", ("gait",))
    return turns


def _repeat_phases(phases: Sequence[Phase], legs: Legs, steps: int, dt: float) -> np.ndarray:
    rows = []
    for index, phase in enumerate(phases):
        with under("phases", index):
            if phase.duration < 0.999 * dt:
                raise ScenarioError(f"is shorter than one step of {dt:g} s", ("duration",))
            rows.append(_legs_down(phase, legs))
    ends = np.cumsum([phase.duration for phase in phases])
    middles = (np.arange(steps) + 0.499999) * dt
    return np.array(rows)[np.searchsorted(ends, middles % ends[-1])]


def _legs_down(phase: Phase, legs: Legs) -> list[bool]:
    key, names = ("swing", phase.swing or ()) if phase.stance is None else ("stance", phase.stance)
    for index, name in enumerate(names):
        if name not in legs.names:
            raise ScenarioError(
                f"there is no leg '{shorten(name)}'; {suggest(name, legs.names)}", (key, index)
            )
    return [(name in names) == (key == "stance") for name in legs.names]
