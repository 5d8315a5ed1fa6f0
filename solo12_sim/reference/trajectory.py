"""A centroidal plan in continuous time, with its limbs in the robot's order.

The plan's integrator gives r[t+1] − 2 r[t] + r[t−1] = dt² (g + Σf[t] / m). So the forces of step t act
for half a step either side of the time t·dt, and the momenta of index t hold at (t − ½)·dt. Read that way,
the centre of mass is the exact integral of the momentum and passes within dt²·|r̈|/8 of the plan's points.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from solo12_sim.robot.description import Robot

# After the plan's end, what momentum is left fades over this time, s.
BRAKING = 0.25


@dataclass(frozen=True, eq=False)
class Footstep:
    """One stance from `start` to `end`, s, at `position` on a surface whose normal is `frame[:, 2]`.

    `contact` is its index among the scenario's contacts.
    """

    contact: int
    start: float
    end: float
    position: np.ndarray
    frame: np.ndarray
    friction: float


Footsteps = tuple[tuple[Footstep, ...], ...]
"""For each leg, its stances in order of time."""


@dataclass(frozen=True, eq=False)
class CentroidalTrajectory:
    """What the robot is to do from the time `start`, in world axes.

    `com` is (N+1, 3), `momenta` (N+1, 6) with the linear part first, and `force` (N, 4, 3).
    """

    robot: Robot
    start: float
    dt: float
    com: np.ndarray
    momenta: np.ndarray
    force: np.ndarray
    footsteps: Footsteps
    gravity: float

    @property
    def end(self) -> float:
        """The time of the last state."""
        return self.start + self.dt * len(self.force)

    @property
    def rest(self) -> float:
        """The time by which what momentum was left at the end has faded. Nothing is defined beyond it."""
        return self.end + 2 * BRAKING * self.robot.tempo

    @cached_property
    def _momentum(self) -> BSpline:
        knots = self.start + self.dt * (np.arange(len(self.momenta)) - 0.5)
        knots = np.append(knots, self.end + BRAKING * self.robot.tempo * np.array([1, 2]))
        return make_interp_spline(knots, np.vstack([self.momenta, np.zeros((2, 6))]), k=1)

    @cached_property
    def _travel(self) -> BSpline:
        return self._momentum.antiderivative()

    def com_at(self, times: np.ndarray) -> np.ndarray:
        """The centre of mass (n, 3)."""
        return (
            self.com[0] + (self._travel(times)[:, :3] - self.dt / 2 * self.momenta[0, :3]) / self.robot.mass
        )

    def momentum_at(self, times: np.ndarray) -> np.ndarray:
        """Linear and angular momentum (n, 6)."""
        return self._momentum(times)

    def wrench_at(self, times: np.ndarray) -> np.ndarray:
        """The total contact force, and its moment about the centre of mass (n, 6)."""
        return np.hstack([self.force_at(times).sum(axis=1), self._momentum(times, nu=1)[:, 3:]])

    def force_at(self, times: np.ndarray) -> np.ndarray:
        """Each foot's force (n, 4, 3); after the end, a quarter of what it takes to stop and stand."""
        steps = np.maximum(np.floor((times - self.start) / self.dt + 0.5).astype(int), 0)
        force = self.force[np.minimum(steps, len(self.force) - 1)]
        after = steps >= len(self.force)
        force[after] = (
            self._momentum(times[after], nu=1)[:, None, :3] + [0, 0, self.robot.mass * self.gravity]
        ) / 4
        return force

    def stance_at(self, times: np.ndarray) -> np.ndarray:
        """The index (n, 4) of each leg's footstep at each time, or −1 in swing."""
        stance = np.full((len(times), 4), -1)
        for leg, steps in enumerate(self.footsteps):
            if steps:
                index = np.searchsorted([step.start for step in steps], times, side="right") - 1
                ends = np.array([step.end for step in steps])
                stance[:, leg] = np.where(times < ends[index], index, -1)
        return stance
