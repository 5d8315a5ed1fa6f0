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
        # What each leg exerts at its foot's centre: force, then moment.
        exerted = np.zeros((4, 6))
        # A stance foot is left where it landed: pulling it elsewhere would drag the base off its course.
        swinging = support.swinging
        exerted[:, :3] = GAINS.foot * swinging * (target.feet - self.feet)
        exerted[:, :3] += GAINS.foot_damping * (target.foot_velocities - self._jacobians[:, :3] @ v)
        wrench = self._wrench(target)
        if len(support.legs):
            exerted[support.legs] -= self._contact_wrenches(wrench, target)
        joints = GAINS.joint * swinging.ravel() * (target.angles - q[7:])
        joints += GAINS.joint_damping * (target.rates - v[6:])
        return target.torque + joints + (exerted.ravel() @ self._jacobians.reshape(24, 18))[6:]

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

    def _contact_wrenches(self, wrench: np.ndarray, target: Target) -> np.ndarray:
        """The ground's force on each stance foot, and its moment about the foot's centre (n, 6).

        A force is a nonnegative sum of its pyramid's edges, so the QP is a nonnegative least squares.
        """
        support = target.support
        if support is not self._support:
            self._prepare(support)
        levers = self.feet[support.legs] - robot.FOOT_RADIUS * support.normals - self.com
        moments = support.edges @ (levers @ _SKEW).reshape(-1, 3, 3)
        self._matrix[3:6] = GAINS.moment_scale * moments.reshape(-1, 3).T
        planned = GAINS.planned_force * target.force[support.legs].ravel()
        wanted = np.concatenate([wrench[:3], GAINS.moment_scale * wrench[3:], planned])
        amounts = nnls(self._matrix, wanted, maxiter=500)[0]
        return (amounts.reshape(-1, 1, 4) @ self._edge_wrenches)[:, 0]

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
