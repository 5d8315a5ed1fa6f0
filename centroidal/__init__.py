"""Centroidal motion planning for legged robots: scenario → planner → plan.

Names load on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from centroidal.atomic import atomic_write as atomic_write
    from centroidal.batch import BatchEntry as BatchEntry
    from centroidal.batch import solve_batch as solve_batch
    from centroidal.errors import CentroidalError as CentroidalError
    from centroidal.errors import PlanError as PlanError
    from centroidal.errors import ScenarioError as ScenarioError
    from centroidal.export import save_csv as save_csv
    from centroidal.files import ScenarioWarning as ScenarioWarning
    from centroidal.files import load_scenario as load_scenario
    from centroidal.files import save_scenario as save_scenario
    from centroidal.model import Model as Model
    from centroidal.motions import Flat as Flat
    from centroidal.motions import Phase as Phase
    from centroidal.motions import Segment as Segment
    from centroidal.motions import Slope as Slope
    from centroidal.motions import Stairs as Stairs
    from centroidal.motions import Stones as Stones
    from centroidal.motions import build_scenario as build_scenario
    from centroidal.plan import Plan as Plan
    from centroidal.plan import Shortfall as Shortfall
    from centroidal.plan_file import load_plan as load_plan
    from centroidal.planner import Planner as Planner
    from centroidal.plotting import plot_plan as plot_plan
    from centroidal.reference import Reference as Reference
    from centroidal.reference import sample_reference as sample_reference
    from centroidal.replanner import Replan as Replan
    from centroidal.replanner import Replanner as Replanner
    from centroidal.replanner import State as State
    from centroidal.scenario import Contact as Contact
    from centroidal.scenario import Effector as Effector
    from centroidal.scenario import ExternalForce as ExternalForce
    from centroidal.scenario import Initial as Initial
    from centroidal.scenario import LimbWeights as LimbWeights
    from centroidal.scenario import Patch as Patch
    from centroidal.scenario import Robot as Robot
    from centroidal.scenario import Scenario as Scenario
    from centroidal.scenario import ViaPoint as ViaPoint
    from centroidal.scenario import Waypoint as Waypoint
    from centroidal.scenario import Weights as Weights

_EXPORTS = {
    "atomic": ("atomic_write",),
    "batch": ("BatchEntry", "solve_batch"),
    "errors": ("CentroidalError", "PlanError", "ScenarioError"),
    "export": ("save_csv",),
    "files": ("ScenarioWarning", "load_scenario", "save_scenario"),
    "model": ("Model",),
    "motions": ("Flat", "Phase", "Segment", "Slope", "Stairs", "Stones", "build_scenario"),
    "plan": ("Plan", "Shortfall"),
    "plan_file": ("load_plan",),
    "planner": ("Planner",),
    "plotting": ("plot_plan",),
    "reference": ("Reference", "sample_reference"),
    "replanner": ("Replan", "Replanner", "State"),
    "scenario": (
        "Contact",
        "Effector",
        "ExternalForce",
        "Initial",
        "LimbWeights",
        "Patch",
        "Robot",
        "Scenario",
        "ViaPoint",
        "Waypoint",
        "Weights",
    ),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'centroidal' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"centroidal.{_MODULE_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
