"""Values of a model's variables: the first guess, a start from an earlier plan, and the way to a `Plan`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

import biconvex as bc
from centroidal.base import rotations
from centroidal.base.errors import PlanError
from centroidal.model.equations import Model
from centroidal.model.grid import STATES, Grid, whole_grid
from centroidal.plans.archive import HISTORY
from centroidal.plans.plan import Plan
from centroidal.scenario.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Values:
    """States (N+1, 3), the rows' `force` (M, 3), `cop` (M, 2) and `torque` (M, 1), and `shift` (S, 2)."""

    com: np.ndarray
    linear_momentum: np.ndarray
    angular_momentum: np.ndarray
    tilt: np.ndarray
    force: np.ndarray
    cop: np.ndarray
    torque: np.ndarray
    shift: np.ndarray

    @classmethod
    def read(cls, model: Model) -> Self:
        """The current values of the model's variables."""
        return cls(
            com=model.travel.value + model.origin,
            linear_momentum=model.linear_momentum.value.copy(),
            angular_momentum=model.angular_momentum.value.copy(),
            tilt=np.zeros(model.com.shape) if model.tilt is None else model.tilt.value.copy(),
            force=model.force.value.copy(),
            cop=model.soles.value,
            torque=model.torques.value,
            shift=np.zeros((0, 2)) if model.shift is None else model.shift.value.copy(),
        )

    def write(self, model: Model) -> None:
        """Give the model's variables these values."""
        model.travel.save_value(self.com - model.origin)
        for key in ("linear_momentum", "angular_momentum", "tilt", "force", "shift"):
            if (variable := getattr(model, key)) is not None:
                variable.save_value(getattr(self, key).copy())
        model.soles.value, model.torques.value = self.cop, self.torque

    def position(self, grid: Grid) -> np.ndarray:
        """(M, 3), the foothold of each row."""
        if not len(self.shift):
            return grid.position
        shifts = self.shift[grid.layout.row_slots].reshape(len(grid.position), -1)
        return grid.position + rotations.apply(grid.slide, shifts)


def first_guess(grid: Grid) -> Values:
    """The reference, with nominal footholds and the weight shared among the limbs in contact."""
    scenario, layout = grid.schedule.scenario, grid.layout
    com, linear, angular = grid.com.copy(), grid.linear_momentum.copy(), grid.angular_momentum.copy()
    if not all(scenario.weights.com):
        # A reference that is not tracked may be a distant goal, which would give wild levers.
        stance = _stance_centre(grid)
        com = np.where(scenario.weights.com, com, stance - stance[0] + grid.initial[0])
    com[0], linear[0], angular[0] = grid.initial
    force = np.zeros((len(layout.step), 3))
    sharing = np.maximum((grid.table >= 0).sum(axis=1), 1)[layout.step, None]
    force[:, 2:] = grid.active * scenario.robot.mass * scenario.gravity / sharing
    return Values(
        com=com,
        linear_momentum=linear,
        angular_momentum=angular,
        tilt=np.zeros_like(com),
        force=force,
        cop=np.zeros((len(force), 2)),
        torque=np.zeros((len(force), 1)),
        shift=np.zeros((len(layout.slot_limb), 2)),
    )


def _stance_centre(grid: Grid) -> np.ndarray:
    """(N+1, 3), the mean of foothold minus hip over the limbs in contact, carried across flights."""
    steps, first, count = np.unique(grid.layout.step, return_index=True, return_counts=True)
    centre = np.add.reduceat(grid.position - grid.hip, first) / count[:, None]
    return _resample(np.arange(grid.layout.steps + 1), steps + 1, centre)


