"""The source of the controller's targets in open loop: one plan and its whole-body motion."""

import numpy as np

import centroidal
from solo12_sim.base.arrays import interpolate
from solo12_sim.control import feedback, targets
from solo12_sim.control.targets import Target
from solo12_sim.reference import conversion, kinematics, torque_limits
from solo12_sim.reference.kinematics import KNOT, WholeBodyMotion
from solo12_sim.robot import model as robot
from solo12_sim.world.ground import Ground

PROJECTIONS = 2
HOLD = 0.5
"""A plan that ends on four feet is held for this long afterwards, to see that the robot stands, s."""


class OpenLoop:
    """Gives the targets for `period` ticks at a time."""

    period = 250

    def __init__(self, plan: centroidal.Plan, ground: Ground, *, weight_only: bool = False):
        scenario = plan.scenario
        self.plan, self.ground, self.weight_only = plan, ground, weight_only
        self.trajectory = conversion.trajectory_of(
            plan, conversion.footsteps_of(scenario, conversion.planned_footholds(plan))
        )
        self.ends_standing = all(steps and steps[-1].end == np.inf for steps in self.trajectory.footsteps)
        self.end = self.trajectory.end + HOLD * self.ends_standing
        times = KNOT * np.arange(np.ceil(self.end / KNOT) + 4)
        target = conversion.target_orientation(scenario, self.trajectory, times)
        self.motion = kinematics.optimise(self.trajectory, ground, times, target)
        planned, self.projected = self.trajectory, False
        for _ in range(PROJECTIONS):
            # The first projection deepens the crouch and the knees' levers; the next allows for that.
            if (trajectory := torque_limits.project(planned, self.motion)) is None:
                break
            self.trajectory, self.projected = trajectory, True
            self.motion = kinematics.optimise(trajectory, ground, times, target)
        self.feedback = feedback.regulator(self.trajectory, self.motion)

    def initial_state(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the robot starts: (q, v)."""
        return self.motion.q[0], self.part(0.0, 0.0).halfway()[1][0]

    def targets(self, times: np.ndarray, q: np.ndarray, v: np.ndarray) -> list[Target]:
        """The targets at `times`, given the state at the first of them, which open loop ignores."""
        return targets.sample(
            self.trajectory,
            self.part(times[0], times[-1]),
            self.feedback,
            times,
            weight_only=self.weight_only,
        )

    def angular_momentum(self) -> np.ndarray:
        """The whole-body motion's angular momentum (N+1, 3) at the plan's states."""
        momentum = robot.momentum(*self.motion.halfway())[:, 3:]
        return interpolate(self.plan.time - self.trajectory.dt / 2, self.motion.middles, momentum)

    def part(self, start: float, end: float) -> WholeBodyMotion:
        """The motion over a span, with enough knots either side for its accelerations."""
        span = slice(max(int(start / KNOT) - 2, 0), int(end / KNOT) + 5)
        return WholeBodyMotion(self.motion.times[span], self.motion.q[span], self.motion.knees)
