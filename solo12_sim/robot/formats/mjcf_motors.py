"""What the actuators of a compiled MJCF model mean for a joint."""

import mujoco
import numpy as np

_ON_A_JOINT = (mujoco.mjtTrn.mjTRN_JOINT, mujoco.mjtTrn.mjTRN_JOINTINPARENT)


def torque_limit(model: mujoco.MjModel, joint: int) -> float:
    """What its actuators can exert both ways, N·m: zero with none, and infinite if they have no limit."""
    ranges = [np.sort(_gear(model, each) * _force_range(model, each)) for each in _actuators(model, joint)]
    least, greatest = np.sum(ranges, axis=0) if ranges else (0.0, 0.0)
    if model.jnt_actfrclimited[joint]:
        bounds = model.jnt_actfrcrange[joint]
        least, greatest = np.clip([least, greatest], *bounds) if ranges else bounds
    return float(min(-least, greatest))


def joint_dynamics(model: mujoco.MjModel, joint: int) -> dict[str, float]:
    """Its `damping`, `friction` and `armature`. An actuator's own count by the square of its gear."""
    dof, actuators = model.jnt_dofadr[joint], _actuators(model, joint)
    squares = np.array([_gear(model, each) for each in actuators]) ** 2
    return {
        "damping": model.dof_damping[dof] + squares @ model.actuator_damping[actuators],
        "friction": model.dof_frictionloss[dof],
        "armature": model.dof_armature[dof] + squares @ model.actuator_armature[actuators],
    }


def _actuators(model: mujoco.MjModel, joint: int) -> list[int]:
    on_joint = np.isin(model.actuator_trntype, list(map(int, _ON_A_JOINT)))
    own = np.flatnonzero(on_joint & (model.actuator_trnid[:, 0] == joint)).tolist()
    return [each for each in own if _gear(model, each)]


def _gear(model: mujoco.MjModel, actuator: int) -> float:
    return float(model.actuator_gear[model.actuator_outadr[actuator], 0])


def _force_range(model: mujoco.MjModel, actuator: int) -> np.ndarray:
    """(2,). Only a plain motor's control is a force: a servo's is an angle or a speed."""
    bounds, control = np.array([-np.inf, np.inf]), model.actuator_ctrladr[actuator]
    plain = (
        model.actuator_gaintype[actuator] == mujoco.mjtGain.mjGAIN_FIXED
        and model.actuator_biastype[actuator] == mujoco.mjtBias.mjBIAS_NONE
    )
    if plain and model.actuator_ctrllimited[control]:
        bounds = np.sort(model.actuator_gainprm[actuator, 0] * model.actuator_ctrlrange[control])
    if model.actuator_forcelimited[actuator]:
        bounds = np.clip(bounds, *model.actuator_forcerange[actuator])
    return bounds
