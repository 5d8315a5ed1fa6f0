"""A scenario's limbs and contacts as arrays, before any time grid is chosen."""

from functools import cached_property

import numpy as np

from centroidal.base.masks import spans
from centroidal.base.polygons import half_planes
from centroidal.base.rotations import from_rpy
from centroidal.scenario.parts import Contact
from centroidal.scenario.reference import Interpolant
from centroidal.scenario.scenario import Scenario


class Schedule:
    """Arrays over the E limbs, and over the C contacts in the scenario's order.

    The contact arrays have one entry more, a copy of the first that never begins, so that the index -1 can
    stand for a limb in swing. The regions' arrays have room for at least `edges` edges.
    """

    def __init__(self, scenario: Scenario, edges: int = 0) -> None:
        self.scenario = scenario
        self.curves = Interpolant(scenario)
        self.names = tuple(scenario.robot.effectors)
        initial = scenario.initial
        self.initial_orientation = (
            None if initial.orientation is None else from_rpy(np.array(initial.orientation))
        )
        self.initial_forces = np.array([initial.forces.get(name, (np.nan,) * 3) for name in self.names])
        self._read_limbs()
        self._read_contacts(edges)

    def _read_limbs(self) -> None:
        limbs = self.scenario.robot.effectors.values()
        self.hip = np.array([limb.hip for limb in limbs])
        self.reach = np.array([limb.reach for limb in limbs])
        self.max_force = np.array([limb.max_force or np.inf for limb in limbs])
        self.sole = np.array([limb.sole for limb in limbs])
        self.torque = np.array([[limb.torque_range or (-limb.max_torque, limb.max_torque)] for limb in limbs])

    def _read_contacts(self, edges: int) -> None:
        scenario, given = self.scenario, self.scenario.contacts
        spare = given[0] if given else Contact(effector=self.names[0], start=0, end=0, position=(0, 0, 0))
        contacts = (*given, spare)
        self.limb = np.array([self.names.index(contact.effector) for contact in contacts])
        spans = np.rint(np.array([(contact.start, contact.end) for contact in contacts]) / scenario.dt)
        spans[spans[:, 0] >= scenario.steps] = spans[-1] = np.inf
        self.start, self.end = scenario.dt * spans.T
        self.position = np.array([contact.position for contact in contacts])
        self.frame = from_rpy(np.array([contact.rpy for contact in contacts]))
        self.friction = np.array([scenario.friction if c.friction is None else c.friction for c in contacts])
        self.grasp = np.array([contact.grasp for contact in contacts])
        self.movable = np.array([contact.region is not None for contact in contacts]) & (self.start < np.inf)
        # Regions with fewer edges than the most are filled up with 0 <= 1.
        edges = max(edges, *(len(contact.region or ()) for contact in contacts))
        self.edge_normals = np.zeros((len(contacts), edges, 2))
        self.edge_offsets = np.ones((len(contacts), edges))
        planes = {region: half_planes(region) for region in {c.region for c in contacts} if region}
        for index, contact in enumerate(contacts):
            if contact.region:
                at = index, slice(len(contact.region))
                self.edge_normals[at], self.edge_offsets[at] = planes[contact.region]

    def weight(self, key: str) -> np.ndarray:
        """A weight of each limb, (E, axes): its own, or else the scenario's."""
        keys = (key, "force_rate") if key == "force_switch" else (key,)
        rows = []
        for limb in self.scenario.robot.effectors.values():
            choices = (getattr(owner.weights, name, None) for name in keys for owner in (limb, self.scenario))
            rows.append(next(choice for choice in choices if choice is not None))
        return np.array(rows).reshape(len(rows), -1)

    @cached_property
    def rate_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights `force_rate` and `force_switch`, each (E, 3)."""
        return self.weight("force_rate"), self.weight("force_switch")

    @cached_property
    def matrices(self) -> dict[str, np.ndarray]:
        """Small matrices of each contact, (C+1, m, n). With (u, v, w) = Rᵀf, they map as noted."""
        local, grasp = self.frame.mT, self.grasp[:, None, None]
        cone = local * ~grasp
        cone[:, 2] *= self.friction[:, None]
        return {
            "cone": cone,  # f to (u, v, μw), or to zero for a grasp
            "pressure": local[:, 2:],  # f to w
            "support": local[:, 2:] * ~grasp,  # f to w, or to zero for a grasp
            "grip": local * grasp,  # f to (u, v, w) for a grasp, or else to zero
            "tangents": self.frame[:, :, :2],  # a point of the surface to the world
            "normal": self.frame[:, :, 2:],  # τ to the world
        }

    def floor(self, times: np.ndarray) -> np.ndarray:
        """The height of the lowest nominal foothold at each time; in flight, of the lower before or after."""
        return self._floor[(times / self.scenario.dt).astype(int).clip(0, len(self._floor) - 1)]

    @cached_property
    def _floor(self) -> np.ndarray:
        table = self.table(0.0, self.scenario.dt, self.scenario.steps)
        lowest = np.where(table >= 0, self.position[table, 2], np.inf).min(axis=1)
        for first, last in spans(np.isinf(lowest)):
            lowest[first:last] = lowest[max(first - 1, 0) : last + 1].min()
        return np.nan_to_num(lowest, posinf=0.0)

    def table(self, start: float, dt: float, steps: int, hold: bool = False) -> np.ndarray:
        """The contact of each limb in each step of a grid, or -1: (steps, E).

        With `hold`, the contacts that last to the scenario's final step go on for ever.
        """
        scenario = self.scenario
        end = (
            np.where(self.end > (scenario.steps - 1.5) * scenario.dt, np.inf, self.end) if hold else self.end
        )
        first, last = np.rint((np.array([self.start, end]) - start) / dt).clip(0, steps).astype(int)
        table = np.full((steps, len(self.names)), -1)
        for contact in np.flatnonzero(first < last):
            table[first[contact] : last[contact], self.limb[contact]] = contact
        return table
