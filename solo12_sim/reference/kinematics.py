"""The kinematic optimiser: from a centroidal trajectory to a motion of the whole body.

The centre of mass and the four feet fix 15 of the 18 degrees of freedom. The base's orientation θ(t) is
left, and is chosen over the whole motion at once, by Gauss-Newton steps on

    ∫ |e|² + |W ė|² + b |θ − θ_target|² dt,        e = k(q, v) − k_plan.

ė is a moment that the feet must supply beyond the plan's. W is large about the axes where they cannot:
all three in flight, and the line between the feet when two are down.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from solo12_sim.reference.swing import foot_paths, heading_of
from solo12_sim.reference.trajectory import CentroidalTrajectory
from solo12_sim.robot.description import Robot
from solo12_sim.robot.legs import Posture
from solo12_sim.world.collision import self_collisions
from solo12_sim.world.ground import Ground

KNOT = 0.005
"""The time between the configurations of a motion, s."""
# The base returns to its target orientation at about this rate, 1/s.
RETURN_RATE = 5.0
# W, in seconds, about an axis where the feet have leverage and about one where they have none.
SUPPORTED, UNSUPPORTED = 0.03, 1.0
ORIENTATION_STEPS = 3
# The base is moved to put the centre of mass in place this many times; each leaves about a twentieth of the
# error.
BASE_STEPS = 3
# Postures are compared for self-collision at every so many knots.
COLLISION_STRIDE = 10
# An idle foot waits this far below the centre of mass, m.
TUCKED = 0.16
# The shin's and the knee's half thickness with some room to spare, m, and where along the shin it is tested.
SHIN_ROOM, SHIN_POINTS = np.array([0.035, 0.025, 0.02, 0.015]), np.array([0.0, 0.3, 0.55, 0.8])


@dataclass(frozen=True, eq=False)
class WholeBodyMotion:
    """Configurations `q` (n, 19) at `times` (n,), `KNOT` apart, with the knees as in `posture`.

    `goals` (n, 4, 3) is where the feet's centres should be. They are there unless a leg falls short.
    """

    robot: Robot
    times: np.ndarray
    q: np.ndarray
    posture: Posture
    goals: np.ndarray

    def part(self, start: float, end: float) -> "WholeBodyMotion":
        """The motion over a span, with enough knots either side for its accelerations."""
        span = slice(max(int(start / KNOT) - 2, 0), int(end / KNOT) + 5)
        return replace(self, times=self.times[span], q=self.q[span], goals=self.goals[span])

    @property
    def angles(self) -> np.ndarray:
        """The joints' angles (n, 4, 3)."""
        return self.q[:, 7:].reshape(-1, 4, 3)

    @property
    def rotation(self) -> Rotation:
        """The base's orientations."""
        return Rotation.from_quat(self.q[:, 3:7])

    @property
    def middles(self) -> np.ndarray:
        """The times (n−1,) halfway between the knots."""
        return self.times[:-1] + KNOT / 2

    def halfway(self) -> tuple[np.ndarray, np.ndarray]:
        """Configurations (n−1, 19) and velocities (n−1, 18) at `middles`."""
        rotation = self.rotation
        turn = (rotation[:-1].inv() * rotation[1:]).as_rotvec()
        middle = rotation[:-1] * Rotation.from_rotvec(turn / 2)
        q, change = (self.q[:-1] + self.q[1:]) / 2, np.diff(self.q, axis=0)
        q[:, 3:7] = middle.as_quat()
        return q, np.hstack([middle.apply(change[:, :3], inverse=True), turn, change[:, 7:]]) / KNOT

    def free_torques(self, gravity: float) -> np.ndarray:
        """The torques (n−2, 12) that move the legs at the inner knots, before any contact force."""
        v = self.halfway()[1]
        return self.robot.inverse_dynamics(
            self.q[1:-1], (v[:-1] + v[1:]) / 2, np.diff(v, axis=0) / KNOT, gravity
        )

    @cached_property
    def knees_and_feet(self) -> tuple[np.ndarray, np.ndarray]:
        """The centres of the knees and of the feet in the world, each (n, 4, 3)."""
        to_world = self.rotation.as_matrix().mT
        knees, feet = self.robot.legs.knees_and_feet(self.angles)
        return self.q[:, None, :3] + knees @ to_world, self.q[:, None, :3] + feet @ to_world


