"""New contacts and references for a compiled window: whether they fit it, and what carries over to them."""

from typing import Any

import numpy as np

from centroidal.base import rotations
from centroidal.base.errors import ScenarioError
from centroidal.model.equations import SLIPPERY
from centroidal.model.grid import Layout
from centroidal.plans.plan import Plan
from centroidal.scenario.scenario import MAX_STEPS, Scenario
from centroidal.scenario.schedule import Schedule

# A rectangle that is cut by the edges of a stone or a facet has fewer.
MOST_CORNERS = 12


def updated(scenario: Scenario, contacts: Any, reference: Any, external_forces: Any) -> Scenario:
    """The scenario with these parts, checked, and lasting so long that no contact is held past its end."""
    if scenario.via_points:
        raise ScenarioError("cannot be carried over an update; put them in the reference", ("via_points",))
    parts = {"contacts": contacts, "reference": reference, "external_forces": external_forces}
    checked = scenario.replace(**parts)
    if not any(point.com is not None for point in checked.reference):
        raise ScenarioError("needs a waypoint that gives com", ("reference",))
    end = max((contact.end for contact in checked.contacts), default=0.0)
    steps = min(checked.step_at(end) + 2, MAX_STEPS)
    # No other value depends on the duration, so nothing needs checking again.
    return checked.model_copy(update={"duration": steps * scenario.dt})


def check_room(schedule: Schedule, layout: Layout, first: Schedule, compiled: Layout) -> None:
    """Refuse contacts that need variables or constraints which the problem was not compiled with."""
    needed, room = layout.row_slots.shape[1], compiled.row_slots.shape[1]
    if needed > room:
        problem = f"a limb lands {needed} times within the horizon; make the Replanner with landings={needed}"
        raise ScenarioError(problem, ("contacts",))
    needed, room = schedule.edge_offsets.shape[1], first.edge_offsets.shape[1]
    if needed > room:
        raise ScenarioError(f"a region has {needed} corners; the limit is {room}", ("contacts",))
    for what, new, old in (
        ("grasps", schedule.grasp, first.grasp),
        (f"has a friction below {SLIPPERY}", schedule.friction < SLIPPERY, first.friction < SLIPPERY),
    ):
        if limbs := set(schedule.limb[new]) - set(first.limb[old]):
            problem = f"{schedule.names[min(limbs)]} {what}, so it must do so in the first scenario too"
            raise ScenarioError(problem, ("contacts",))


def carried_footholds(plan: Plan | None, schedule: Schedule) -> np.ndarray:
    """(C+1, 3): each movable contact where `plan` had its limb just after that start, or else nominal."""
    footholds, moving = schedule.position.copy(), np.flatnonzero(schedule.movable)
    if plan is None:
        return footholds
    step = np.searchsorted(plan.time, schedule.start[moving] + (plan.time[1] - plan.time[0]) / 2) - 1
    within = (step >= 0) & (step < len(plan.active))
    limb = np.array([plan.effectors.index(name) for name in schedule.names])[schedule.limb[moving]]
    known = within & plan.active[step * within, limb]
    tangents = schedule.matrices["tangents"][moving]
    offsets = known[:, None] * (plan.position[step * within, limb] - footholds[moving])
    footholds[moving] += rotations.apply(tangents @ tangents.mT, offsets)
    return footholds
