"""The controller that a loop calls: a time and a state in, joint torques out. It knows no simulator."""

import gc
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import FRICTION, GRAVITY, check_range
from solo12_sim.control import safety
from solo12_sim.control.closed_loop import ClosedLoop
from solo12_sim.control.commands import STAND, Command, amended
from solo12_sim.control.gaits import swing_height_of
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.control.placement import Placement
from solo12_sim.control.prediction import Predictor
from solo12_sim.control.replanning.driving import Driving
from solo12_sim.control.replanning.following import Following
from solo12_sim.control.replanning.runners import Background, Inline, Runner
from solo12_sim.control.targets import Target
from solo12_sim.control.whole_body import WholeBody
from solo12_sim.control.window import Replanning
from solo12_sim.planning.plans import Source, feasible_plan
from solo12_sim.reference.whole_body import Reference, build_reference
from solo12_sim.robot.loading import RobotSource, load_quadruped
from solo12_sim.world.terrains import landscape_of


@dataclass(frozen=True)
class Status:
    """What a `Controller` is doing. `str()` gives it in words.

    Attributes:
        mode: "running"; "blocked", stopping where the known terrain has no foothold; "halting", coming to a
            stand since the last good plan has run out; or "damping", only resisting the joints' motion.
        reason: why it is not running, or else why the last replan failed; otherwise empty.
        command: the one in force, as it was limited; None if a motion is followed.
    """

    mode: str
    reason: str
    command: Command | None

    @property
    def ok(self) -> bool:
        """Whether the mode is "running"."""
        return self.mode == "running"

    def __str__(self) -> str:
        limited = ", with the command limited" if self.command and self.command.limited else ""
        return f"{self.mode}{limited}" + (f": {self.reason}" if self.reason else "")


