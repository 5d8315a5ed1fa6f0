"""The source of the controller's targets in open loop: one plan and its whole-body motion."""

import numpy as np

import centroidal
from solo12_sim import adapt, easing, feedback, kinematics, robot, targets
from solo12_sim.ground import Ground
from solo12_sim.kinematics import KNOT, Motion
from solo12_sim.targets import Target, interpolate

EASINGS = 2
HOLD = 0.5
"""A plan that ends on four feet is held for this long afterwards, to see that the robot stands, s."""


class Guide:
    """Gives the targets for `period` ticks at a time."""

    period = 250

    def __init__(self, plan: centroidal.Plan, ground: Ground, *, weight_only: bool = False):
        scenario = plan.scenario
        self.plan, self.ground, self.weight_only = plan, ground, weight_only
        self.course = adapt.course_of(plan, adapt.footsteps_of(scenario, adapt.planned_footholds(plan)))
        self.ends_standing = all(steps and steps[-1].end == np.inf for steps in self.course.footsteps)
        self.end = self.course.end + HOLD * self.ends_standing
        times = KNOT * np.arange(np.ceil(self.end / KNOT) + 4)
        target = adapt.target_orientation(scenario, self.course, times)
        self.motion = kinematics.optimise(self.course, ground, times, target)
        planned, self.eased = self.course, False
        for _ in range(EASINGS):
            # The first easing deepens the crouch and lengthens the knees' levers; the next allows for that.
            if (course := easing.ease(planned, self.motion)) is None:
                break
            self.course, self.eased = course, True
            self.motion = kinematics.optimise(course, ground, times, target)
        self.feedback = feedback.regulator(self.course, self.motion)

    def initial_state(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the robot starts: (q, v)."""
        return self.motion.q[0], self.part(0.0, 0.0).halfway()[1][0]

    def targets(self, times: np.ndarray, q: np.ndarray, v: np.ndarray) -> list[Target]:
        """The targets at `times`, given the state at the first of them, which open loop ignores."""
        return targets.sample(
            self.course, self.part(times[0], times[-1]), self.feedback, times, weight_only=self.weight_only
        )

    def angular_momentum(self) -> np.ndarray:
        """The whole-body motion's angular momentum (N+1, 3) at the plan's states."""
        momentum = robot.momentum(*self.motion.halfway())[:, 3:]
        return interpolate(self.plan.time - self.course.dt / 2, self.motion.middles, momentum)

    def part(self, start: float, end: float) -> Motion:
        """The motion over a span, with enough knots either side for its accelerations."""
        span = slice(max(int(start / KNOT) - 2, 0), int(end / KNOT) + 5)
        return Motion(self.motion.times[span], self.motion.q[span], self.motion.knees)
