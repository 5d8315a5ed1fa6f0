"""The whole-body controller: a state and a target in, joint torques out. It knows no simulator.

wrench = planned wrench + feedback on centre of mass, orientation and momentum
f      = the forces inside the friction pyramids that come nearest to that wrench
τ      = inverse dynamics − Jᵀ f + Jᵀ (foot impedance) + joint PD
"""

import numpy as np
import pinocchio as pin
from scipy.optimize import nnls

from solo12_sim import robot
from solo12_sim.feedback import GAINS, skew
from solo12_sim.targets import Support, Target

# How often the QP may be solved in one tick, and the weight that holds a joint at its limit, 1/m.
PASSES, HOLDING = 3, 100.0
# b @ (a @ _SKEW).reshape(3, 3) is a × b, several times quicker than np.cross.
_SKEW = skew(np.eye(3)).mT.reshape(3, 9)


class Controller:
    """Call `torque` once a tick. `com`, `momentum`, `rotation` and `feet` then hold what it measured."""

    def __init__(self) -> None:
        self._model = robot.model()
        self._data = self._model.createData()
        self._frames = [self._model.getFrameId(name) for name in robot.FEET]
        self._jacobians = np.zeros((4, 6, 18))
        self._support: Support | None = None
        self.com, self.momentum, self.feet = np.zeros(3), np.zeros(6), np.zeros((4, 3))
        self.rotation = np.eye(3)

    def torque(self, q: np.ndarray, v: np.ndarray, target: Target) -> np.ndarray:
        """The joint torques (12,) wanted in the state (q, v), before `clip`."""
        support = target.support
        self._measure(q, v)
        moving = self._jacobians[:, :3]
        # A stance foot is left where it landed: pulling it elsewhere would drag the base off its course.
        impedance = GAINS.foot * support.swinging * (target.feet - self.feet)
        impedance += GAINS.foot_damping * (target.foot_velocities - moving @ v)
        torque = target.torque + impedance.ravel() @ moving.reshape(12, 18)[:, 6:]
        torque += GAINS.joint * support.swinging.ravel() * (target.angles - q[7:])
        torque += GAINS.joint_damping * (target.rates - v[6:])
        return self._with_contact_forces(torque, target) if len(support.legs) else torque

    def _measure(self, q: np.ndarray, v: np.ndarray) -> None:
        model, data = self._model, self._data
        self.momentum = pin.computeCentroidalMomentum(model, data, q, v).vector
        self.com = data.com[0].copy()
        pin.computeJointJacobians(model, data)
        for leg, frame in enumerate(self._frames):
            self.feet[leg] = pin.updateFramePlacement(model, data, frame).translation
            self._jacobians[leg] = pin.getFrameJacobian(model, data, frame, pin.LOCAL_WORLD_ALIGNED)
        self.rotation = data.oMi[1].rotation

    def _wrench(self, target: Target) -> np.ndarray:
        turn = pin.log3(target.rotation @ self.rotation.T)
        error = np.concatenate([target.com - self.com, turn, target.momentum - self.momentum])
        return target.wrench + target.feedback @ error

    def _with_contact_forces(self, free: np.ndarray, target: Target) -> np.ndarray:
        """The torques `free` (12,), plus those that make the stance feet exert the wrench.

        A force is a nonnegative sum of its pyramid's edges, so the QP is a nonnegative least squares. If it
        takes joints past their limit, it is solved again with those held there, and the others help out.
        """
        support, wrench = target.support, self._wrench(target)
        if support is not self._support:
            self._prepare(support)
        levers = self.feet[support.legs] - robot.FOOT_RADIUS * support.normals - self.com
        moments = support.edges @ (levers @ _SKEW).reshape(-1, 3, 3)
        self._matrix[3:6] = GAINS.moment_scale * moments.reshape(-1, 3).T
        planned = GAINS.planned_force * target.force[support.legs].ravel()
        matrix, wanted = self._matrix, np.concatenate([wrench[:3], GAINS.moment_scale * wrench[3:], planned])
        edge_torques = -(self._edge_wrenches @ self._jacobians[support.legs, :, 6:]).reshape(-1, 12)
        for _ in range(PASSES):
            torque = free + nnls(matrix, wanted, maxiter=500)[0] @ edge_torques
            over = np.abs(torque) > 1.05 * robot.MAX_TORQUE
            if not over.any():
                break
            matrix = np.vstack([matrix, HOLDING * edge_torques.T[over]])
            wanted = np.concatenate([wanted, HOLDING * (clip(torque) - free)[over]])
        return torque

    def _prepare(self, support: Support) -> None:
        """Set up what stays the same while the same feet are down."""
        count, edges = len(support.legs), support.edges
        self._support = support
        self._matrix = np.zeros((6 + 3 * count, 4 * count))
        self._matrix[:3] = edges.reshape(-1, 3).T
        for foot in range(count):
            block = np.s_[6 + 3 * foot : 9 + 3 * foot, 4 * foot : 4 * foot + 4]
            self._matrix[block] = GAINS.planned_force * edges[foot].T
        about_centre = np.cross(-robot.FOOT_RADIUS * support.normals[:, None], edges)
        self._edge_wrenches = np.concatenate([edges, about_centre], axis=2)


def clip(torque: np.ndarray) -> np.ndarray:
    """The torques that the motors can give."""
    return np.minimum(np.maximum(torque, -robot.MAX_TORQUE), robot.MAX_TORQUE)
