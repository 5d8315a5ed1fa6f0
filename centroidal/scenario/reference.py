"""The reference of a scenario, as curves in time."""

from dataclasses import dataclass

import numpy as np

from centroidal.base import rotations
from centroidal.scenario.parts import Waypoint
from centroidal.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Reference:
    """The reference at T times, in the world frame.

    Attributes:
        time, yaw: (T,).
        com, linear_momentum, angular_momentum: (T, 3).
        orientation: (T, 3, 3), body to world; a turn by `yaw` if no waypoint gives `orientation`.
    """

    time: np.ndarray
    com: np.ndarray
    linear_momentum: np.ndarray
    angular_momentum: np.ndarray
    yaw: np.ndarray
    orientation: np.ndarray


class Interpolant:
    """The waypoints of a scenario, sorted by quantity so that sampling them again and again is quick."""

    def __init__(self, scenario: Scenario) -> None:
        self._robot = scenario.robot
        self._knots = {"com": (np.zeros(1), np.array([scenario.initial.com]).T)}
        for key in Waypoint.model_fields.keys() - {"time"}:
            given = [point for point in scenario.reference if getattr(point, key) is not None]
            if given:
                values = np.array([getattr(point, key) for point in given]).reshape(len(given), -1)
                self._knots[key] = np.array([point.time for point in given]), values.T.copy()
        angles = (self._knots[key][1] for key in ("yaw", "orientation") if key in self._knots)
        self.turning = any(np.ptp(values, axis=1).any() for values in angles)
        # The momenta whose reference no waypoint gives, so that it follows from the rate of the pose.
        self.rates = {"linear_momentum", "angular_momentum"} - self._knots.keys()

    def sample(self, start: float, dt: float, steps: int) -> Reference:
        """The reference at `start` and after each of `steps` steps."""
        time = start + dt * np.arange(steps + 1)
        at = {
            key: np.array([np.interp(time, knots, axis) for axis in values]).T
            for key, (knots, values) in self._knots.items()
        }
        rpy = at.get("orientation", at.get("yaw", np.zeros((steps + 1, 1))) * [0, 0, 1])
        orientation = rotations.from_rpy(rpy)
        linear = self._robot.mass * np.diff(at["com"], axis=0, prepend=at["com"][:1]) / dt
        angular = np.zeros_like(linear)
        if self.turning and "orientation" in at and "angular_momentum" not in at:
            inertia = turned(np.array(self._robot.inertia), orientation[1:])
            angular[1:] = rotations.apply(inertia, turns(orientation) / dt)
        return Reference(
            time=time,
            com=at["com"],
            linear_momentum=at.get("linear_momentum", linear),
            angular_momentum=at.get("angular_momentum", angular),
            yaw=at.get("yaw", rpy)[:, -1],
            orientation=orientation,
        )


def sample_reference(scenario: Scenario) -> Reference:
    """The reference of `scenario` at its states 0…N."""
    return Interpolant(scenario).sample(0.0, scenario.dt, scenario.steps)


def turns(orientation: np.ndarray) -> np.ndarray:
    """The world-frame rotation vectors log(R[t+1] R[t]ᵀ) between successive orientations, (T-1, 3)."""
    return rotations.logarithm(orientation[1:] @ orientation[:-1].mT)


def turned(tensor: np.ndarray, orientation: np.ndarray) -> np.ndarray:
    """A body-frame tensor (3, 3) in the world frame, R I Rᵀ, at each orientation."""
    return orientation @ tensor @ orientation.mT
