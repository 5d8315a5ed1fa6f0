"""Fit a trajectory to the motors.

The centroidal model bounds forces, not joint torques, and a plan's jump may ask a knee for twice what it has.
Clipping would lose take-off speed that no feedback can restore in flight. So where the limit is passed, a
convex program finds the nearest trajectory within it, which pushes earlier, for longer, and along the legs.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from solo12_sim.base.arrays import interpolate, skew
from solo12_sim.reference.kinematics import KNOT, WholeBodyMotion
from solo12_sim.reference.trajectory import CentroidalTrajectory

if TYPE_CHECKING:
    import cvxpy as cp

# The share of the torque limit that the feed-forward may use. The rest is left for feedback.
USABLE = 8 / 9
# Weights on the changes of centre of mass, angular momentum and force.
COM_WEIGHT, SPIN_WEIGHT, FORCE_WEIGHT = 1e4, 1e4, 2e-3
# The projected centre of mass stays this far above the feet, unless the plan's is lower, m.
LOWEST = 0.12


def project(trajectory: CentroidalTrajectory, motion: WholeBodyMotion) -> CentroidalTrajectory | None:
    """The nearest trajectory within the torque limit, with the legs posed as in `motion`.

    None if the trajectory is within the limit already, or if there is no such trajectory.
    """
    robot = trajectory.robot
    times = trajectory.start + trajectory.dt * np.arange(len(trajectory.force))
    stance = trajectory.stance_at(times)
    step, leg = np.nonzero(stance >= 0)
    footsteps = [trajectory.footsteps[j][stance[t, j]] for t, j in zip(step, leg, strict=True)]
    if not footsteps:
        return None
    free, arms = (part[step, leg] for part in torque_map(trajectory, motion, times))
    planned = trajectory.force[step, leg]
    # Torques are in shares of their limits from here on.
    limit = robot.limits.torque.reshape(4, 3)[leg]
    free, arms = free / limit, arms / limit[..., None]
    if np.abs(free - np.einsum("nij,nj->ni", arms, planned)).max() <= 1:
        return None

    import cvxpy as cp  # slow to import, and most plans have no need of it

    footholds = np.array([footstep.position for footstep in footsteps])
    axes = np.array([footstep.frame.T for footstep in footsteps])
    friction = np.array([[footstep.friction] for footstep in footsteps])
    total = sp.csr_array((np.ones(len(step)), (step, np.arange(len(step)))), (len(times), len(step)))

    # The variables are changes from the trajectory; the moment is linearised about it.
    # Each is scaled to Solo12's, so that one set of weights and the solver's tolerances suit every robot.
    scaled = [cp.Variable(planned.shape), *(cp.Variable(trajectory.com.shape) for _ in range(3))]
    impulse = robot.mass_ratio * robot.tempo
    scales = robot.mass_ratio, robot.size, impulse, impulse * robot.size
    df, dr, dl, dk = (scale * variable for scale, variable in zip(scales, scaled, strict=True))
    force, local = planned + df, _each(axes, planned + df)
    moment = _each(skew(footholds - trajectory.com[step]), df) + _each(skew(planned), dr[step])
    torque = np.clip(free, -USABLE / 2, USABLE / 2) - _each(arms, force)
    grip = cp.multiply(friction, local[:, 2:])
    constraints = [
        cp.hstack([dr[0], dl[0], dk[0]]) == 0,
        cp.diff(dl) == trajectory.dt * total @ df,
        cp.diff(dr) == trajectory.dt * dl[1:] / robot.mass,
        cp.diff(dk) == trajectory.dt * total @ moment,
        *(sign * local[:, :2] <= grip for sign in (1, -1)),
        *(sign * torque <= USABLE for sign in (1, -1)),
        dr[step, 2] >= np.minimum(footholds[:, 2] + LOWEST * robot.size - trajectory.com[step, 2], -1e-3),
    ]
    weights = FORCE_WEIGHT, COM_WEIGHT, 0.0, SPIN_WEIGHT
    cost = sum(
        weight * cp.sum_squares(change) for weight, change in zip(weights, scaled, strict=True) if weight
    )
    problem = cp.Problem(cp.Minimize(cost), constraints)
    try:
        problem.solve(solver=cp.PIQP, canon_backend=cp.SCIPY_CANON_BACKEND)
    except cp.SolverError:
        return None
    if problem.status != cp.OPTIMAL:
        return None
    forces = trajectory.force.copy()
    forces[step, leg] = force.value
    momenta = trajectory.momenta + np.hstack([dl.value, dk.value])
    return replace(trajectory, com=trajectory.com + dr.value, momenta=momenta, force=forces)


def torque_map(
    trajectory: CentroidalTrajectory, motion: WholeBodyMotion, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """τ₀ (n, 4, 3) and Jᵀ (n, 4, 3, 3) such that a leg's torques are τ₀ − Jᵀf."""
    nearest = np.round((times - motion.times[0]) / KNOT).astype(int)
    arms = motion.robot.legs.feet_and_jacobians(motion.angles[nearest])[1].mT
    free = interpolate(times, motion.times[1:-1], motion.free_torques(trajectory.gravity))
    return free.reshape(-1, 4, 3), arms @ motion.rotation[nearest].as_matrix().mT[:, None]


def _each(matrices: np.ndarray, rows: "cp.Expression") -> "cp.Expression":
    """Each matrix (n, 3, 3) times its own row (n, 3)."""
    import cvxpy as cp

    return cp.vstack([cp.sum(cp.multiply(matrices[:, i], rows), axis=1) for i in range(3)]).T
