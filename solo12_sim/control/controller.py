"""The whole-body controller: a state and a target in, joint torques out. It knows no simulator.

wrench = planned wrench + feedback on centre of mass, orientation and momentum
f      = the forces inside the friction pyramids that come nearest to that wrench
τ      = inverse dynamics − Jᵀ f + Jᵀ (foot impedance) + joint PD

The arrays are so small that a tick costs what its NumPy calls cost, so `stance` prepares all that it can.
"""

from functools import lru_cache

import numpy as np
import pinocchio as pin
from scipy.optimize import nnls

from solo12_sim.control.stance import StanceMatrices
from solo12_sim.control.targets import Target
from solo12_sim.robot import model as robot

# How often the QP may be solved in one tick, and the weight that holds a joint at its limit, 1/m.
PASSES, HOLDING = 3, 100.0
_ONE = np.ones(1)


class Controller:
    """Call `torque` once a tick. `com`, `momentum` and `rotation` then hold what it measured."""

    def __init__(self) -> None:
        self._model = robot.model()
        self._data = self._model.createData()
        self._frames = [self._model.getFrameId(name) for name in robot.FEET]
        # Views that follow the data, and are slow to ask for.
        self._com, self._base = self._data.com[0], self._data.oMi[1]
        self._stance = lru_cache(maxsize=64)(StanceMatrices)
        self.com, self.momentum, self.rotation = np.zeros(3), np.zeros(6), np.eye(3)

    def torque(self, q: np.ndarray, v: np.ndarray, target: Target) -> np.ndarray:
        """The joint torques (12,) wanted in the state (q, v), before `clip`."""
        stance, model, data = self._stance(target.support), self._model, self._data
        self.momentum = pin.computeCentroidalMomentum(model, data, q, v).vector
        self.com, self.rotation = self._com.copy(), self._base.rotation
        feet = [pin.updateFramePlacement(model, data, frame).translation for frame in self._frames]
        pose = np.concatenate((q[7:], *feet, self.com, _ONE))
        stance.update(pose, pin.computeJointJacobians(model, data))
        pull = stance.stiffness * (target.limbs - pose[:24])
        pull += stance.damping * (target.limb_rates - stance.limb_jacobian.dot(v))
        free = target.torque + pull.dot(stance.limb_torques)
        return _with_contact_forces(free, stance, self._wanted(target)) if target.support.legs.size else free

    def _wanted(self, target: Target) -> np.ndarray:
        """The wrench (6,) that the feet should exert, then their planned forces (12,)."""
        turn = pin.log3(target.rotation.dot(self.rotation.T))
        error = np.concatenate((target.com - self.com, turn, target.momentum - self.momentum))
        return np.concatenate((target.wrench + target.feedback.dot(error), target.force))


def _with_contact_forces(free: np.ndarray, stance: StanceMatrices, wanted: np.ndarray) -> np.ndarray:
    """The torques `free` (12,), plus those that make the stance feet exert the wrench.

    A force is a nonnegative sum of its pyramid's edges, so the QP is a nonnegative least squares. If it
    takes joints past their limit, it is solved again with those held there, and the others help out.
    """
    matrix, wanted = stance.matrix, stance.weights.dot(wanted)
    for _ in range(PASSES):
        torque = free - nnls(matrix, wanted, maxiter=500)[0].dot(stance.edge_torques)
        if max(map(abs, torque.tolist())) <= 1.05 * robot.MAX_TORQUE:
            break
        over = np.abs(torque) > 1.05 * robot.MAX_TORQUE
        matrix = np.vstack([matrix, HOLDING * stance.edge_torques.T[over]])
        wanted = np.concatenate([wanted, HOLDING * (free - clip(torque))[over]])
    return torque


def clip(torque: np.ndarray) -> np.ndarray:
    """The torques that the motors can give."""
    return np.minimum(np.maximum(torque, -robot.MAX_TORQUE), robot.MAX_TORQUE)
