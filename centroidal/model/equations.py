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
from centroidal.model.clock import Clock
from centroidal.model.costs import contact_costs, force_rate_cost, state_costs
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
        step: (M,), the step of each row. It ends at state `step + 1`.
    """

    def __init__(self, grid: Grid, data: Any = None, clock: Clock | None = None) -> None:
        """`data` has the grid's numbers by the same names, as parameters where they change."""
        self._clock = clock or Clock(grid.layout.steps, grid.layout.dt)
        self.horizon = self._clock.horizon
        self.grid, self._data = grid, data or grid
        self.time, self.step = grid.reference.time, grid.layout.step
        self._declare_variables()
        self._declare_geometry()
        self.dynamics = self._dynamics()
        self.limits = [*self._friction(), *self._force_limits(), self._reach(), *self._height()]
        self.bounds = [*self._regions(), *self.soles.constraints, *self.torques.constraints]
        self.constraints = [
            *self.horizon.constraints,
            *(each.constraint() for each in self.limits),
            *self.bounds,
        ]
        self.costs = [*self._costs()]

    def rows(self, effector: str | None = None, start: float = 0.0, end: float = np.inf) -> np.ndarray:
        """The indices of the rows of one limb, or of all, in the steps from `start` to `end`."""
        layout, names = self.grid.layout, self.grid.schedule.names
        chosen = (np.rint(start / layout.dt) <= layout.step) & (layout.step < np.rint(end / layout.dt))
        if effector is not None:
            chosen &= layout.limb == limb_index(effector, names)
        return np.flatnonzero(chosen & (self.grid.contact >= 0))

    @property
    def cop(self) -> cp.Expression:
        """(M, 2), the centre of pressure in the contact frame."""
        return cp.Expression.cast_to_const(self.soles.expression)

    @property
    def torque(self) -> cp.Expression:
        """(M,), the torque about the normal."""
        return cp.vec(self.torques.expression, order="F")

    def _declare_variables(self) -> None:
        schedule, layout, data, state = self.grid.schedule, self.grid.layout, self._data, self.horizon.state
        # Measured from the scenario's start, so that the problem is the same wherever the world's origin is.
        self.origin = np.array(schedule.scenario.initial.com)
        self.travel = state(3, name="travel", initial=data.initial[0] - self.origin)
        self.com = self.travel + np.broadcast_to(self.origin, self.travel.shape)
        self.linear_momentum = state(3, name="linear_momentum", initial=data.initial[1])
        self.angular_momentum = state(3, name="angular_momentum", initial=data.initial[2])
        self.tilt = None
        if schedule.scenario.weights.on_orientation:
            self.tilt = state(3, name="tilt", initial=data.initial_tilt)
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

    def _dynamics(self) -> dict[str, list[cp.Constraint]]:
        """The initial condition and the equation of motion of each state, by the implicit Euler rule."""
        layout, data, horizon = self.grid.layout, self._data, self.horizon
        r, l, k, f = self.travel, self.linear_momentum, self.angular_momentum, self._applied  # noqa: E741
        total = picker(layout.step, layout.steps).T
        moment = bc.cross(self.lever, f)
        if not self.torques.is_zero:
            torque = cp.Expression.cast_to_const(self.torques.expression)
            moment = moment + times(data.matrices("normal"), self._in_contact(torque))
        horizon.ode(r, l[1:] / self.grid.schedule.scenario.robot.mass)
        horizon.ode(l, data.load + total @ f)
        horizon.ode(k, total @ moment)
        if self.tilt is not None:
            spin = self._clock.rate(data.spin, np.arange(layout.steps))
            horizon.ode(self.tilt, times(data.inverse_inertia, k[1:]) - spin)
        return dict(zip((*STATES, "tilt"), map(horizon.constraints_of, horizon.states), strict=False))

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

    def _costs(self) -> Iterator[cp.Expression]:
        """Weight × error² of the states, of f, z and τ, of the footholds, and of f's rate."""
        grid, data, clock, schedule = self.grid, self._data, self._clock, self.grid.schedule
        states = {key: getattr(self, key) for key in STATES}
        yield from state_costs(
            grid, data, clock, states | ({} if self.tilt is None else {"orientation": self.tilt})
        )
        boxes = {"cop": self.soles, "torque": self.torques}
        rows = {"force": self.force} | {key: box.expression for key, box in boxes.items() if not box.is_zero}
        if any(schedule.scenario.weights.stance):
            rows["stance"] = self._in_contact(self.position - self._com_after - data.stance)
        yield from contact_costs(grid, clock, rows)
        yield from squares(schedule.weight("foothold")[grid.layout.slot_limb, :2], self.shift)
        if np.any(schedule.rate_weights):
            yield force_rate_cost(grid, data, clock, self._applied)

    def objective(self, costs: Sequence[cp.Expression] = ()) -> cp.Minimize:
        """The model's costs, with `costs` added."""
        terms = [*self.costs, *costs] or [cp.Constant(0.0)]
        return cp.Minimize(sum(terms[1:], terms[0]))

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
        self,
        costs: Sequence[cp.Expression] = (),
        constraints: Sequence[cp.Constraint] = (),
        *,
        closes: bool = True,
    ) -> bc.Problem:
        """The biconvex problem, with a user's `costs` and `constraints` added.

        If it `closes`, a solve that is cut short ends with the paper's last force step.
        """
        return bc.Problem(
            self.objective(costs),
            [*self.constraints, *constraints],
            blocks=self.blocks(),
            stop=bc.Consensus(self.lever, 1e-7 * self.grid.layout.steps),
            closing="force" if closes else None,
        )
