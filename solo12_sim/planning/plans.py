"""From whatever the user gave to a feasible plan, with the paper's kino-dynamic alternation if wanted."""

import os
import zipfile
from contextlib import suppress
from pathlib import Path

import centroidal
from solo12_sim.base.errors import NoPlanError, SimulationError
from solo12_sim.base.options import MOTIONS
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.planning import motions
from solo12_sim.reference import conversion
from solo12_sim.world.surfaces import build_ground

Source = str | os.PathLike[str] | centroidal.Scenario | centroidal.Plan


def resolve(source: Source) -> centroidal.Scenario | centroidal.Plan:
    """The scenario or plan that a motion's name or a file's path stands for."""
    if isinstance(source, centroidal.Scenario | centroidal.Plan):
        return source
    if not isinstance(source, str | os.PathLike):
        raise SimulationError(
            f"expected a motion's name, a path, a Scenario or a Plan, not {type(source).__name__}"
        )
    path = Path(source)
    if isinstance(source, str) and not os.path.isfile(path) and source.isidentifier():
        if source not in MOTIONS:
            with suppress(centroidal.ScenarioError):
                return centroidal.load_scenario(source)
        return motions.scenario(source)
    if path.suffix.lower() == ".npz" or (os.path.isfile(path) and zipfile.is_zipfile(path)):
        return centroidal.load_plan(path)
    return centroidal.load_scenario(path)


def feasible_plan(source: Source, alternations: int = 0) -> centroidal.Plan:
    """A plan for Solo12. An alternation replans with the whole body's angular momentum as reference."""
    given = resolve(source)
    scenario = given.scenario if isinstance(given, centroidal.Plan) else given
    conversion.limbs_of(scenario)
    plan = _checked(given if isinstance(given, centroidal.Plan) else centroidal.Planner(scenario).solve())
    for _ in range(alternations):
        momentum = OpenLoop(plan, build_ground(plan)).angular_momentum()
        plan = _checked(
            centroidal.Planner(scenario.with_reference(angular_momentum=momentum)).solve(start=plan)
        )
    return plan


def _checked(plan: centroidal.Plan) -> centroidal.Plan:
    if plan.stopped == "interrupted" and not plan.feasible:
        raise KeyboardInterrupt
    if not plan.feasible:
        causes = "; ".join(map(str, plan.shortfalls[:3])) or plan.message or plan.status
        raise NoPlanError(f"there is no feasible plan to track: {causes}")
    if plan.time[0] != 0 or len(plan.force) != plan.scenario.steps:
        raise SimulationError("this plan is one window of a replanner; track a plan of the whole scenario")
    return plan