class Controller:
    """Drives a quadruped by velocity commands, or makes it follow a motion. The loop is the caller's.

    A configuration q (19,) is the base's position, its quaternion (x, y, z, w) and the joints' angles. A
    velocity v (18,) is the base's linear and angular velocity, both in its own frame, and the joints' rates.
    Joints are in the order of `robot.joints`, and legs in that of `robot.leg_names`.

    Args:
        robot: one of `ROBOTS`, the path of a description, or a `Robot`. By default it is the motion's, or
            else Solo12.
        motion: as for `track`. It is followed in place of commands, from the first call of `torque`.
        mpc: False follows the motion without replanning, on the ground that it was planned for.
        terrain: what a driven robot knows of the ground, in the frame of q: as in a scenario, or a YAML file
            of that. Without it, the ground is felt by the feet.
        swing_height: how high a foot is lifted, m. By default it is 8 cm for Solo12, and scales with the
            robot as far as its joints are fast enough.
        friction: the coefficient that a driven robot relies on along each horizontal axis. It is 0.6 by
            default, which needs a ground of 0.85.
        delay: from reading a state until its torque acts, s. The state is predicted over it.
        background: plan in another process, so that `torque` never waits. Runs are then not repeatable.

    Attributes:
        robot: the `Robot`.

    Raises:
        SimulationError: an argument is wrong, or the motion has no plan for this robot.
        centroidal.CentroidalError: a file or a terrain cannot be read.
    """

    def __init__(
        self,
        robot: RobotSource | None = None,
        *,
        motion: Source | None = None,
        mpc: bool = True,
        terrain: Any = None,
        swing_height: float | None = None,
        friction: float | None = None,
        delay: float = 0.0,
        background: bool = False,
    ) -> None:
        check_range("the delay", delay, 0, 0.1, " s")
        check_range("the friction", FRICTION if friction is None else friction, 0.1, 2)
        _check_combination(motion, mpc, terrain, swing_height, friction, background)
        self._reference = None if motion is None else _reference_of(motion, robot, bool(mpc))
        self.robot = self._reference.robot if self._reference else load_quadruped(robot or "solo12")
        self._gravity = self._reference.plan.scenario.gravity if self._reference else GRAVITY
        self._delay, height = float(delay), swing_height_of(self.robot, swing_height)
        self._route: Driving | Following | None = None
        if self._reference is None:
            landscape = None if terrain is None else landscape_of(terrain, self.robot)
            self._route = Driving(self.robot, height, friction or FRICTION, landscape)
        elif mpc:
            self._route = Following(self._reference, height)
        self._runner: Runner | None = None
        if self._route is not None:
            self._runner = Background(self._route) if background else Inline(self._route)
        self._source: OpenLoop | ClosedLoop | None = None
        self._asked, self._command = Command(), STAND
        self._fault, self._stopped = "it has not been reset", True
        self._target: Target | None = None

    def reset(self, q: ArrayLike, v: ArrayLike) -> None:
        """Start from this state, and forget any earlier run and its command. It waits for the first plan.

        The robot may stand anywhere and face any way. A motion is moved there, together with its terrain.
        """
        pose, velocity = safety.as_array("q", q, 19), safety.as_array("v", v, 18)
        if fault := safety.state_fault(pose, velocity):
            raise SimulationError(f"cannot start from this state: {fault}")
        start = self._reference.initial_state()[0] if self._reference else None
        if start is None and safety.has_tipped(pose, np.eye(3)):
            raise SimulationError(
                "cannot start from this state: the base is not upright; q[3:7] is x, y, z, w"
            )
        if self._source is not None:
            self._asked, self._command = Command(), STAND
        self._placement = None if start is None else Placement(self.robot, start, pose)
        self._source = self._begin(self._placement.to_plan(pose) if self._placement else pose, velocity)
        self._body = WholeBody(self.robot, self._gravity)
        self._predictor = Predictor(self.robot, self._gravity, self._delay) if self._delay else None
        self._first = self._last = math.nan
        self._fault, self._stopped, self._target = "", False, None
        # After compiling, a full collection is soon due. It would hold up a tick for tens of milliseconds.
        gc.collect()

    def command(
        self, velocity: ArrayLike | None = None, turn_rate: float | None = None, gait: str | None = None
    ) -> Command:
        """Tell the robot what to do from now on. What is left out stays as it was.

        Args:
            velocity: forwards and to the left, in the heading's frame, m/s.
            turn_rate: anticlockwise from above, rad/s.
            gait: "trot", which it is at first, "walk" or "stand". A stand keeps the speeds for the next gait.

        Returns:
            The command as it is carried out, which is `limited` if the robot cannot do all of it.

        Raises:
            SimulationError: a value is wrong, or a motion is followed. Nothing is changed.
        """
        if not isinstance(self._route, Driving):
            raise SimulationError("this controller follows a motion; make one without `motion` to command it")
        self._asked = amended(self._asked, velocity, turn_rate, gait)
        self._command = self._route.gaits.limit(self._asked)
        if isinstance(self._source, ClosedLoop):
            self._source.command = self._command
        return self._command

    def torque(self, t: float, q: ArrayLike, v: ArrayLike, contacts: ArrayLike | None = None) -> np.ndarray:
        """The joint torques (12,), N·m, which are always finite and within their limits. Call it at 1 kHz.

        A measurement that is no number gets a damping torque, and the next good one is acted on again. If the
        time goes back, or 0.1 s passes with no good measurement, or the robot falls over, it damps until the
        next `reset`. `status` says which.

        Args:
            t: the time of the measurement, s, on any clock.
            q: the configuration (19,).
            v: the velocity (18,).
            contacts: whether each of the four feet touches the ground. Without it, that is felt through the
                joints.

        Raises:
            SimulationError: it has not been reset, or an argument has the wrong shape.
        """
        if self._source is None:
            raise SimulationError("call reset(q, v) before torque")
        if not isinstance(t, float | Real):
            raise SimulationError(f"t must be a number of seconds, not {t!r}")
        pose, velocity = safety.as_array("q", q, 19), safety.as_array("v", v, 18)
        felt = None if contacts is None else (safety.as_array("contacts", contacts, 4) > 0).tolist()
        if not self._stopped:
            self._check(float(t), pose, velocity)
        torque = None if self._fault else self._control(self._source, float(t), pose, velocity, felt)
        return safety.damping(self.robot, velocity) if torque is None else torque

    @property
    def status(self) -> Status:
        """What it did at the last call of `torque`."""
        command, source = None if self._reference else self._command, self._source
        if self._fault:
            return Status("damping", self._fault + ("; call reset" if self._stopped else ""), command)
        if not isinstance(source, ClosedLoop):
            return Status("running", "", command)
        failure = f"the last replan failed: {why}" if (why := source.replan and source.replan.reason) else ""
        if source.halted:
            return Status("halting", failure or "no new plan has come", command)
        if source.window.blocked:
            return Status("blocked", "the terrain has no safe foothold ahead", command)
        return Status("running", failure, command)

    @property
    def feet(self) -> np.ndarray | None:
        """(4, 3), where the feet's centres were to be at the last call of `torque`; None before the first."""
        if self._target is None:
            return None
        feet = self._target.limbs[12:].reshape(4, 3)
        return self._placement.to_world(feet) if self._placement else feet.copy()

    @property
    def stance(self) -> np.ndarray:
        """(4,), whether each foot was relied on to carry the robot at the last call of `torque`."""
        return np.zeros(4, bool) if self._target is None else self._target.support.down.copy()

    def close(self) -> None:
        """End any planning in the background, as leaving a `with` block does. `reset` starts it again."""
        if self._runner is not None:
            self._runner.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _replan(self) -> Replanning | None:
        """For the report: the outcome of the last replan."""
        return self._source.replan if isinstance(self._source, ClosedLoop) else None

    def _begin(self, q: np.ndarray, v: np.ndarray) -> OpenLoop | ClosedLoop:
        if self._route is None or self._runner is None:
            assert self._reference is not None
            return OpenLoop(self._reference)
        source = ClosedLoop(self._route, self._runner, q, v)
        source.command = self._command
        return source

    def _check(self, time: float, q: np.ndarray, v: np.ndarray) -> None:
        """Note what is wrong with a measurement, and whether that lasts until the next reset."""
        self._fault = safety.state_fault(q, v) if math.isfinite(time) else f"the time is {time}"
        if math.isnan(self._first) and not self._fault:
            self._first = self._last = time
        if math.isfinite(time - self._last) and (jump := safety.clock_fault(self._last, time)):
            self._fault, self._stopped = self._fault or jump, True
        elif not self._fault:
            self._last = max(time, self._last)

    def _control(
        self,
        source: OpenLoop | ClosedLoop,
        t: float,
        q: np.ndarray,
        v: np.ndarray,
        contacts: list[bool] | None,
    ) -> np.ndarray | None:
        """The torques, or None if the robot is beyond control."""
        time = max(t, self._last) - self._first
        if self._placement:
            q = self._placement.to_plan(q)
        if self._predictor:
            q, v = self._predictor.predict(time, q, v)
        if self._target and safety.has_tipped(q, self._target.rotation):
            self._fault, self._stopped = "the robot has fallen over", True
            return None
        self._target = target = source.target(time, q, v, contacts)
        torque = self._body.torque(time, q, v, target)
        if torque is None:
            self._fault, self._stopped = "no finite torque could be found for this state", True
            return None
        source.sent(torque)
        if self._predictor:
            self._predictor.sent(time, q, v, torque, target.support)
        return torque.copy()


def _reference_of(motion: Source | Reference, robot: RobotSource | None, mpc: bool) -> Reference:
    """`track` has built the reference already, to check it and to lay its ground."""
    if isinstance(motion, Reference):
        return motion
    return build_reference(*feasible_plan(motion, robot), whole_regions=mpc)


def _check_combination(
    motion: Any, mpc: bool, terrain: Any, swing_height: Any, friction: Any, background: bool
) -> None:
    if motion is None and not mpc:
        raise SimulationError("a driven robot always replans; mpc=False needs a motion")
    if motion is not None and (terrain is not None or friction is not None):
        raise SimulationError("a motion has its own terrain and friction; give them in its scenario")
    if not mpc and (swing_height is not None or background):
        raise SimulationError(
            "a swing height and planning in the background need mpc; open loop keeps to its plan"
        )
