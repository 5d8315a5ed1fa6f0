"""A scenario on a time grid: the shape of the problem, and its numbers.

The unknowns of the contacts come in M rows, each one limb in one step, ordered by step and then by limb.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from centroidal.base import rotations
from centroidal.scenario.reference import Reference, turned, turns
from centroidal.scenario.schedule import Schedule

STATES = ("com", "linear_momentum", "angular_momentum")


@dataclass(frozen=True, eq=False)
class Layout:
    """The shape of a problem: all that stays the same while a window slides.

    Attributes:
        step, limb: (M,), of each row.
        slot: (C+1,), the row of the foothold variable that each movable contact uses.
        slot_limb: (S,), the limb of each row of that variable.
        row_slots: (M, K), the slots that each row's contact may use.
        via_states: (V,), the states that may have a via point.
    """

    steps: int
    dt: float
    step: np.ndarray
    limb: np.ndarray
    slot: np.ndarray
    slot_limb: np.ndarray
    row_slots: np.ndarray
    via_states: np.ndarray


@dataclass(frozen=True, eq=False)
class Grid:
    """The numbers of a problem, each worked out when first asked for.

    Attributes:
        table: (N, E), the contact of each limb in each step, or -1.
        initial: (3, 3), the centre of mass and the two momenta of state 0.
        initial_orientation: (3, 3), or None for the reference's.
        forces_before: (E, 3), the forces just before step 0, or NaN where they are not known.
        footholds: (C+1, 3), where each contact is, or would be if it did not move.
        movable: (C+1,), whether it may move.
        planted: (C+1,), whether it was made before the grid began; None for a whole scenario.
        under_way: whether the motion began before the grid does.
    """

    schedule: Schedule
    layout: Layout
    reference: Reference
    table: np.ndarray
    initial: np.ndarray
    initial_orientation: np.ndarray | None
    forces_before: np.ndarray
    footholds: np.ndarray
    movable: np.ndarray
    planted: np.ndarray | None = None
    under_way: bool = False

    @cached_property
    def contact(self) -> np.ndarray:
        """(M,), the contact of each row, or -1."""
        return self.table[self.layout.step, self.layout.limb]

    @cached_property
    def active(self) -> np.ndarray:
        """(M, 1), one in contact and zero in swing."""
        return (self.contact >= 0).astype(float)[:, None]

    @property
    def idle(self) -> np.ndarray:
        """(M, 1), one where friction sets no limit. It keeps those rows off their bound."""
        return 1 - self.active * ~self.schedule.grasp[self.contact, None]

    def matrices(self, name: str) -> np.ndarray:
        """(M, m, n), one of `Schedule.matrices` for each row."""
        return self.schedule.matrices[name][self.contact]

    @property
    def com(self) -> np.ndarray:
        return self.reference.com

    @property
    def linear_momentum(self) -> np.ndarray:
        return self.reference.linear_momentum

    @property
    def angular_momentum(self) -> np.ndarray:
        return self.reference.angular_momentum

    @cached_property
    def hip(self) -> np.ndarray:
        """(M, 3), the hip from the centre of mass at the end of each row's step."""
        heading = rotations.from_rpy(self.reference.yaw[:, None] * [0, 0, 1])
        return (self.schedule.hip @ heading.mT)[self.layout.step + 1, self.layout.limb]

    @cached_property
    def position(self) -> np.ndarray:
        """(M, 3), the foothold before any shift. A limb in swing is put at its hip."""
        swinging = self.hip + (self.com + self.initial[0] - self.com[0])[self.layout.step + 1]
        return np.where(self.active, self.footholds[self.contact], swinging)

    @property
    def stance(self) -> np.ndarray:
        """(M, 3), the nominal foothold from the reference centre of mass."""
        return self.schedule.position[self.contact] - self.com[self.layout.step + 1]

    @property
    def reach(self) -> np.ndarray:
        """(M, 1). For a limb in swing it is too long to matter."""
        reach = self.schedule.reach[self.layout.limb, None] * np.where(self.active, 1, 100)
        return reach if self.planted is None else self._stretched(reach, self.planted[self.contact])

    def _stretched(self, reach: np.ndarray, planted: np.ndarray) -> np.ndarray:
        """A foot that is down and already out of reach may stay as far away as it will be one step on."""
        robot, limbs = self.schedule.scenario.robot, len(self.schedule.names)
        legs = self.position[:limbs] - self.hip[:limbs] - self.initial[0]
        coasting = self.layout.dt * self.initial[1] / robot.mass
        length = np.linalg.norm([legs, legs - coasting], robot.reach_norm, axis=2)
        needed = np.where(length[0] > reach[:limbs, 0], length.max(axis=0), 0.0)
        return np.maximum(reach, (planted * needed[self.layout.limb])[:, None])

    @cached_property
    def slide(self) -> np.ndarray:
        """(M, 3, 2K), from the shifts of a row's K slots to the motion of its foothold."""
        own = self.layout.row_slots == self.layout.slot[self.contact, None]
        own &= self.movable[self.contact, None]
        return (self.matrices("tangents")[:, :, None] * own[:, None, :, None]).reshape(len(own), 3, -1)

    @cached_property
    def slot_contact(self) -> np.ndarray:
        """(S,), the contact that uses each slot, or -1."""
        moving = self.contact[self.movable[self.contact]]
        contacts = np.full(len(self.layout.slot_limb), -1)
        contacts[self.layout.slot[moving]] = moving
        return contacts

    def shifts(self, offsets: np.ndarray) -> np.ndarray:
        """(S, 2), the parts of the slots' `offsets` (S, 3) that lie along their surfaces."""
        return rotations.apply(self.schedule.matrices["tangents"][self.slot_contact].mT, offsets)

    @property
    def edge_normals(self) -> np.ndarray:
        """(S, edges, 2), of each slot's region."""
        return self.schedule.edge_normals[self.slot_contact] * (self.slot_contact >= 0)[:, None, None]

    @property
    def edge_offsets(self) -> np.ndarray:
        """(S, edges)."""
        return np.where(self.slot_contact[:, None] >= 0, self.schedule.edge_offsets[self.slot_contact], 1.0)

    @property
    def floor(self) -> np.ndarray:
        """(N, 1), the height of the ground in each step: see `Schedule.floor`."""
        return self.schedule.floor(self.reference.time[:-1] + self.layout.dt / 2)[:, None]

    @property
    def load(self) -> np.ndarray:
        """(N, 3), the weight and the external forces."""
        scenario = self.schedule.scenario
        load = np.tile([0, 0, -scenario.robot.mass * scenario.gravity], (self.layout.steps, 1))
        for push in scenario.external_forces:
            first, last = (max(0, self._state_at(time)) for time in (push.start, push.end))
            load[first:last] += push.force
        return load

    @property
    def via_scale(self) -> np.ndarray:
        """(V, 3), the square roots of the via points' weights."""
        return self._via[0]

    @property
    def via_com(self) -> np.ndarray:
        """(V, 3)."""
        return self._via[1]

    @cached_property
    def _via(self) -> np.ndarray:
        states = self.layout.via_states
        values = np.zeros((2, len(states), 3))
        taken: dict[int, int] = {}
        for via in self.schedule.scenario.via_points:
            state = self._state_at(via.time)
            if 1 <= state <= self.layout.steps:
                taken[state] = taken.get(state, int(np.searchsorted(states, state)) - 1) + 1
                values[:, taken[state]] = np.sqrt(via.weight), via.com
        return values

    def _state_at(self, time: float) -> int:
        scenario = self.schedule.scenario
        return round((scenario.step_at(time) * scenario.dt - self.reference.time[0]) / self.layout.dt)

    @property
    def rate_scale(self) -> np.ndarray:
        """(N·E, 3), the square root of the weight on f[t] - f[t-1], for each step and limb."""
        now = self.table >= 0
        before = np.concatenate([now[:1], now[:-1]])
        steady, switching = now & before, now ^ before
        known = now[0] & ~np.isnan(self.forces_before[:, 0])
        # Within a scenario, a window's first step may be in the middle of a stance.
        steady[0] = known & self.forces_before.any(axis=1) & self.under_way
        switching[0] = known & ~steady[0]
        rate, switch = self.schedule.rate_weights
        weight = steady[..., None] * rate + switching[..., None] * switch
        return np.sqrt(weight / self.layout.dt).reshape(-1, 3)

    @property
    def rate_offset(self) -> np.ndarray:
        """(N·E, 3), f[-1] in the first step and zero after it."""
        offset = np.zeros((self.table.size, 3))
        offset[: len(self.forces_before)] = np.nan_to_num(self.forces_before)
        return offset

    @cached_property
    def inverse_inertia(self) -> np.ndarray:
        """(N, 3, 3), in the world frame at the reference orientation of states 1…N."""
        inertia = np.array(self.schedule.scenario.robot.inertia)
        return turned(np.linalg.inv(inertia), self.reference.orientation[1:])

    @cached_property
    def spin(self) -> np.ndarray:
        """(N, 3), the reference's angular velocity in each step."""
        return turns(self.reference.orientation) / self.layout.dt

    @cached_property
    def initial_tilt(self) -> np.ndarray:
        """(3,), the rotation from the reference orientation to that of state 0."""
        if self.initial_orientation is None:
            return np.zeros(3)
        return rotations.logarithm(self.initial_orientation @ self.reference.orientation[0].T)


def whole_grid(schedule: Schedule) -> Grid:
    """The whole of a scenario, with rows only where a limb is in contact."""
    scenario, initial = schedule.scenario, schedule.scenario.initial
    table = schedule.table(0.0, scenario.dt, scenario.steps)
    present = table >= 0
    present[0, 0] |= not present.any()  # CVXPY has no empty variables
    step, limb = np.nonzero(present)
    slot = np.maximum(np.cumsum(schedule.movable) - 1, 0)
    layout = Layout(
        steps=scenario.steps,
        dt=scenario.dt,
        step=step,
        limb=limb,
        slot=slot,
        slot_limb=schedule.limb[schedule.movable],
        row_slots=slot[table[present], None],
        via_states=np.array([scenario.step_at(via.time) for via in scenario.via_points], int),
    )
    return Grid(
        schedule=schedule,
        layout=layout,
        reference=schedule.curves.sample(0.0, scenario.dt, scenario.steps),
        table=table,
        initial=np.array([initial.com, initial.linear_momentum, initial.angular_momentum]),
        initial_orientation=schedule.initial_orientation,
        forces_before=schedule.initial_forces,
        footholds=schedule.position,
        movable=schedule.movable,
    )