def optimise(
    trajectory: CentroidalTrajectory, ground: Ground, times: np.ndarray, target: Rotation
) -> WholeBodyMotion:
    """The motion at `times` that follows the trajectory, with the base near the orientations `target`."""
    robot, com, stance = trajectory.robot, trajectory.com_at(times), trajectory.stance_at(times)
    feet = foot_paths(trajectory, ground, times, tucked_feet(robot, com, target), heading_of(times, target))
    usual, *others = robot.standing.postures
    motion = pose(robot, times, com, target, feet, usual)
    if ground.blocks and _knee_cost(motion, ground) > 0:
        candidates = [motion, *(pose(robot, times, com, target, feet, posture) for posture in others)]
        motion = min(candidates, key=lambda candidate: _knee_cost(candidate, ground))
    planned = trajectory.momentum_at(motion.middles)[:, 3:]
    weight = robot.tempo * _moment_weights(feet, stance >= 0)
    for _ in range(ORIENTATION_STEPS):
        excess = robot.momentum(*motion.halfway())[:, 3:] - planned
        turn = _orientation_step(robot, motion.rotation, target, excess, weight)
        rotation = Rotation.from_rotvec(turn) * motion.rotation
        motion = pose(
            robot, times, com, rotation, feet + rolling(motion, trajectory), motion.posture, motion.angles
        )
    return motion


def tucked_feet(robot: Robot, com: np.ndarray, rotation: Rotation) -> np.ndarray:
    """Where the feet (n, 4, 3) are when drawn up under the body."""
    tucked = np.column_stack([robot.hips, np.full(4, -TUCKED * robot.size)])
    return com[:, None] + tucked @ rotation.as_matrix().mT


def pose(
    robot: Robot,
    times: np.ndarray,
    com: np.ndarray,
    rotation: Rotation,
    feet: np.ndarray,
    posture: Posture,
    start: np.ndarray | None = None,
) -> WholeBodyMotion:
    """The configurations with these centres of mass, orientations and feet, as far as the joints allow.

    The search begins at the angles `start` (n, 4, 3), or else standing.
    """
    legs, matrices = robot.legs, rotation.as_matrix()
    about_com = (feet - com[:, None]) @ matrices
    angles = posture.angles[None] if start is None else start
    # With the feet held, the centre of mass moves a little less far than the base.
    share = np.trace(robot.planted_momentum[:3, :3]) / 3 / robot.mass
    local = legs.centre_of_mass(angles)
    for remaining in reversed(range(BASE_STEPS + 1)):
        angles = legs.inverse(about_com + local[:, None], angles, posture.lower, posture.upper)
        if remaining:
            local = local + (legs.centre_of_mass(angles) - local) / share
    q = np.hstack([com - rotation.apply(local), rotation.as_quat(), angles.reshape(-1, 12)])
    return WholeBodyMotion(robot, times, q, posture, feet)


def _knee_cost(motion: WholeBodyMotion, ground: Ground) -> float:
    """How far the shins come too near the ground, the feet fall short and links overlap, m, rounded."""
    size, (knees, reached) = motion.robot.size, motion.knees_and_feet
    shins = knees[:, :, None] + SHIN_POINTS[:, None] * (reached - knees)[:, :, None]
    crowding = max(np.max(SHIN_ROOM - ground.clearance(shins, size * SHIN_ROOM.max()) / size), 0.0)
    every = slice(None, None, COLLISION_STRIDE)
    overlaps = self_collisions(motion.robot, motion.times[every], motion.q[every])
    crowding += max((overlap.depth for overlap in overlaps), default=0.0) / size
    return round(crowding + 0.2 * np.linalg.norm(reached - motion.goals, axis=2).max() / size, 3)


