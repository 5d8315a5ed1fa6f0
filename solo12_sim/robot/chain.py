"""Kinematics of one limb with any number of joints, with the base at the origin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pinocchio as pin
from scipy.optimize import least_squares, minimize

from solo12_sim.robot.joints import Limits

# With `slack`, the height counts this little against the rest of the pose.
SLACK = 0.02
# A straight leg is singular, so a search begins with hip, knee and ankle bent by these angles, rad.
BEND = np.array([-0.3, 0.6, -0.3])


@dataclass(frozen=True, eq=False)
class Chain:
    """The joints with these `indices` (k,) among a model's, their `bounds` (2, k), and their tip.

    Attributes:
        offset: the tip in the last joint's frame.
        level: whether the tip must keep the orientation that it has with every joint at zero.
    """

    model: pin.Model
    indices: np.ndarray
    bounds: np.ndarray
    offset: np.ndarray
    level: bool = False

    @classmethod
    def of(cls, model: pin.Model, joints: list[str], link: str, limits: Limits) -> "Chain":
        """The chain whose tip is a link's origin."""
        indices = np.array([model.getJointId(name) - 2 for name in joints])
        offset = model.frames[model.getFrameId(link, pin.BODY)].placement.translation.copy()
        return cls(model, indices, np.array([limits.lower[indices], limits.upper[indices]]), offset)

    @cached_property
    def _data(self) -> pin.Data:
        return self.model.createData()

    @cached_property
    def at_zero(self) -> pin.SE3:
        """The last joint's frame, with every joint at zero."""
        return self._last(pin.neutral(self.model))

    def ending_at(self, point: np.ndarray, level: bool) -> "Chain":
        """The chain whose tip is at `point` (3,) with every joint at zero."""
        return replace(self, offset=self.at_zero.actInv(point), level=level)

    def tip(self, q: np.ndarray) -> np.ndarray:
        """(3,)."""
        return self._last(q).act(self.offset)

    def origins(self, q: np.ndarray) -> np.ndarray:
        """(k + 1, 3), of each joint and then of the tip."""
        tip = self.tip(q)
        return np.array([*(self._data.oMi[index + 2].translation for index in self.indices.tolist()), tip])

    def jacobian(self, q: np.ndarray) -> np.ndarray:
        """(6, n): the tip's linear and angular velocity in the base's axes, for each of the n joints."""
        joint = int(self.indices[-1]) + 2
        lever = self._last(q).rotation @ self.offset
        pin.computeJointJacobians(self.model, self._data, q)
        twists = pin.getJointJacobian(self.model, self._data, joint, pin.LOCAL_WORLD_ALIGNED)[:, 6:]
        return np.vstack([twists[:3] - pin.skew(lever) @ twists[3:], twists[3:]])

    def hip_height(self) -> float:
        """That of the first joint that swings the limb forwards, or else of its first joint."""
        zero = pin.neutral(self.model)
        return float(self.origins(zero)[np.argmax(self._pitching(zero) != 0), 2])

    def length(self, q: np.ndarray) -> float:
        """The greatest distance from the first joint to the tip, within the joints' limits."""
        shoulder = self.origins(q)[0]

        def nearness(angles: np.ndarray) -> tuple[float, np.ndarray]:
            posed = self._with(q, angles)
            offset = self.tip(posed) - shoulder
            return -offset @ offset, -2 * offset @ self.jacobian(posed)[:3, self.indices]

        # A folded limb is stationary too, so the search begins a little to either side.
        starts = [np.clip(q[7 + self.indices] + way * BEND[1], *self.bounds) for way in (1, -1)]
        return float(np.sqrt(-min(minimize(nearness, x, jac=True, bounds=self.bounds.T).fun for x in starts)))

    def towards(self, q: np.ndarray, goal: np.ndarray, slack: bool = False) -> np.ndarray:
        """The configuration, found from q, whose tip is nearest `goal` (3,) within the joints' limits."""
        weights = np.array([1.0, 1.0, SLACK if slack else 1.0])

        def errors(angles: np.ndarray) -> np.ndarray:
            pose = self._last(self._with(q, angles))
            turn = pin.log3(pose.rotation @ self.at_zero.rotation.T)
            return np.concatenate([weights * (pose.act(self.offset) - goal), self.level * turn])

        start = np.clip(q[7 + self.indices], *self.bounds)
        return self._with(q, least_squares(errors, start, bounds=tuple(self.bounds), max_nfev=200).x)

    def bent_towards(self, q: np.ndarray, goal: np.ndarray) -> np.ndarray:
        """As `towards`, with the knee forwards unless it gets nearer the other way."""
        signs = self._pitching(pin.neutral(self.model))
        pitching = np.flatnonzero(signs)[: len(BEND)]
        bend = np.zeros(len(signs))
        bend[pitching] = BEND[: len(pitching)] * signs[pitching]
        found = [self.towards(self._with(q, way * bend), goal) for way in (1, -1)]
        return min(found, key=lambda each: round(float(np.linalg.norm(self.tip(each) - goal)), 4))

    def _pitching(self, q: np.ndarray) -> np.ndarray:
        """(k,): the sign of the y of each axis that lies mostly along y, and zero for the others."""
        along = self.jacobian(q)[4, self.indices]
        return np.sign(along) * (along**2 > 0.5)

    def _with(self, q: np.ndarray, angles: np.ndarray) -> np.ndarray:
        changed = q.copy()
        changed[7 + self.indices] = angles
        return changed

    def _last(self, q: np.ndarray) -> pin.SE3:
        pin.forwardKinematics(self.model, self._data, q)
        return self._data.oMi[int(self.indices[-1]) + 2].copy()
