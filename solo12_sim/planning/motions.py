"""The motions of the paper's experiments, as scenarios for Solo12."""

from difflib import get_close_matches
from typing import Any

import centroidal
from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import MOTIONS, STEP_HEIGHTS, check_range

# Of the centre of mass when the robot stands, m.
COM_HEIGHT = 0.215
Keys = dict[str, Any]


def scenario(name: str, *, step_height: float | None = None) -> centroidal.Scenario:
    """The scenario of one of `MOTIONS`.

    `step_height`, for the stairs alone, is a share of the centre of mass's height, from 0.125 to 0.35.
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
    keys = _stairs(COM_HEIGHT * share * (1 if name == "stairs_up" else -1)) if stairs else _OTHERS[name]
    return centroidal.build_scenario(name=name, robot="solo12", **keys)


def _from_rest(*segments: Keys, **keys: Any) -> Keys:
    stand = {"gait": "stand", "duration": 0.25}
    return {"motion": [stand, *segments, stand], **keys}


def _stairs(height: float) -> Keys:
    climb = {"gait": "trot", "duration": 6.0, "distance": 1.35}
    return _from_rest(climb, terrain={"type": "stairs", "steps": 3, "height": height})


def _uneven_phases() -> list[Keys]:
    """Swings of one leg or two, in no regular order and of no regular length."""
    swings = ["FL", "HR", "FR HL", "HR", "FL", "HL", "FR", "FL HR", "FR HL"]
    durations = [0.2, 0.17, 0.22, 0.16, 0.19, 0.21, 0.16, 0.2, 0.18]
    phases: list[Keys] = []
    for legs, duration in zip(swings, durations, strict=True):
        phases += [{"duration": duration, "swing": legs.split()}, {"duration": 0.04}]
    return phases


_JUMP = {"gait": "jump", "flight": 0.25}
_OTHERS = {
    "walk": _from_rest({"gait": "walk", "duration": 2.5, "velocity": 0.12}),
    # Footholds may move far on a wide floor, which leaves closed loop room to step with a push.
    "trot": _from_rest(
        {"gait": "trot", "duration": 2.5, "velocity": 0.3},
        leeway=1.0,
        terrain=[{"corners": [(-1.5, -1.5, 0), (2.5, -1.5, 0), (2.5, 1.5, 0), (-1.5, 1.5, 0)]}],
    ),
    # The legs add to the body's rocking, which comes to 15°. Dearer forces keep the torques in their limit.
    "bound": _from_rest(
        {"gait": "bound", "duration": 7.5, "velocity": 0.2, "duty": 0.5, "pitch": 0.21, "spread": (0.7, 1)},
        weights={"defaults": True, "force": 0.02},
    ),
    "stones": _from_rest(
        {"gait": "trot", "duration": 5.0, "velocity": 0.3},
        terrain={"type": "stones", "count": 4, "tilt": 0.349},
    ),
    "jump": _from_rest(_JUMP),
    "jump_forward": _from_rest(_JUMP | {"distance": 0.2}),
    "jump_turn": _from_rest(_JUMP | {"turn": 0.8}),
    "mixed": _from_rest(
        {"phases": _uneven_phases(), "duration": 6.15, "distance": 0.95},
        _JUMP | {"distance": 0.5},
        terrain={"type": "stairs", "height": (0.03, 0.05, -0.08), "depth": (0.25, 0.55)},
    ),
}
