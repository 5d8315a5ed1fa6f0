"""The reference that a robot follows: a plan, fitted to its motors, and a motion of its whole body."""

from dataclasses import dataclass

import numpy as np

import centroidal
from solo12_sim.base.arrays import interpolate
from solo12_sim.reference import conversion, kinematics, torque_limits
from solo12_sim.reference.kinematics import KNOT, WholeBodyMotion
from solo12_sim.reference.trajectory import CentroidalTrajectory
from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground
from solo12_sim.world.surfaces import build_ground

# The first projection deepens the crouch and lengthens the knees' levers; the second allows for that.
PROJECTIONS = 2
HOLD = 0.5
"""A plan that ends on four feet is held for this long afterwards, to see that the robot stands, s."""


@dataclass(frozen=True, eq=False)
class Reference:
    """What the robot is to do until the time `end`, s.

    Attributes:
        trajectory: the plan in continuous time or, if `projected`, the nearest within the torque limits.
        planned: the plan in continuous time, in either case.
        weight_only: for a control experiment: the weight is fed forward in place of the forces.
    """

    robot: Robot
    plan: centroidal.Plan
    ground: Ground
    planned: CentroidalTrajectory
    trajectory: CentroidalTrajectory
    motion: WholeBodyMotion
    end: float
    weight_only: bool = False

    @property
    def projected(self) -> bool:
        """Whether the plan had to be fitted to the motors."""
        return self.trajectory is not self.planned

    @property
    def ends_standing(self) -> bool:
        """Whether the plan ends on four feet."""
        return self.end > self.trajectory.end

    def initial_state(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the robot starts: (q, v)."""
        return self.motion.q[0], self.motion.part(0.0, 0.0).halfway()[1][0]

    def angular_momentum(self) -> np.ndarray:
        """The whole-body motion's angular momentum (N+1, 3) at the plan's states."""
        momentum = self.robot.momentum(*self.motion.halfway())[:, 3:]
        return interpolate(self.plan.time - self.trajectory.dt / 2, self.motion.middles, momentum)

    def torques(self, times: np.ndarray, trajectory: CentroidalTrajectory | None = None) -> np.ndarray:
        """The joint torques (n, 12) that the motion needs, with its own forces or a `trajectory`'s."""
        trajectory = trajectory or self.trajectory
        free, arms = torque_limits.torque_map(trajectory, self.motion, times)
        force = trajectory.force_at(times) * (trajectory.stance_at(times) >= 0)[..., None]
        return (free - np.einsum("nlij,nlj->nli", arms, force)).reshape(-1, 12)


def build_reference(robot: Robot, plan: centroidal.Plan, *, whole_regions: bool = False) -> Reference:
    """The reference for a plan. `whole_regions` lays ground wherever a foothold might be moved to."""
    scenario, ground = plan.scenario, build_ground(plan, robot.size, whole_regions=whole_regions)
    footsteps = conversion.footsteps_of(robot, scenario, conversion.planned_footholds(plan))
    trajectory = planned = conversion.trajectory_of(robot, plan, footsteps)
    ends_standing = all(steps and steps[-1].end == np.inf for steps in footsteps)
    end = planned.end + HOLD * robot.tempo * ends_standing
    times = KNOT * np.arange(np.ceil(end / KNOT) + 4)
    target = conversion.target_orientation(scenario, planned, times)
    motion = kinematics.optimise(planned, ground, times, target)
    for _ in range(PROJECTIONS):
        if (projected := torque_limits.project(planned, motion)) is None:
            break
        trajectory, motion = projected, kinematics.optimise(projected, ground, times, target)
    return Reference(robot, plan, ground, planned, trajectory, motion, end)
