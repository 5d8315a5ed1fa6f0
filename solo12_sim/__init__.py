"""Solo12 follows a centroidal plan in PyBullet: plan → whole-body motion → controller → log → report.

Each folder imports only from those above it:

    base/        errors, options and array helpers
    robot/       the robot's description and its kinematics
    world/       the solid ground under a plan
    reference/   from a plan to a reference motion of the whole body
    control/     from the reference and the measured state to joint torques
    planning/    from a name or a file to a feasible plan
    physics/     the physics engine
    experiment/  the control loop, its log and its metrics
    report/      a run's pictures and files

Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from solo12_sim.base.errors import NoPlanError, SimulationError, WrongRobotError
from solo12_sim.base.options import MOTIONS, Push

if TYPE_CHECKING:
    from solo12_sim.planning.motions import scenario
    from solo12_sim.report.run import Run
    from solo12_sim.tracking import track

__all__ = ["MOTIONS", "NoPlanError", "Push", "Run", "SimulationError", "WrongRobotError", "scenario", "track"]


def __getattr__(name: str) -> Any:
    if name == "scenario":
        return import_module("solo12_sim.planning.motions").scenario
    if name not in ("Run", "track"):
        raise AttributeError(f"module 'solo12_sim' has no attribute {name!r}")
    missing = [module for module in ("pybullet", "pinocchio", "jinja2", "PIL") if find_spec(module) is None]
    if missing:
        raise SimulationError(
            f"the simulator needs the 'sim' extra ({', '.join(missing)} not found). "
            'Install it from the project\'s folder with: pip install ".[sim]"'
        )
    return getattr(import_module("solo12_sim.tracking"), name)
