"""The controller's matrices while the same feet are down.

A pose (28,) is the joint angles, the feet's centres, the centre of mass, and a one. Lever arms are linear in
it, so they are tabulated once for each support, and a tick gets them all from one product.
"""

import numpy as np

from solo12_sim.base.arrays import skew
from solo12_sim.control.feedback import MOMENT_SCALE, PLANNED_FORCE
from solo12_sim.control.targets import Support
from solo12_sim.robot.description import Robot

# The unit poses, taken apart.
_UNIT = np.eye(28)
_FEET, _COM, _ONE = _UNIT[:, 12:24].reshape(28, 4, 3), _UNIT[:, None, 24:27], _UNIT[:, 27, None, None]
# (4, 18): the velocities that move each foot, which are the base's and its own leg's.
_CHAINS = np.hstack([np.ones((4, 6)), np.kron(np.eye(4), np.ones(3))])
_AXES = np.broadcast_to(np.eye(3), (4, 3, 3))


class StanceMatrices:
    """With n feet down. "Limbs" are the 12 joint angles, then the feet's 12 coordinates.

    Attributes:
        stiffness, damping: (24,), the limbs' gains.
        limb_jacobian: (24, 18), from the velocity to the limbs' rates.
        limb_torques: (24, 12), the joint torques that exert a unit pull on each.
        edge_torques: (4n, 12), those that a unit force along each pyramid's edge causes.
        matrix: (6 + 3n, 4n), from the edges' forces to the wrench and the feet's forces, weighted for the QP.
        weights: (6 + 3n, 18), from a wrench and four forces to the same.
        scales: (6,), the weights on a wrench.
        from_forces: (4n, 3n), from the feet's forces to edges' forces of any sign that add up to them.
        faces: (4n, 3n), from the feet's forces to numbers that are positive outside the pyramids.
    """

    def __init__(self, robot: Robot, support: Support) -> None:
        legs, edges, gains = support.legs, support.edges, robot.gains
        # A stance foot is left where it landed: pulling it elsewhere would drag the base off its trajectory.
        self.stiffness = np.outer([gains.joint, gains.foot], np.repeat(~support.down, 3)).ravel()
        self.damping = np.repeat([gains.joint_damping, gains.foot_damping], 12)
        scales = np.repeat([1.0, MOMENT_SCALE / robot.size, PLANNED_FORCE], [3, 3, 12])
        rows = np.concatenate([range(6), 6 + (3 * legs[:, None] + range(3)).ravel()])
        self.weights, self.scales = np.diag(scales)[rows], scales[:6]

        touching = _FEET[:, legs] - robot.foot_radius * _ONE * support.normals
        self._wrenches = np.hstack([_wrenches(_FEET, _AXES), _wrenches(touching, edges)]).reshape(28, -1)
        self._chains = _CHAINS[np.concatenate([np.repeat(range(4), 3), np.repeat(legs, 4)])]
        self.from_forces = _block_diagonal(edges @ np.linalg.inv(edges.mT @ edges))
        self.faces = _block_diagonal(support.faces)
        forces = _ONE * _block_diagonal(edges.mT)
        matrices = scales[rows, None] * np.hstack([_wrenches(touching - _COM, edges).mT, forces])
        self._matrices, self.matrix = matrices.reshape(28, -1), np.empty(matrices.shape[1:])

        # The rows are the joints, the feet and the edges; `update` fills the last two.
        jacobian = np.vstack([np.eye(12, 18, k=6), np.empty(self._chains.shape)])
        self._moving, self._entries = jacobian[12:], self.matrix.reshape(-1)
        self.limb_jacobian = jacobian[:24]
        self.limb_torques, self.edge_torques = jacobian[:24, 6:], jacobian[24:, 6:]

    def update(self, pose: np.ndarray, twists: np.ndarray) -> None:
        """Refill the matrices. `twists` (6, 18) is what each velocity moves, at the world's origin."""
        np.multiply(pose.dot(self._wrenches).reshape(-1, 6).dot(twists), self._chains, out=self._moving)
        pose.dot(self._matrices, out=self._entries)


def _block_diagonal(blocks: np.ndarray) -> np.ndarray:
    count, rows, columns = blocks.shape
    return (np.eye(count)[:, None, :, None] * blocks[:, :, None]).reshape(count * rows, count * columns)


def _wrenches(points: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """(28, nk, 6): for each unit pose, the wrenches of `forces` (n, k, 3) at `points` (28, n, 3)."""
    moments = forces @ skew(points).mT
    return np.concatenate([_ONE[..., None] * forces, moments], axis=3).reshape(28, -1, 6)
