"""Receding-horizon planning: the same model on a window that slides along the scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import biconvex as bc
from centroidal.base.arguments import expect
from centroidal.base.errors import ScenarioError
from centroidal.model.equations import Model
from centroidal.model.grid import STATES, Grid
from centroidal.model.window import Parameters, window_layout
from centroidal.planning.planner import named_solver
from centroidal.planning.updates import MOST_CORNERS, carried_footholds, check_room, updated
from centroidal.planning.values import Values, carried_over, check_start, first_guess, to_plan
from centroidal.plans.plan import Plan
from centroidal.scenario.parts import Contact, ExternalForce, Waypoint
from centroidal.scenario.robot import limb_index
from centroidal.scenario.scenario import MAX_STEPS, Scenario
from centroidal.scenario.schedule import Schedule


@dataclass(frozen=True, eq=False)
class State:
    """What is measured of the robot, in SI units and the world frame.

    Attributes:
        com, linear_momentum, angular_momentum: (3,).
        orientation: (3, 3), body to world; None to take it from the plan in force.
        feet: for any of the limbs, the point (3,) at which it touches the surface. A limb counts only while
            the scenario has it in contact.
    """

    com: ArrayLike
    linear_momentum: ArrayLike = (0.0, 0.0, 0.0)
    angular_momentum: ArrayLike = (0.0, 0.0, 0.0)
    orientation: ArrayLike | None = None
    feet: Mapping[str, ArrayLike] = field(default_factory=dict)


@dataclass(frozen=True)
class Replan:
    """The outcome of one replan.

    Attributes:
        ok: whether a new plan was found in time.
        plan: the plan in force: the new one if `ok`, or else the one before, or None if there was none.
            Its `time` is on the scenario's clock, and it runs out at `time[-1]`.
        reason: why there is no new plan; empty if `ok`.
        elapsed: the duration of the whole call, s.
        iterations: the solver's steps.
    """

    ok: bool
    plan: Plan | None
    reason: str
    elapsed: float
    iterations: int


class Replanner:
    """Plans `horizon` seconds ahead from a measured state, again and again, with one compiled problem.

    Each replan starts from the plan in force and its multipliers, so the first is the slowest. The solver
    never changes contact times. A replanner takes no added costs or constraints and does not diagnose a
    failure, and a window's plan cannot be saved as a plan file.

    Args:
        scenario: the whole motion. Beyond its end, the last contacts and the reference are held.
        horizon: the length of the window, s. The scenario's final weights act at the window's end.
        dt: the window's step, s; by default the scenario's. Contact times are rounded to these steps, so a
            contact shorter than one may be missed.
        start: a plan of the whole scenario. It is the first guess, and in force until a replan succeeds.
        landings: needed for `update`: the most contacts with a `region` that one limb will begin within one
            horizon. Every surface and reference is then a parameter, which makes a replan a little slower.
            A solve that is cut short then takes no closing step, so `max_iterations=1` is the real-time
            iteration, for which `feasibility_tolerance` says how good a plan must be.

    Attributes:
        plan: the plan in force.
    """

    def __init__(
        self,
        scenario: Scenario,
        horizon: float = 1.0,
        dt: float | None = None,
        start: Plan | None = None,
        *,
        landings: int | None = None,
    ) -> None:
        expect(scenario, Scenario)
        dt = _positive("dt", scenario.dt if dt is None else dt)
        if not 0.5 < _positive("horizon", horizon) / dt <= MAX_STEPS:
            raise bc.OptionError(f"horizon must make 1 to {MAX_STEPS:,} steps of {dt:g} s, not {horizon:g} s")
        if landings is not None and not (isinstance(landings, Integral) and 0 <= landings <= horizon / dt):
            raise bc.OptionError(f"landings must be a whole number, at most one a step, not {landings!r}")
        self._updatable = landings is not None
        schedule = Schedule(scenario, MOST_CORNERS if self._updatable else 0)
        if start is not None:
            check_start(start, schedule.names)
        self._start = start
        self._compiled = schedule, window_layout(schedule, dt, round(horizon / dt), landings or 0)
        self.reset()
        grid = self._window(0.0, State(scenario.initial.com))
        self._parameters = Parameters(grid, general=self._updatable)
        self._model = Model(grid, self._parameters)
        first_guess(grid).write(self._model)
        self._problem = self._model.problem(closes=not self._updatable)
        self._problem.compile()

    @property
    def scenario(self) -> Scenario:
        """What is planned. After an `update`, its times count from that update's."""
        return self._schedule.scenario

    @scenario.setter
    def scenario(self, _: Scenario) -> None:
        raise AttributeError("a Replanner is compiled for one scenario; call update, or make a new Replanner")

    @property
    def footholds(self) -> np.ndarray:
        """(C, 3), for each of the scenario's contacts: where it was measured, or else last planned."""
        return self._footholds[:-1].copy()

    def reset(self) -> None:
        """Forget every replan, update and measurement, to run the first scenario again."""
        self._schedule, self._layout = self._compiled
        # When the scenario's time was zero, on the clock of `replan`.
        self._epoch = 0.0
        self.plan = self._start if self._start is not None and self._start.feasible else None
        self._footholds = self._schedule.position.copy()
        # Whether the problem holds the multipliers of the plan in force, and the time of its last solve.
        self._warm, self._solved_at = False, 0.0
        if self.plan is not None:
            self._note_footholds(self.plan)

    def update(
        self,
        time: float,
        *,
        contacts: Sequence[Contact | Mapping[str, Any]],
        reference: Sequence[Waypoint | Mapping[str, Any]],
        external_forces: Sequence[ExternalForce | Mapping[str, Any]] = (),
    ) -> None:
        """From `time` on, plan for these in place of the scenario's. Their own times count from `time`.

        Nothing is compiled again, and the next replan still starts from the plan in force. A contact that
        is already made has the `start` zero. None is held beyond its `end`, so they must cover the horizon
        of each replan until the next update. A region may have 12 corners, or as many as one of the first
        scenario's.

        Raises:
            ScenarioError: a value is wrong, or does not fit the compiled problem. Nothing is changed.
        """
        if not self._updatable:
            raise bc.OptionError("this Replanner is compiled for one scenario; make it with `landings`")
        _check_time(time, 0.0)
        first, shape = self._compiled
        scenario = updated(first.scenario, contacts, reference, external_forces)
        schedule = Schedule(scenario, first.edge_offsets.shape[1])
        layout = window_layout(schedule, shape.dt, shape.steps, shape.row_slots.shape[1])
        check_room(schedule, layout, first, shape)
        self._schedule, self._layout, self._epoch = schedule, layout, float(time)
        self._footholds = carried_footholds(self._plan_so_far(), schedule)

    def replan(self, time: float, state: State, *, time_limit: float | None = None, **options: Any) -> Replan:
        """Plan from `state` at `time` on the scenario's clock, starting from the plan in force.

        A foothold moves within its `region` until its contact starts. From then on it is fixed where
        `state.feet` last put it, even outside the region, or else where it was last planned. A planted foot
        that is out of reach already may stay that far away, so a small slip does not fail every replan.

        Args:
            time: any time since the last `update`, on the window's grid or off it.
            state: what is measured.
            time_limit: the budget for the whole call, s. A plan that comes later is not taken. It is checked
                between the solver's steps, so a call can overrun it by one step; this is not hard real time.
            options: those of `biconvex.Problem.solve`. A cap on `max_iterations` bounds the work in a way
                that repeats exactly, which a time limit does not.

        Raises:
            ScenarioError: a measurement is not finite or has the wrong shape. Nothing is changed.
        """
        began = perf_counter()
        budget = math.inf if time_limit is None else _positive("time_limit", time_limit)
        _check_time(time, self._epoch)
        if not isinstance(state, State):
            raise ScenarioError(f"must be a State, not a {type(state).__name__}", ("state",))
        grid = self._window(float(time), state)
        self._parameters.update(grid)
        options = {"warm_start": self._shift(float(time))} | options
        self._guess(grid).write(self._model)
        if "solver" in options:
            options["solver"] = named_solver(options["solver"])
        if time_limit is not None:
            options["time_limit"] = max(budget - (perf_counter() - began), 1e-9)
        result = self._problem.solve(**options)
        if result.stopped == "interrupted":
            raise KeyboardInterrupt
        plan = to_plan(self._model, grid, result)
        plan = replace(plan, time=plan.time + self._epoch)
        reason = ""
        if perf_counter() - began > budget or (result.stopped == "time_limit" and not plan.feasible):
            reason = f"ran out of its {1000 * budget:g} ms"
        elif not plan.feasible:
            why = (
                "no motion from this state meets the limits"
                if result.proved
                else f"stopped: {result.stopped}"
            )
            reason = f"found no feasible plan ({why})"
        else:
            self.plan, self._warm = plan, True
            moved = grid.movable[grid.contact]
            self._footholds[grid.contact[moved]] = plan.position.reshape(-1, 3)[moved]
        return Replan(not reason, self.plan, reason, perf_counter() - began, len(result.history))

    def _note_footholds(self, plan: Plan) -> None:
        """Take the movable footholds from a plan of the whole scenario."""
        schedule = self._schedule
        table = schedule.table(plan.time[0], plan.time[1] - plan.time[0], len(plan.active))
        columns = [plan.effectors.index(name) for name in schedule.names]
        known = schedule.movable[table] & plan.active[:, columns]
        self._footholds[table[known]] = plan.position[:, columns][known]

    def _window(self, time: float, state: State) -> Grid:
        schedule, layout = self._schedule, self._layout
        initial = np.array([_finite(getattr(state, key), (3,), key) for key in STATES])
        orientation = self._orientation(time, state)
        since = time - self._epoch
        table = schedule.table(since, layout.dt, layout.steps, hold=True)
        touched = schedule.start <= since + 1e-9
        for limb, foot in self._feet(state).items():
            if table[0, limb] >= 0 and touched[table[0, limb]]:
                self._footholds[table[0, limb]] = foot
        return Grid(
            schedule=schedule,
            layout=layout,
            reference=schedule.curves.sample(since, layout.dt, layout.steps),
            table=table,
            initial=initial,
            initial_orientation=orientation,
            forces_before=self._forces_before(time),
            footholds=np.where(touched[:, None], self._footholds, schedule.position),
            movable=schedule.movable & ~touched,
            planted=touched,
            under_way=time > 0,
        )

    def _feet(self, state: State) -> dict[int, np.ndarray]:
        if not isinstance(state.feet, Mapping):
            raise ScenarioError("must be a mapping of limbs to points", ("state", "feet"))
        return {
            limb_index(name, self._schedule.names, ("state", "feet")): _finite(foot, (3,), "feet", name)
            for name, foot in state.feet.items()
        }

    def _orientation(self, time: float, state: State) -> np.ndarray | None:
        if state.orientation is not None:
            matrix = _finite(state.orientation, (3, 3), "orientation")
            if abs(matrix.T @ matrix - np.eye(3)).max() > 1e-2 or np.linalg.det(matrix) < 0:
                raise ScenarioError("must be a rotation matrix", ("state", "orientation"))
            return matrix
        if self.plan is not None and self.plan.orientation is not None:
            return self.plan.orientation[abs(self.plan.time - time).argmin()]
        return self._schedule.initial_orientation if time == 0 else None

    def _forces_before(self, time: float) -> np.ndarray:
        """(E, 3), what the plan in force asked for just before `time`."""
        plan, schedule = self.plan, self._schedule
        if time == 0:
            return schedule.initial_forces
        if plan is None or not plan.time[0] <= time <= plan.time[-1]:
            return np.full((len(schedule.names), 3), np.nan)
        step = max(int(np.searchsorted(plan.time, time - 1e-9)) - 1, 0)
        return plan.force[step, [plan.effectors.index(name) for name in schedule.names]]

    def _plan_so_far(self) -> Plan | None:
        """The plan in force, with its times counted as the present scenario's are."""
        return self.plan and replace(self.plan, time=self.plan.time - self._epoch)

    def _guess(self, grid: Grid) -> Values:
        """The plan in force, shifted in time."""
        plan = self._plan_so_far()
        values = first_guess(grid) if plan is None else carried_over(plan, grid)
        offsets = (self._footholds - self._schedule.position)[grid.slot_contact]
        return replace(values, shift=grid.shifts(offsets))

    def _shift(self, time: float) -> bool:
        """Move the last solve's multipliers on to `time`. False if none are of use there."""
        layout, before = self._layout, self._solved_at
        self._solved_at = time
        if not self._warm or self.plan is None or time < before or time >= self.plan.time[-1] - layout.dt / 2:
            self._warm = False
            return False
        self._model.horizon.shift(round((time - before) / layout.dt))
        return True


def _check_time(time: Any, earliest: float) -> None:
    if not isinstance(time, Real) or not earliest <= float(time) < math.inf:
        least = f"{earliest:g} s, the time of the last update," if earliest else "zero"
        raise ScenarioError(f"must be a finite number, {least} or more, not {time!r}", ("time",))


def _finite(value: ArrayLike, shape: tuple[int, ...], *path: str) -> np.ndarray:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != shape or not np.isfinite(array).all():
        raise ScenarioError(f"must be {'×'.join(map(str, shape))} finite numbers", ("state", *path))
    return array


def _positive(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise bc.OptionError(f"{name} must be a positive number of seconds, not {value!r}")
    return float(value)
