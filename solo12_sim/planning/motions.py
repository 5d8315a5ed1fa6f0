"""The motions of the paper's experiments, for any robot: they are written for Solo12, and scaled."""

import math
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import centroidal
from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import GRAVITY, MOTIONS, SOLO12_HEIGHT, STEP_HEIGHTS, check_range

if TYPE_CHECKING:
    from solo12_sim.robot.loading import RobotSource

# Shares of the speed that a foot has when standing: that of a take-off, where the straighter leg has less,
# and that of rising by one stair, which leaves the rest for the lift and the stride.
TAKE_OFF_SHARE, CLIMB_SHARE = 0.55, 0.58
# The speed that a foot needs for the swings on the stones and in `mixed`, m/s. A slower one takes longer.
STONES_SPEED, MIXED_SPEED = 1.6, 1.8
# A leap of the robot's own length takes no more than this share of its feet's speed.
LEAP_SHARE = 0.5
Keys = dict[str, Any]


def scenario(
    name: str, *, step_height: float | None = None, robot: "RobotSource" = "solo12"
) -> centroidal.Scenario:
    """The scenario of one of `MOTIONS`.

    Args:
        name: the motion.
        step_height: for the stairs alone, a share of the centre of mass's height, from 0.125 to 0.35.
        robot: as for `load_robot`. Lengths grow with its height, and times with the square root of that. If
            its joints are too slow, a jump is shortened, swings over steps and stones take longer, and
            `mixed` ends with a jump on its top step, not one down from it.
    """
    stairs = name in ("stairs_up", "stairs_down")
    if step_height is not None and not stairs:
        raise SimulationError(f"a step height is only for stairs_up and stairs_down, not for {name!r}")
    if name not in MOTIONS:
        near = get_close_matches(str(name), MOTIONS, n=1)
        hint = f"did you mean {near[0]}?" if near else f"the motions are {', '.join(MOTIONS)}"
        raise SimulationError(f"there is no motion or file named {name!r}; {hint}")
    share = 0.25 if step_height is None else step_height
    check_range("the step height", share, *STEP_HEIGHTS, " of the centre of mass's height")
    scale, robot_keys = _scale_of(robot)
    rise = SOLO12_HEIGHT * scale.size * share * (1 if name == "stairs_up" else -1)
    *segments, keys = _stairs(scale, rise) if stairs else _others(scale)[name]
    stand = {"gait": "stand", "duration": scale.time(0.25)}
    return centroidal.build_scenario(name=name, motion=[stand, *segments, stand], **robot_keys, **keys)


@dataclass(frozen=True)
class _Scale:
    """A robot's `size`, `mass_ratio` and `foot_speed`."""

    size: float = 1.0
    mass_ratio: float = 1.0
    foot_speed: float = math.inf

    def time(self, seconds: float) -> float:
        """Solo12's time scaled to the robot, in whole steps."""
        return round(seconds * math.sqrt(self.size), 2)

    def patience(self, speed: float) -> float:
        """How many times longer a swing takes, for which a foot of Solo12's size needs this speed, m/s."""
        return max(speed * math.sqrt(self.size) / self.foot_speed, 1.0)

    def careful_trot(self, swing: float, strides: int, distance: float) -> Keys:
        """A trot over Solo12's `distance`, m, whose swings last at least `swing`, s."""
        if swing <= self.time(0.2):
            period, duty = 0.5, 0.6
        else:
            # A trot balances badly on two feet for long, so a slow one spends less time on four instead.
            period, duty = max(0.5, swing / 0.45 / math.sqrt(self.size)), 0.55
        trot = self.gait("trot", period, duty, strides * period, 0.0)
        return trot | {"velocity": None, "distance": distance * self.size}

    def gait(
        self, gait: str, period: float, duty: float, duration: float, velocity: float, **keys: Any
    ) -> Keys:
        """A segment with as many strides as Solo12's. A period of whole tenths gives equal swings."""
        slower = max(round(period * math.sqrt(self.size), 1), 0.2) / period
        timing = {"period": round(period * slower, 1), "duty": duty, "duration": round(duration * slower, 2)}
        return {"gait": gait, "velocity": velocity * self.size / slower, **timing, **keys}


