"""The centroidal feedback that the robot's gains give along a trajectory.

With three feet down, any wrench can be had and the feedback is the PD law of `Gains`. With two, the moment
about the line between them is set by gravity: correcting the tilt alone then lets the centre of mass run
away, and the robot topples over several steps. So the feedback is the linear-quadratic regulator whose cost
gives that PD law on four feet, solved backwards in time with the wrenches that the feet can supply.
"""

import numpy as np
from scipy.linalg import solve_continuous_are

from solo12_sim.base.arrays import skew
from solo12_sim.base.options import TICK
from solo12_sim.reference.kinematics import KNOT, WholeBodyMotion
from solo12_sim.reference.trajectory import CentroidalTrajectory
from solo12_sim.robot.description import Robot

# In the force QP: a moment's error against a force's, 1/m, and the pull towards the planned forces.
MOMENT_SCALE, PLANNED_FORCE = 10.0, 0.03
_IDENTITY = np.eye(3)


def regulator(trajectory: CentroidalTrajectory, motion: WholeBodyMotion) -> np.ndarray:
    """For each knot, the matrix (6, 12) from the errors to a wrench, in world axes.

    The errors are those of the centre of mass, the orientation, and the linear and angular momentum.
    """
    robot, times, count = motion.robot, motion.times, len(motion.times)
    scale = np.repeat([1.0, MOMENT_SCALE / robot.size], 3)
    levers = motion.knees_and_feet[1] - [0.0, 0.0, robot.foot_radius] - trajectory.com_at(times)[:, None]
    # The gain on a wrench that no foot can supply has no bound, so a foot counts if it is down in any tick.
    down = (trajectory.stance_at(times + TICK / 2) >= 0) | (
        trajectory.stance_at(times + KNOT - TICK / 2) >= 0
    )
    # Angles, moments and momenta are scaled as in the force QP, so that a wrench costs its squared length.
    grasp = np.concatenate([np.broadcast_to(np.eye(3), (count, 4, 3, 3)), scale[3] * skew(levers)], axis=2)
    gram = np.einsum("nl,nlij,nlkj->nik", down, grasp, grasp)
    lacking = np.linalg.inv(np.eye(6) + gram / PLANNED_FORCE**2)
    toppling = np.zeros((count, 6, 12))
    toppling[:, 3:, :3] = scale[3] * skew(trajectory.force_at(times).sum(axis=1))
    axes = np.kron(np.eye(4), motion.rotation.as_matrix())
    drift, cost, to_go = _on_four_feet(robot)
    drift = axes @ drift @ axes.mT
    drift[:, 6:] += lacking @ toppling
    cost = axes @ cost @ axes.mT + toppling.mT @ lacking @ toppling
    to_go = axes[-1] @ to_go @ axes[-1].T
    gains, supplied = np.empty((count, 6, 12)), np.eye(6) - lacking
    for knot in reversed(range(count)):
        step = np.eye(12) + KNOT * drift[knot]
        gains[knot] = np.linalg.solve(np.eye(6) + KNOT * to_go[6:, 6:] @ supplied[knot], to_go[6:] @ step)
        applied = supplied[knot] @ gains[knot]
        step[6:] -= KNOT * applied
        to_go = step.T @ to_go @ step + KNOT * (cost[knot] + gains[knot].T @ applied)
    return gains / scale[:, None] * np.tile(scale, 2)


def pd_law(robot: Robot, rotation: np.ndarray) -> np.ndarray:
    """The matrix (6, 12) of the robot's own gains, for a base with this orientation.

    It is enough in closed loop, where each replan stops the toppling that it would let grow.
    """
    gains, matrix = robot.gains, np.zeros((6, 12))
    matrix[:3, :3], matrix[:3, 6:9] = robot.mass * gains.com * _IDENTITY, gains.linear_momentum * _IDENTITY
    matrix[3:, 3:6] = (rotation * gains.orientation).dot(rotation.T)
    matrix[3:, 9:] = (rotation * (gains.angular_momentum / robot.inertia)).dot(rotation.T)
    return matrix


def _on_four_feet(robot: Robot) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The dynamics, cost and cost to go (12, 12), in the base's axes, of which the PD law is the optimum."""
    gains, mass = robot.gains, np.full(3, robot.mass)
    inertia = np.concatenate([mass, robot.inertia])
    stiffness = np.concatenate([mass * gains.com, gains.orientation])
    damping = np.concatenate([mass * gains.linear_momentum, gains.angular_momentum]) / inertia
    drift = np.diag(1 / inertia, k=6)
    cost = np.diag(np.concatenate([stiffness**2, np.maximum(damping**2 - 2 * stiffness / inertia, 0.0)]))
    return drift, cost, solve_continuous_are(drift, np.eye(12, 6, k=-6), cost, np.eye(6))
