"""The whole-body controller: a state and a target in, joint torques out. It knows no simulator.

wrench = planned wrench + the estimated load's + feedback on centre of mass, orientation and momentum
f      = the forces inside the friction pyramids that come nearest to that wrench
τ      = inverse dynamics − Jᵀ f + Jᵀ (foot impedance) + joint PD towards the feet's goals

The arrays are so small that a tick costs what its NumPy calls cost, so `stance` prepares all that it can.
"""

import math
from functools import lru_cache, partial

import numpy as np
import pinocchio as pin
from scipy.linalg.lapack import dposv
from scipy.optimize import nnls

from solo12_sim.base.options import GRAVITY
from solo12_sim.control.load import LoadEstimator
from solo12_sim.control.stance import StanceMatrices
from solo12_sim.control.targets import Target
from solo12_sim.robot.description import Robot

# How often the QP may be solved in one tick, and the weight that holds a joint at its limit, 1/m.
PASSES, HOLDING = 3, 100.0
# A joint is held once the QP takes it past this share of its limit.
OVER = 1.05
# A joint whose lever on its foot is shorter than this follows its own reference instead, m.
SHORTEST_LEVER = 0.02
_ONE = np.ones(1)


class WholeBody:
    """Call `torque` once a tick."""

    def __init__(self, robot: Robot, gravity: float = GRAVITY) -> None:
        self._robot, self._data = robot, robot.model.createData()
        # Views that follow the data, and are slow to ask for.
        self._com, self._base = self._data.com[0], self._data.oMi[1]
        self._stance = lru_cache(maxsize=64)(partial(StanceMatrices, robot))
        self._limit, self._holding = robot.limits.torque, HOLDING / robot.size
        self._least = -self._limit
        self._limb_weights = np.repeat([(SHORTEST_LEVER * robot.size) ** 2, 1.0], 12)
        self.load = LoadEstimator(robot, gravity)

    def torque(self, time: float, q: np.ndarray, v: np.ndarray, target: Target) -> np.ndarray | None:
        """The joint torques (12,) for a state at a time, within their limits; None if they overflow."""
        stance, model, data = self._stance(target.support), self._robot.model, self._data
        momentum = pin.computeCentroidalMomentum(model, data, q, v).vector
        com, rotation = self._com.copy(), self._base.rotation
        feet = [pin.updateFramePlacement(model, data, frame).translation for frame in self._robot.foot_frames]
        pose = np.concatenate((q[7:], *feet, com, _ONE))
        stance.update(pose, pin.computeJointJacobians(model, data))
        errors = np.array((target.limbs - pose[:24], target.limb_rates - stance.limb_jacobian.dot(v)))
        errors[:, :12] = self._joint_errors(stance.limb_torques, errors)
        pull = stance.stiffness * errors[0] + stance.damping * errors[1]
        torque, exerted = target.torque + pull.dot(stance.limb_torques), np.zeros(6)
        if target.support.legs.size:
            turn = pin.log3(target.rotation.dot(rotation.T))
            error = np.concatenate((target.com - com, turn, target.momentum - momentum))
            wrench = target.wrench + self.load.wrench.dot(target.wrench[:3]) + target.feedback.dot(error)
            if not math.isfinite(sum(wrench.tolist())):
                return None
            torque, exerted = self._with_contact_forces(
                torque, stance, np.concatenate((wrench, target.force))
            )
        self.load.observe(time, momentum, rotation, exerted)
        return self._clip(torque) if math.isfinite(sum(torque.tolist())) else None

    def _joint_errors(self, jacobian: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """(2, 12): the turns and the rates that would put the feet right, from where the base really is.

        The reference's own angles would carry the base's error into the footholds: a nose-down robot would
        land its feet behind their places, and tip further. `errors` (2, 24) and `jacobian` (24, 12) are the
        limbs'. This is damped least squares, in which the reference's angles decide only for a straight leg.
        """
        weighted = jacobian.T * self._limb_weights
        return dposv(weighted.dot(jacobian), weighted.dot(errors.T))[1].T

    def _with_contact_forces(
        self, free: np.ndarray, stance: StanceMatrices, wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The torques `free` (12,) plus those that make the stance feet exert a wrench, and that wrench (6,).

        `wanted` is the wrench, then the planned forces (12,). A force is a nonnegative sum of its pyramid's
        edges, so the QP is a nonnegative least squares. If it takes joints past their limit, it is solved
        again with those held there, and the others help out.
        """
        matrix, wanted = stance.matrix, stance.weights.dot(wanted)
        for _ in range(PASSES):
            edges = _nearest(stance, matrix, wanted)
            torque = free - edges.dot(stance.edge_torques)
            if max(map(abs, (torque / self._limit).tolist())) <= OVER:
                break
            over = np.abs(torque) > OVER * self._limit
            matrix = np.vstack([matrix, self._holding * stance.edge_torques.T[over]])
            wanted = np.concatenate([wanted, self._holding * (free - self._clip(torque))[over]])
        return torque, matrix[:6].dot(edges) / stance.scales

    def _clip(self, torque: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(torque, self._least), self._limit)


def _nearest(stance: StanceMatrices, matrix: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The edges' forces that solve the QP. Mostly no face is active, and plain least squares is enough."""
    free = matrix.dot(stance.from_forces)
    _, forces, failed = dposv(free.T.dot(free), wanted.dot(free))
    if not failed and max(stance.faces.dot(forces).tolist()) <= 0:
        return stance.from_forces.dot(forces)
    return nnls(matrix, wanted, maxiter=500)[0]