def rolling(motion: WholeBodyMotion, trajectory: CentroidalTrajectory) -> np.ndarray:
    """How far each round foot (n, 4, 3) is from its foothold as it rolls. A swing takes that back.

    A foot lands a few millimetres short, so that on average it has the plan's lever, which is measured from
    the centre of mass one step later. Otherwise every stance would add a moment of the same sign.
    """
    robot, (knees, feet) = motion.robot, motion.knees_and_feet
    shins, stance = feet - knees, trajectory.stance_at(motion.times)
    shins /= np.linalg.norm(shins, axis=2, keepdims=True)
    turned = np.cumsum(np.cross(np.concatenate([shins[:1], shins[:-1]]), shins), axis=0)
    ahead = trajectory.dt * trajectory.momentum_at(motion.times)[:, :3] / robot.mass
    rolled, knots = np.zeros_like(feet), np.arange(len(feet))
    for leg, steps in enumerate(trajectory.footsteps):
        down = knots[stance[:, leg] >= 0]
        if len(down):
            for run in np.split(down, np.flatnonzero(np.diff(stance[down, leg])) + 1):
                angle = turned[run, leg] - turned[run, leg].mean(axis=0)
                frame = steps[stance[run[0], leg]].frame
                lead = frame[:, :2] @ (ahead[run].mean(axis=0) @ frame[:, :2])
                rolled[run, leg] = robot.foot_radius * np.cross(angle, frame[:, 2]) - lead
            rolled[:, leg] = np.transpose([np.interp(knots, down, axis) for axis in rolled[down, leg].T])
    return rolled


def _moment_weights(feet: np.ndarray, down: np.ndarray) -> np.ndarray:
    """W (n, 3, 3) at each knot."""
    weight = np.where(down.sum(axis=1) < 2, UNSUPPORTED, SUPPORTED)[:, None, None] * np.eye(3)
    two = down.sum(axis=1) == 2
    line = np.diff(feet[two][down[two]].reshape(-1, 2, 3), axis=1)
    line /= np.maximum(np.linalg.norm(line, axis=2, keepdims=True), 1e-9)
    weight[two] += (UNSUPPORTED - SUPPORTED) * line.mT @ line
    return weight


def _orientation_step(
    robot: Robot, rotation: Rotation, target: Rotation, excess: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The turns (n, 3), in world axes, that minimise the linearised cost. The first knot stays."""
    count = len(excess)
    matrices = rotation[1:].as_matrix()
    # The inertia that the base shows when it turns while the feet stay still.
    turning = np.diag(np.diag(robot.planted_momentum)[3:])
    inertia = _block_diagonal(matrices @ turning @ matrices.mT)
    rate = (sp.eye_array(3 * count) - sp.eye_array(3 * count, k=-3)) / KNOT
    momentum, moment = inertia @ rate, _block_diagonal(weight[:-1]) @ rate
    pull = RETURN_RATE / robot.tempo * turning[1, 1]
    error = (rotation * target.inv()).as_rotvec()[1:].ravel()
    jacobian = sp.vstack([momentum, moment @ momentum, pull * sp.eye_array(3 * count)], format="csc")
    residual = np.concatenate([excess.ravel(), moment @ excess.ravel(), pull * error])
    turn = spsolve((jacobian.T @ jacobian).tocsc(), -jacobian.T @ residual, permc_spec="NATURAL")
    return np.vstack([np.zeros(3), turn.reshape(-1, 3)])


def _block_diagonal(blocks: np.ndarray) -> sp.csr_array:
    index = np.arange(len(blocks) + 1)
    return sp.bsr_array((blocks, index[:-1], index)).tocsr()
