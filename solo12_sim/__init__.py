"""A quadruped follows a centroidal plan: plan → whole-body motion → check → controller → physics → report.

Each folder imports only from those above it:

    base/         errors, options and helpers for arrays and files
    robot/        a robot's description, derived from its URDF, xacro or MJCF file, and its kinematics
    world/        the solid ground under a plan, collisions, and the scene as it is drawn
    reference/    from a plan to a reference motion of the whole body
    feasibility/  whether the robot can do that motion
    planning/     from a name or a file to a feasible plan
    control/      from a command or a reference, and the measured state, to joint torques
    physics/      PyBullet and MuJoCo, behind one interface
    experiment/   the control loop, its conditions, its metrics and its verdict
    report/       a run's pictures and files

Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solo12_sim.base.errors import (
    NoPlanError,
    RobotError,
    RobotWarning,
    SimulationError,
    WrongRobotError,
    check_installed,
)
from solo12_sim.base.options import MOTIONS, ROBOTS, Push
from solo12_sim.feasibility.findings import Check, Finding

if TYPE_CHECKING:
    from solo12_sim.checking import check, export
    from solo12_sim.control.commands import Command
    from solo12_sim.control.controller import Controller, Status
    from solo12_sim.control.mujoco_state import from_mujoco
    from solo12_sim.planning.motions import scenario
    from solo12_sim.report.run import Run
    from solo12_sim.robot.biped import Biped
    from solo12_sim.robot.description import Robot
    from solo12_sim.robot.loading import load_robot
    from solo12_sim.tracking.driving import drive
    from solo12_sim.tracking.following import track

__all__ = [
    "MOTIONS",
    "ROBOTS",
    "Biped",
    "Check",
    "Command",
    "Controller",
    "Finding",
    "NoPlanError",
    "Push",
    "Robot",
    "RobotError",
    "RobotWarning",
    "Run",
    "SimulationError",
    "Status",
    "WrongRobotError",
    "check",
    "drive",
    "export",
    "from_mujoco",
    "load_robot",
    "scenario",
    "track",
]
_MODULE_OF = {
    "Biped": "robot.biped",
    "Command": "control.commands",
    "Controller": "control.controller",
    "Robot": "robot.description",
    "Run": "report.run",
    "Status": "control.controller",
    "check": "checking",
    "drive": "tracking.driving",
    "export": "checking",
    "from_mujoco": "control.mujoco_state",
    "load_robot": "robot.loading",
    "scenario": "planning.motions",
    "track": "tracking.following",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'solo12_sim' has no attribute {name!r}")
    if name != "scenario":
        check_installed()
    return getattr(import_module(f"solo12_sim.{_MODULE_OF[name]}"), name)