def _scale_of(robot: "RobotSource") -> tuple[_Scale, Keys]:
    if robot == "solo12":  # centroidal knows it, so its scenarios need no simulator
        return _Scale(), {"robot": "solo12"}
    from solo12_sim.robot.loading import load_quadruped

    robot = load_quadruped(robot)
    return _Scale(robot.size, robot.mass_ratio, robot.foot_speed), robot.scenario_keys()


def _stairs(scale: _Scale, height: float) -> list[Keys]:
    # A foot rises in half a swing, with a smooth step that peaks at 1.5 times its mean speed.
    swing = 3 * abs(height) / (CLIMB_SHARE * scale.foot_speed)
    climb = scale.careful_trot(swing, 12, 1.35)
    return [climb, {"terrain": {"type": "stairs", "steps": 3, "height": height}}]


def _mixed(scale: _Scale, jump: Keys) -> list[Keys]:
    """Swings of one leg or two, of no regular order or length, up two steps; then a jump down."""
    swings = ["FL", "HR", "FR HL", "HR", "FL", "HL", "FR", "FL HR", "FR HL"]
    durations = [0.2, 0.17, 0.22, 0.16, 0.19, 0.21, 0.16, 0.2, 0.18]
    size, patience, phases = scale.size, scale.patience(MIXED_SPEED), list[Keys]()
    for legs, duration in zip(swings, durations, strict=True):
        phases.append({"duration": scale.time(patience * duration), "swing": legs.split()})
        phases.append({"duration": scale.time(0.04)})
    cycle = sum(phase["duration"] for phase in phases)
    climb = {"phases": phases, "duration": round(3 * cycle, 2), "distance": 0.95 * size}
    steps = {"height": (0.03 * size, 0.05 * size), "depth": 0.25 * size}
    # To land below the steps, the hind feet must come down beyond where the front feet took off.
    if 0.5 * size / jump["flight"] <= LEAP_SHARE * scale.foot_speed:
        steps = {"height": (0.03 * size, 0.05 * size, -0.08 * size), "depth": (0.25 * size, 0.55 * size)}
        jump = jump | {"distance": 0.5 * size}
    return [climb, jump, {"terrain": {"type": "stairs", **steps}}]


def _others(scale: _Scale) -> dict[str, list[Keys]]:
    """For each motion its segments, and last the scenario's other keys."""
    size, usual = scale.size, scale.time(0.25)
    flight = max(round(min(usual, 2 * TAKE_OFF_SHARE * scale.foot_speed / GRAVITY), 2), 0.02)
    # A shorter flight covers less ground and turns less.
    jump, leap = {"gait": "jump", "flight": flight}, flight / usual
    forward = jump | {"distance": 0.2 * size * leap}
    floor = [(size * x, size * y, 0) for x, y in ((-1.5, -1.5), (2.5, -1.5), (2.5, 1.5), (-1.5, 1.5))]
    return {
        "walk": [scale.gait("walk", 0.8, 0.8, 2.5, 0.12), {}],
        # Footholds may move far on a wide floor, which leaves closed loop room to step with a push.
        "trot": [scale.gait("trot", 0.5, 0.6, 2.5, 0.3), {"leeway": size, "terrain": [{"corners": floor}]}],
        # The legs add to the body's rocking, which comes to 15°. Dearer forces keep the torques in their
        # limit.
        "bound": [
            scale.gait("bound", 0.5, 0.5, 7.5, 0.2, pitch=0.21, spread=(0.7, 1)),
            {"weights": {"defaults": True, "force": 0.02 / scale.mass_ratio**2}},
        ],
        "stones": [
            scale.careful_trot(scale.time(0.2 * scale.patience(STONES_SPEED)), 10, 1.5),
            {"terrain": {"type": "stones", "count": 4, "tilt": 0.349}},
        ],
        "jump": [jump, {}],
        "jump_forward": [forward, {}],
        "jump_turn": [jump | {"turn": 0.8 * leap}, {}],
        "mixed": _mixed(scale, forward),
    }
