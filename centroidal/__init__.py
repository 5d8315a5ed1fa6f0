"""Centroidal motion planning for legged robots: scenario → planner → plan.

The folders are layers, and each imports only from those above it:

    base/       errors, checked records, geometry, text and atomic files
    shipped/    the scenarios that come with the package
    scenario/   what is asked: the robot, its contacts, the reference and the weights
    terrain/    terrains by name and from height maps, and where a foot may stand
    gaits/      shorthand: from gaits to contacts, footholds and a reference
    files/      scenario files, ours and those of kino_dynamic_opt
    model/      the equations, on a time grid
    plans/      what is answered: the plan, its file, its table and its figure
    planning/   the planner, the replanner, free timing and the diagnosis of a failure
    batch/      many scenarios in parallel
    cli/        the `centroidal` command

Names load on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from centroidal.base.atomic import atomic_write as atomic_write
    from centroidal.base.errors import CentroidalError as CentroidalError
    from centroidal.base.errors import PlanError as PlanError
    from centroidal.base.errors import ScenarioError as ScenarioError
    from centroidal.base.errors import ScenarioWarning as ScenarioWarning
    from centroidal.batch.folder import BatchEntry as BatchEntry
    from centroidal.batch.solving import solve_batch as solve_batch
    from centroidal.files.reading import load_scenario as load_scenario
    from centroidal.files.settings import load_yaml as load_yaml
    from centroidal.files.writing import save_scenario as save_scenario
    from centroidal.gaits.expansion import build_scenario as build_scenario
    from centroidal.gaits.landscape import Landscape as Landscape
    from centroidal.gaits.segments import Phase as Phase
    from centroidal.gaits.segments import Segment as Segment
    from centroidal.model.equations import Model as Model
    from centroidal.planning.planner import Planner as Planner
    from centroidal.planning.replanner import Replan as Replan
    from centroidal.planning.replanner import Replanner as Replanner
    from centroidal.planning.replanner import State as State
    from centroidal.planning.timing import optimise_timing as optimise_timing
    from centroidal.plans.export import save_csv as save_csv
    from centroidal.plans.loading import load_plan as load_plan
    from centroidal.plans.plan import Plan as Plan
    from centroidal.plans.plan import Shortfall as Shortfall
    from centroidal.plans.plotting import plot_plan as plot_plan
    from centroidal.scenario.parts import Contact as Contact
    from centroidal.scenario.parts import ExternalForce as ExternalForce
    from centroidal.scenario.parts import Initial as Initial
    from centroidal.scenario.parts import Patch as Patch
    from centroidal.scenario.parts import Timing as Timing
    from centroidal.scenario.parts import ViaPoint as ViaPoint
    from centroidal.scenario.parts import Waypoint as Waypoint
    from centroidal.scenario.reference import Reference as Reference
    from centroidal.scenario.reference import sample_reference as sample_reference
    from centroidal.scenario.robot import Effector as Effector
    from centroidal.scenario.robot import LimbWeights as LimbWeights
    from centroidal.scenario.robot import Robot as Robot
    from centroidal.scenario.scenario import Scenario as Scenario
    from centroidal.scenario.weights import Weights as Weights
    from centroidal.terrain.height_map import HeightMap as HeightMap
    from centroidal.terrain.named import Flat as Flat
    from centroidal.terrain.named import Slope as Slope
    from centroidal.terrain.named import Stairs as Stairs
    from centroidal.terrain.named import Stones as Stones

_EXPORTS = {
    "base.atomic": ("atomic_write",),
    "base.errors": ("CentroidalError", "PlanError", "ScenarioError", "ScenarioWarning"),
    "batch.folder": ("BatchEntry",),
    "batch.solving": ("solve_batch",),
    "files.reading": ("load_scenario",),
    "files.settings": ("load_yaml",),
    "files.writing": ("save_scenario",),
    "gaits.expansion": ("build_scenario",),
    "gaits.landscape": ("Landscape",),
    "gaits.segments": ("Phase", "Segment"),
    "model.equations": ("Model",),
    "planning.planner": ("Planner",),
    "planning.replanner": ("Replan", "Replanner", "State"),
    "planning.timing": ("optimise_timing",),
    "plans.export": ("save_csv",),
    "plans.loading": ("load_plan",),
    "plans.plan": ("Plan", "Shortfall"),
    "plans.plotting": ("plot_plan",),
    "scenario.parts": ("Contact", "ExternalForce", "Initial", "Patch", "Timing", "ViaPoint", "Waypoint"),
    "scenario.reference": ("Reference", "sample_reference"),
    "scenario.robot": ("Effector", "LimbWeights", "Robot"),
    "scenario.scenario": ("Scenario",),
    "scenario.weights": ("Weights",),
    "terrain.height_map": ("HeightMap",),
    "terrain.named": ("Flat", "Slope", "Stairs", "Stones"),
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