def _resample(times: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rows of `values` interpolated linearly at `times`, and held beyond the ends."""
    place = np.interp(times, knots, np.arange(len(knots)))
    below = place.astype(int)
    share = (place - below)[:, None]
    return (1 - share) * values[below] + share * values[np.minimum(below + 1, len(knots) - 1)]


def carried_over(plan: Plan, grid: Grid) -> Values:
    """The first guess, with the values of `plan` wherever it has the same limb in contact at the same time.

    Beyond the plan's end the centre of mass follows the guess from where the plan left it. Footholds are
    left nominal.
    """
    guess, layout, time = first_guess(grid), grid.layout, grid.reference.time
    scale = grid.schedule.scenario.robot.mass / plan.scenario.robot.mass
    step = np.searchsorted(plan.time, time[layout.step] + layout.dt / 2) - 1
    within = (step >= 0) & (step < len(plan.active))
    limb = np.array([plan.effectors.index(name) for name in grid.schedule.names])[layout.limb]
    cell = step * within, limb
    known = (within & plan.active[cell])[:, None] & (grid.active > 0)
    states = _resample(time, plan.time, np.hstack([plan.com, plan.linear_momentum, plan.angular_momentum]))
    onward = guess.com - _resample(np.minimum(time, plan.time[-1]), time, guess.com)
    values = replace(
        guess,
        com=states[:, :3] + onward,
        linear_momentum=scale * states[:, 3:6],
        angular_momentum=scale * states[:, 6:],
        force=np.where(known, scale * plan.force[cell], guess.force),
        cop=known * plan.cop[cell],
        torque=known * scale * plan.torque[cell][:, None],
    )
    return _with_tilt(values, grid) if grid.schedule.scenario.weights.on_orientation else values


def _with_tilt(values: Values, grid: Grid) -> Values:
    """The values with the tilt that their angular momentum leads to."""
    change = grid.layout.dt * (rotations.apply(grid.inverse_inertia, values.angular_momentum[1:]) - grid.spin)
    return replace(values, tilt=np.cumsum(np.vstack([grid.initial_tilt, change]), axis=0))


def check_start(plan: Plan, names: tuple[str, ...]) -> None:
    """Refuse a plan that cannot be a start for a robot with these limbs."""
    if not isinstance(plan, Plan):
        raise PlanError(f"start must be a Plan, not a {type(plan).__name__}; load_plan reads one from a file")
    if set(plan.effectors) != set(names):
        raise PlanError(f"the start has the limbs {', '.join(plan.effectors)}, not {', '.join(names)}")
    if not all(
        np.isfinite(getattr(plan, key)).all() for key in (*STATES, "force", "position", "cop", "torque")
    ):
        raise PlanError("the start has entries that are not finite")


def start_from(plan: Plan, grid: Grid) -> Values:
    """A plan of a similar scenario, moved with the contacts so that its levers are kept."""
    check_start(plan, grid.schedule.names)
    values, old, time = carried_over(plan, grid), whole_grid(Schedule(plan.scenario)), grid.reference.time
    within = np.minimum(time, plan.time[-1])
    here, there = (_resample(within, each.reference.time, _stance_centre(each)) for each in (grid, old))
    return replace(
        values, com=values.com + here - there, shift=grid.shifts(_foothold_offsets(plan, old, grid))
    )


def _foothold_offsets(plan: Plan, old: Grid, grid: Grid) -> np.ndarray:
    """(S, 3), how far from nominal `plan` had the same limb's foot in the middle of each slot's contact."""
    contacts, schedule = grid.slot_contact, grid.schedule
    middle = (schedule.start[contacts] + np.minimum(schedule.end[contacts], grid.reference.time[-1])) / 2
    limb = np.array([plan.effectors.index(name) for name in schedule.names])[schedule.limb[contacts]]
    step = (np.searchsorted(plan.time, middle) - 1).clip(0, len(plan.active) - 1)
    before = old.table[np.minimum((middle / old.layout.dt).astype(int), old.layout.steps - 1), limb]
    known = plan.active[step, limb] & (before >= 0)
    return (plan.position[step, limb] - old.footholds[before]) * known[:, None]


def to_plan(model: Model, grid: Grid, result: bc.Result) -> Plan:
    """The model's current values as a plan, with the verdict of `result`."""
    values, layout, active = Values.read(model), grid.layout, grid.table >= 0

    def by_limb(rows: np.ndarray) -> np.ndarray:
        cells = np.zeros((*active.shape, rows.shape[1]))
        cells[layout.step, layout.limb] = np.where(grid.active, rows, 0.0)
        return cells

    orientation = None
    if model.tilt is not None:
        orientation = rotations.exponential(values.tilt) @ grid.reference.orientation
    return Plan(
        scenario=grid.schedule.scenario,
        status=str(result.status),
        cost=float(result.value),
        violation=float(result.violation),
        stopped=str(result.stopped),
        time=grid.reference.time.copy(),
        com=values.com,
        linear_momentum=values.linear_momentum,
        angular_momentum=values.angular_momentum,
        effectors=grid.schedule.names,
        active=active,
        force=by_limb(values.force),
        position=by_limb(values.position(grid)),
        cop=by_limb(values.cop),
        torque=by_limb(values.torque)[..., 0],
        orientation=orientation,
        history={
            key: np.array([getattr(step, key) for step in result.history], kind)
            for key, kind in HISTORY.items()
        },
        solve_time=result.time,
        message=result.message,
    )
