"""The centroidal problem, declared once for whole scenarios and for sliding windows.

    l[t+1] = l[t] + dt (m g + Σ f)
    r[t+1] = r[t] + dt l[t+1] / m
    k[t+1] = k[t] + dt Σ (ℓ × f + τ n)        lever ℓ = p + R[:, :2] z − r[t+1]

R is a contact's frame, n its normal, and (u, v, w) = Rᵀf. The sums are over the limbs in contact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np

import biconvex as bc
from centroidal.model.algebra import Boxed, pick, picker, spread, squares, times
from centroidal.model.grid import STATES, Grid
from centroidal.model.limit import Limit
from centroidal.scenario.robot import limb_index

# Each column is a face of a polytope. A pyramid's are on (u, v, μw), and are at most zero.
PYRAMIDS = {
    "pyramid": np.array([[1, -1, 0, 0], [0, 0, 1, -1], [-1, -1, -1, -1]], float),
    "turned_pyramid": np.array([[1, -1, 1, -1], [1, -1, -1, 1], [-np.sqrt(2)] * 4]) / np.sqrt(2),
}
OCTAHEDRON = np.array(list(product((1.0, -1.0), repeat=3))).T
OPEN_BOX = np.hstack([np.eye(3)[:, :2], -np.eye(3)])  # its sixth face is w <= max_force, which all limbs have
# With less friction than this, the cone alone hardly stops a limb from pulling.
SLIPPERY = 0.1
# The paper's proximal weights. Beyond the limit, the cost is lost in the rounding of the proximal term.
PROXIMAL = bc.Proximal(100.0, growth=100.0, limit=1e10)


class Model:
    """The variables of a planner, for costs and constraints of your own. SI units, world frame.

    The contacts' quantities have M rows, one for each limb in contact in each step: see `rows`.

    Attributes:
        time: (N+1,), of the states.
        com, linear_momentum, angular_momentum: (N+1, 3).
        tilt: (N+1, 3), the rotation vector from the reference orientation; None with no weight on it.
        force, position: (M, 3), the force on the robot and the foothold.
        lever: (M, 3), from the centre of mass to the centre of pressure. It may multiply `force`.
        cop: (M, 2), the centre of pressure in the contact frame.
        torque: (M,), about the normal.
        step: (M,), the step of each row. It ends at state `step + 1`.
    """

    def __init__(self, grid: Grid, data: Any = None) -> None:
        """`data` has the grid's numbers by the same names, as parameters where they change."""
        self.grid, self._data = grid, data or grid
        self.time, self.step = grid.reference.time, grid.layout.step
        self._declare_variables()
        self._declare_geometry()
        self.dynamics = self._dynamics()
        self.limits = [*self._friction(), *self._force_limits(), self._reach(), *self._height()]
        boxes = [*self.soles.constraints, *self.torques.constraints]
        self.bounds = [*self._regions(), *boxes]
        self._limited = [limit.constraint() for limit in self.limits]
        # The constraints whose entries are in the order of the steps.
        self.stepwise = [*(equation for _, equation in self.dynamics.values()), *self._limited, *boxes]
        self.costs = [*self._state_costs(), *self._contact_costs()]

    def rows(self, effector: str | None = None, start: float = 0.0, end: float = np.inf) -> np.ndarray:
        """The indices of the rows of one limb, or of all, in the steps from `start` to `end`."""
        layout, names = self.grid.layout, self.grid.schedule.names
        chosen = (np.rint(start / layout.dt) <= layout.step) & (layout.step < np.rint(end / layout.dt))
        if effector is not None:
            chosen &= layout.limb == limb_index(effector, names)
        return np.flatnonzero(chosen & (self.grid.contact >= 0))

    @property
    def cop(self) -> cp.Expression:
        return cp.Expression.cast_to_const(self.soles.expression)

    @property
    def torque(self) -> cp.Expression:
        return cp.vec(self.torques.expression, order="F")

    def _declare_variables(self) -> None:
        schedule, layout = self.grid.schedule, self.grid.layout
        states = (layout.steps + 1, 3)
        # Measured from the scenario's start, so that the problem is the same wherever the world's origin is.
        self.travel, self.origin = cp.Variable(states, name="travel"), np.array(schedule.scenario.initial.com)
        self.com = self.travel + np.broadcast_to(self.origin, states)
        self.linear_momentum = cp.Variable(states, name="linear_momentum")
        self.angular_momentum = cp.Variable(states, name="angular_momentum")
        self.tilt = cp.Variable(states, name="tilt") if schedule.scenario.weights.on_orientation else None
        self.force = cp.Variable((len(layout.step), 3), name="force")
        # Each movable foothold's offset from its nominal position, along its surface.
        self.shift = cp.Variable((len(layout.slot_limb), 2), name="shift") if len(layout.slot_limb) else None
        self.soles = Boxed(schedule.sole[layout.limb], "cop")
        self.torques = Boxed(schedule.torque[layout.limb], "torque")

    def _declare_geometry(self) -> None:
        """The foothold p, the centre of pressure p + R z, and the lever ℓ = p + R z - r[t+1]."""
        layout, data = self.grid.layout, self._data
        self.position = cp.Expression.cast_to_const(data.position)
        if self.shift is not None:
            shifts = [pick(self.shift, slots) for slots in layout.row_slots.T]
            self.position = self.position + times(data.slide, cp.hstack(shifts) if shifts[1:] else shifts[0])
        self._pressed_at = self.position
        if not self.soles.is_zero:
            self._pressed_at = self.position + times(data.matrices("tangents"), self.cop)
        self._com_after = pick(self.com, layout.step + 1)
        self.lever = self._pressed_at - self._com_after
        self._applied = self._in_contact(self.force)

    def _in_contact(self, rows: cp.Expression) -> cp.Expression:
        """Zero in the rows of a limb in swing. Whole scenarios have no such rows."""
        active = self._data.active
        if isinstance(active, np.ndarray) and active.all():
            return rows
        return cp.multiply(spread(active, rows.shape[1]), rows)

    def _dynamics(self) -> dict[str, tuple[cp.Constraint, cp.Constraint]]:
        """The initial condition and the equation of motion of each state."""
        layout, data = self.grid.layout, self._data
        dt, mass = layout.dt, self.grid.schedule.scenario.robot.mass
        r, l, k, f = self.travel, self.linear_momentum, self.angular_momentum, self._applied  # noqa: E741
        dt_sum = dt * picker(layout.step, layout.steps).T
        moment = bc.cross(self.lever, f)
        if not self.torques.is_zero:
            torque = cp.Expression.cast_to_const(self.torques.expression)
            moment = moment + times(data.matrices("normal"), self._in_contact(torque))
        dynamics = {
            "com": (self.com[0] == data.initial[0], r[1:] == r[:-1] + dt / mass * l[1:]),
            "linear_momentum": (l[0] == data.initial[1], l[1:] == l[:-1] + dt * data.load + dt_sum @ f),
            "angular_momentum": (k[0] == data.initial[2], k[1:] == k[:-1] + dt_sum @ moment),
        }
        if (e := self.tilt) is not None:
            spin = times(data.inverse_inertia, k[1:])
            dynamics["tilt"] = e[0] == data.initial_tilt, e[1:] == e[:-1] + dt * spin - data.turn
        return dynamics

    def _friction(self) -> Iterator[Limit]:
        """A foot neither slips nor pulls: |u| ≤ μw and |v| ≤ μw, or another shape of cone."""
        schedule, data = self.grid.schedule, self._data
        shape, every = schedule.scenario.friction_cone, np.arange(len(self.step))
        cone = times(data.matrices("cone"), self.force)
        if shape == "round":
            yield Limit("friction", every, cone[:, :2], cone[:, 2:] + data.idle, round=True)
        else:
            yield Limit("friction", every, cone @ PYRAMIDS[shape], data.idle)
        slippery = self._rows_of(schedule.limb[schedule.friction < SLIPPERY])
        if len(slippery):
            yield self.no_pull(slippery)

    def no_pull(self, rows: np.ndarray) -> Limit:
        """w ≥ 0, but for a grasp."""
        support = times(self._data.matrices("support"), self.force)
        return Limit("pull", rows, -pick(support, rows), pick(self._data.idle, rows))

    def _force_limits(self) -> Iterator[Limit]:
        """A limb is only so strong: w ≤ max_force, and for a grasp |u|, |v|, |w| ≤ max_force."""
        schedule, data = self.grid.schedule, self._data
        most = schedule.max_force[self.grid.layout.limb, None]
        capped = np.flatnonzero(most < np.inf)
        if len(capped):
            pressure = times(data.matrices("pressure"), self.force)
            yield Limit("max_force", capped, pick(pressure, capped), most[capped])
        hands = np.intersect1d(capped, self._rows_of(schedule.limb[schedule.grasp]))
        if len(hands):
            grip = times(data.matrices("grip"), self.force)
            yield Limit("max_force", hands, pick(grip, hands) @ OPEN_BOX, most[hands])

    def _rows_of(self, limbs: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.grid.layout.limb, limbs))

    def _reach(self) -> Limit:
        """A limb is only so long: ‖p − r[t+1] − Rz(yaw) hip‖ ≤ reach."""
        # Not written with `lever`, which the force block holds while r moves.
        robot, data, every = self.grid.schedule.scenario.robot, self._data, np.arange(len(self.step))
        leg = (self._pressed_at if robot.reach_to == "cop" else self.position) - self._com_after - data.hip
        if robot.reach_norm == 2:
            return Limit("reach", every, leg, data.reach, round=True)
        return Limit("reach", every, leg @ OCTAHEDRON, data.reach)

    def _height(self) -> Iterator[Limit]:
        """The body stays off the ground: r_z ≥ min_height, and r_z ≥ floor + min_com_height."""
        scenario, depth = self.grid.schedule.scenario, -self.com[1:, 2:]
        if scenario.min_height is not None:
            yield Limit("min_height", None, depth, np.full(depth.shape, -scenario.min_height))
        if scenario.min_com_height is not None:
            yield Limit("min_com_height", None, depth, -scenario.min_com_height - self._data.floor)

    def _regions(self) -> Iterator[cp.Constraint]:
        """A foothold stays on its piece of the surface."""
        if self.shift is not None:
            yield times(self._data.edge_normals, self.shift) <= self._data.edge_offsets

    def _state_costs(self) -> Iterator[cp.Expression]:
        """Weight × error² of r, l, k and the tilt, of the momenta's rates, and at the via points."""
        layout, data, weights = self.grid.layout, self._data, self.grid.schedule.scenario.weights
        for key in STATES:
            yield from squares(self._state_weight(key), getattr(self, key) - getattr(data, key))
        yield from squares(self._state_weight("orientation"), self.tilt)
        for key in ("linear_momentum", "angular_momentum"):
            weight, state = np.array(getattr(weights, f"{key}_rate")), getattr(self, key)
            if weight.any():
                yield from squares(weight / layout.dt, state[1:] - state[:-1])
        if len(layout.via_states):
            yield cp.sum_squares(
                cp.multiply(data.via_scale, pick(self.com, layout.via_states) - data.via_com)
            )

    def _state_weight(self, key: str) -> np.ndarray:
        """(N+1, 3), the running and the final weight together."""
        layout, weights = self.grid.layout, self.grid.schedule.scenario.weights
        weight = np.zeros((layout.steps + 1, 3))
        weight[1 : -1 if weights.skip_last_state else None] = layout.dt * np.array(getattr(weights, key))
        weight[-1] += getattr(weights, f"final_{key}")
        return weight

    def _contact_costs(self) -> Iterator[cp.Expression]:
        """Weight × size² of f, z, τ, a foothold's shift in the world and from the body, and f's rate."""
        schedule, layout, data = self.grid.schedule, self.grid.layout, self._data
        yield from squares(layout.dt * schedule.weight("force")[layout.limb], self.force)
        for key, boxed in (("cop", self.soles), ("torque", self.torques)):
            if not boxed.is_zero:
                yield from squares(layout.dt * schedule.weight(key)[layout.limb], boxed.expression)
        yield from squares(schedule.weight("foothold")[layout.slot_limb, :2], self.shift)
        if any(weight := schedule.scenario.weights.stance):
            error = self._in_contact(self.position - self._com_after - data.stance)
            yield from squares(layout.dt * np.array(weight), error)
        if np.any(schedule.rate_weights):
            limbs = len(schedule.names)
            cell, cells = layout.step * limbs + layout.limb, layout.steps * limbs
            difference = (picker(cell, cells + limbs) - picker(cell + limbs, cells + limbs)).T[:cells]
            yield cp.sum_squares(cp.multiply(data.rate_scale, difference @ self._applied - data.rate_offset))

    def blocks(self) -> list[bc.Block]:
        """The force and contact programs of the paper's Algorithm 1."""
        states = [self.travel, self.linear_momentum, self.angular_momentum]
        tilt, shift = ([] if variable is None else [variable] for variable in (self.tilt, self.shift))
        force = bc.Block(
            [self.force, *self.torques.variables, *states, *tilt],
            name="force",
            hold=[self.lever],
            proximal=replace(PROXIMAL, on=states, first_sweep=False),
        )
        contact = bc.Block(
            [*shift, *self.soles.variables, *states, *tilt],
            name="contact",
            omit=[self.dynamics["linear_momentum"][1]],
            proximal=replace(PROXIMAL, on=[*states, *shift]),
        )
        return [force, contact]

    def problem(
        self, costs: Sequence[cp.Expression] = (), constraints: Sequence[cp.Constraint] = ()
    ) -> bc.Problem:
        """The biconvex problem, with a user's `costs` and `constraints` added."""
        terms = [*self.costs, *costs] or [cp.Constant(0.0)]
        equations = [equation for pair in self.dynamics.values() for equation in pair]
        return bc.Problem(
            cp.Minimize(sum(terms[1:], terms[0])),
            [*equations, *self._limited, *self.bounds, *constraints],
            blocks=self.blocks(),
            stop=bc.Consensus(self.lever, 1e-7 * self.grid.layout.steps),
            closing="force",
        )
