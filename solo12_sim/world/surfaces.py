"""The ground of a plan: its scenario's terrain, and a surface under every contact that the terrain lacks."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

import centroidal
from solo12_sim.world.ground import Ground, Prism

# A pad reaches this far beyond its foothold, m.
PAD = 0.025
PAD_THICKNESS = 0.1
ON_SURFACE = 1e-3
_SQUARE = PAD * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


def build_ground(plan: centroidal.Plan, size: float = 1.0, *, whole_regions: bool = False) -> Ground:
    """Pads lie under the planned footholds or, if footholds may yet move, under their `whole_regions`.

    `size` is the robot's, which scales them.
    """
    scenario = plan.scenario

    def friction(item: centroidal.Contact) -> float:
        return scenario.friction if item.friction is None else item.friction

    blocks = _blocks(scenario.terrain, scenario.friction)
    terrain = Ground(-np.inf, scenario.friction, tuple(blocks))
    loose = [
        contact
        for contact in scenario.contacts
        if scenario.step_at(contact.start) < scenario.steps
        and terrain.clearance(np.array(contact.position), ON_SURFACE) >= ON_SURFACE
    ]
    pads = [
        Prism(_pad(plan, c, size, whole_regions), c.frame[:, 2], size * PAD_THICKNESS, friction(c))
        for c in loose
    ]
    if not blocks and not pads:
        return Ground(scenario.initial.com[2] - 1.0, scenario.friction)
    # Level pads at the very bottom merge into the floor. Otherwise the floor lies below everything.
    lowest = min(block.top[:, 2].min() for block in blocks + pads)
    merged = [pad for pad in pads if pad.top[:, 2].max() < lowest + ON_SURFACE]
    if not merged:
        bottom = min(block.bottom[:, 2].min() for block in blocks + pads)
        return Ground(bottom, scenario.friction, tuple(blocks + pads))
    raised = [pad for pad in pads if pad not in merged]
    return Ground(lowest, max(pad.friction for pad in merged), tuple(blocks + raised))


def ground_of(patches: Sequence[centroidal.Patch], friction: float) -> Ground:
    """The patches as blocks, over a floor that lies below them all. `friction` is for those with none."""
    blocks = _blocks(patches, friction)
    return Ground(min(block.bottom[:, 2].min() for block in blocks), friction, tuple(blocks))


def _blocks(patches: Sequence[centroidal.Patch], friction: float) -> list[Prism]:
    return [
        Prism(
            np.array(each.corners),
            each.normal,
            each.thickness,
            friction if each.friction is None else each.friction,
        )
        for each in patches
    ]


def _pad(plan: centroidal.Plan, contact: centroidal.Contact, size: float, whole_region: bool) -> np.ndarray:
    if whole_region and contact.region is not None:
        outline = (np.array(contact.region)[:, None] + size * _SQUARE).reshape(-1, 2)
        return contact.position + outline[ConvexHull(outline).vertices] @ contact.frame[:, :2].T
    foothold = plan.position[plan.scenario.step_at(contact.start), plan.effectors.index(contact.effector)]
    return foothold + size * _SQUARE @ contact.frame[:, :2].T
