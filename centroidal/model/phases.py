"""The phases of a scenario, in each of which the same limbs are down, and the limits on their durations."""

import math
from collections.abc import Iterator
from itertools import pairwise

import cvxpy as cp
import numpy as np
from scipy import sparse

from centroidal.model.clock import PhaseClock
from centroidal.scenario.reference import Interpolant
from centroidal.scenario.scenario import Scenario
from centroidal.scenario.weights import Weights

# The default least swing and stance, in units of √(reach / g): 0.15 s and 0.08 s for Solo12.
LEAST_SWING, LEAST_STANCE = 0.75, 0.4
EARTH = 9.81
# Of a foot in swing, m/s². With more, Solo12 no longer tracks a long jump well.
FOOT_ACCELERATION = 9 * EARTH


class Phases:
    """P phases, which meet at each touchdown and lift-off, and where an external force begins or ends.

    Attributes:
        edges: (P+1,), the state at which each begins, and then the last state.
        counts: (P,), the steps of each.
        least, most: (P,), the limits on the factor by which each is stretched.
        swings, stances, flights: the first and the last state of each. A flight is a phase with no contact.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, timing = scenario, scenario.timing
        self.stances: list[tuple[int, int]] = []
        self.swings: list[tuple[int, int]] = []
        self._strides: list[float] = []
        contacts = [
            contact for contact in scenario.contacts if scenario.step_at(contact.start) < scenario.steps
        ]
        for before, contact in zip([None, *contacts], contacts, strict=False):
            self.stances.append(self._span(contact.start, contact.end))
            if before and before.effector == contact.effector and self.stances[-2][1] < self.stances[-1][0]:
                self.swings.append((self.stances[-2][1], self.stances[-1][0]))
                self._strides.append(math.dist(before.position, contact.position))
        pushes = [self._span(push.start, push.end) for push in scenario.external_forces]
        self.edges = np.unique([0, scenario.steps, *np.ravel(self.stances + pushes)]).astype(int)
        self.counts = np.diff(self.edges)
        down = np.zeros(scenario.steps, bool)
        for first, last in self.stances:
            down[first:last] = True
        self.flights = [(first, last) for first, last in pairwise(self.edges.tolist()) if not down[first]]
        # No phase vanishes, which keeps the order of the contacts, and a push keeps its impulse.
        self.least, self.most = (
            np.maximum(timing.stretch[0], 1 / self.counts),
            np.full(len(self.counts), timing.stretch[1]),
        )
        for first, last in pushes:
            pushed = (first <= self.edges[:-1]) & (self.edges[:-1] < last)
            self.least[pushed] = self.most[pushed] = 1.0

    def clock(self) -> PhaseClock:
        """A clock whose variable stretches these phases."""
        scenario, curves = self._scenario, Interpolant(self._scenario)
        clock = PhaseClock(self.counts, scenario.dt, self.least, self.most)
        z, arc = curves.sample(0.0, scenario.dt, scenario.steps).com[:, 2], np.zeros((scenario.steps + 1, 3))
        for first, last in self.flights:
            arc[first : last + 1, 2] = z[first : last + 1] - np.linspace(z[first], z[last], last - first + 1)
        if abs(arc).max() > 1e-9:
            momentum = scenario.robot.mass * np.diff(arc, axis=0, prepend=0) / scenario.dt
            clock.scale_arcs(arc, momentum if "linear_momentum" in curves.rates else None)
        return clock

    def limits(self, stretch: cp.Expression) -> Iterator[cp.Constraint]:
        """No swing or stance is too short, and the motion lasts as long as it did, unless that is free."""
        if spans := self.swings + self.stances:
            yield self.shares(spans) @ stretch >= self.least_steps() / np.diff(spans)[:, 0]
        if not self._scenario.timing.free_duration:
            yield self.counts / self.counts.sum() @ stretch == 1

    def within_limits(self) -> bool:
        """Whether every swing and stance is long enough as it is."""
        counts = [last - first for first, last in self.swings + self.stances]
        return bool((self.least_steps() <= counts).all())

    def least_steps(self) -> np.ndarray:
        """Of each swing and then of each stance. Only a long stride asks for more than the scenario has."""
        scenario, timing = self._scenario, self._scenario.timing
        unit = math.sqrt(max(limb.reach for limb in scenario.robot.effectors.values()) / EARTH)
        swing = LEAST_SWING * unit if timing.min_swing is None else timing.min_swing
        stance = LEAST_STANCE * unit if timing.min_stance is None else timing.min_stance
        counts = np.array([last - first for first, last in self.swings + self.stances])
        least = np.ceil(
            np.repeat([swing, stance], [len(self.swings), len(self.stances)]) / scenario.dt - 1e-9
        )
        least = np.minimum(least, counts)
        if self.swings and timing.min_swing is None:
            # A cubic over a distance d in a time T has a peak acceleration of 6 d / T².
            needed = np.round(np.sqrt(6 * np.array(self._strides) / FOOT_ACCELERATION) / scenario.dt)
            possible = np.floor(self.shares(self.swings) @ self.most * counts[: len(self.swings)] + 1e-9)
            least[: len(needed)] = np.maximum(least[: len(needed)], np.minimum(needed, possible))
        return least

    def swing_weights(self) -> np.ndarray:
        """For each swing, the cost of doubling it: `swing_weight` times that of bearing the robot."""
        scenario = self._scenario
        bearing = scenario.weights.force[2] or Weights.for_robot(scenario.robot).force[2]
        durations = scenario.dt * np.diff(self.swings)[:, 0]
        return scenario.timing.swing_weight * bearing * (scenario.robot.mass * EARTH) ** 2 * durations

    def swing_costs(self, stretch: cp.Expression) -> Iterator[cp.Expression]:
        """The model has no legs, so a swing is drawn to the duration that the user thought right for it."""
        if self.swings:
            yield cp.sum_squares(
                cp.multiply(np.sqrt(self.swing_weights()), self.shares(self.swings) @ stretch - 1)
            )

    def shares(self, spans: list[tuple[int, int]]) -> sparse.csr_array:
        """(n, P), from the phases' stretches to those of spans of whole phases."""
        phases = [np.arange(*np.searchsorted(self.edges, span)) for span in spans]
        shares = np.concatenate([self.counts[own] / self.counts[own].sum() for own in phases])
        starts = np.cumsum([0, *map(len, phases)])
        return sparse.csr_array(
            (shares, np.concatenate(phases), starts), shape=(len(spans), len(self.counts))
        )

    def _span(self, start: float, end: float) -> tuple[int, int]:
        scenario = self._scenario
        return min(scenario.step_at(start), scenario.steps), min(scenario.step_at(end), scenario.steps)
