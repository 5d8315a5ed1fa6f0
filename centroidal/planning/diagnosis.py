"""Why there is no plan: the motion that passes the limits by the least, and where it passes them.

Nothing limits the angular momentum, so whether a plan exists is a convex question. Only a user's
constraints can bring the moment equation into it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import cvxpy as cp
import numpy as np

import biconvex as bc
from centroidal.model.algebra import pick
from centroidal.model.equations import Model
from centroidal.model.limit import Limit
from centroidal.planning.values import first_guess
from centroidal.plans.plan import Shortfall

UNITS: dict[str, Literal["m", "N"]] = {"reach": "m", "min_height": "m", "min_com_height": "m"}
# A shortfall is measured against the robot's reach or weight. Less than this share is solver noise.
NOISE = 1e-5
# The proximal term about the first guess: enough to make the answer unique, too weak to be worth any slack.
PROXIMAL_WEIGHT = 1e-6
# How many times higher a limit's penalty becomes once another looks the likelier cause.
PENALTY_RATIO = 30.0


class Relaxation:
    """The model with a penalised slack on each limit. Solving it writes the model's variables."""

    def __init__(self, model: Model, added: Sequence[cp.Constraint]) -> None:
        self._model, self._limits = model, _all_limits(model)
        self._penalties = {limit.name: cp.Parameter(nonneg=True, value=1.0) for limit in self._limits}
        guess = first_guess(model.grid)
        replace(guess, com=np.broadcast_to(model.grid.initial[0], guess.com.shape)).write(model)
        self._suspect = _wrong_from_the_start(model)
        guess.write(model)
        slacks = [
            cp.Variable((limit.value.shape[0], 1), value=np.zeros(limit.bound.shape))
            for limit in self._limits
        ]
        cost = PROXIMAL_WEIGHT * (
            cp.sum_squares((model.com - guess.com) / _scale(model, "reach"))
            + cp.sum_squares((model.force - guess.force) / _scale(model, "friction"))
        )
        constraints = [*model.bounds, *added]
        for limit, slack in zip(self._limits, slacks, strict=True):
            allowance = _scale(model, limit.name) * slack
            if limit.name == "friction":
                allowance += cp.multiply(_friction(model), _scale(model, "pull") * slacks[-1])
            # Paying for each contact's peak as well keeps a shortfall from gathering into one blow.
            group = np.unique(_groups(model, limit), return_inverse=True)[1]
            peak = pick(cp.Variable((group.max() + 1, 1), value=np.zeros((group.max() + 1, 1))), group)
            constraints += [limit.constraint(allowance), slack >= 0, slack <= peak]
            cost += self._penalties[limit.name] * cp.sum(
                cp.multiply(_row_penalties(model, limit), slack + peak)
            )
        turning = {id(model.angular_momentum), id(model.tilt)}
        coupled = any(not rule.is_dcp() or turning & set(map(id, rule.variables())) for rule in added)
        states = model.dynamics if coupled else ("com", "linear_momentum")
        constraints += [equation for state in states for equation in model.dynamics[state]]
        self._problem = bc.Problem(cp.Minimize(cost), constraints, blocks=model.blocks() if coupled else None)

    def solve(self, **options: Any) -> tuple[Shortfall, ...] | None:
        """The shortfalls, none if every limit can be met, or None if this problem too found no point."""
        found = self._solve_for(self._suspect, options)
        if self._suspect or len({shortfall.constraint for shortfall in found or ()}) < 2:
            return found
        # The cheapest way out mixes limits. Let the one that gave way most do all that it can.
        used = dict.fromkeys(self._penalties, 0.0)
        for limit, excess in _excesses(self._model, self._limits):
            used[limit.name] += excess.clip(0).sum() / _scale(self._model, limit.name)
        return self._solve_for(max(used, key=used.__getitem__), options) or found

    def _solve_for(self, suspect: str | None, options: dict[str, Any]) -> tuple[Shortfall, ...] | None:
        for name, penalty in self._penalties.items():
            penalty.value = 1.0 if suspect in (None, name) else PENALTY_RATIO
        result = self._problem.solve(**options)
        if result.stopped == "interrupted":
            raise KeyboardInterrupt
        if result.status not in ("converged", "feasible"):
            return None
        return _ranked(self._model, _passed(self._model, self._limits))


def _wrong_from_the_start(model: Model) -> str | None:
    """A limit on distance that the first step passes at the current values. Only a blow would mend that."""
    for limit in model.limits:
        first = [0] if limit.rows is None else model.step[limit.rows] == 0
        if limit.name in UNITS and (limit.excess()[first] > NOISE * _scale(model, limit.name)).any():
            return limit.name
    return None


def violations(model: Model, added: Sequence[cp.Constraint], tolerance: float) -> tuple[Shortfall, ...]:
    """What the model's current values violate: added constraints, then limits, then the dynamics."""
    found = []
    if (worst := max((np.max(rule.violation()) for rule in added), default=0.0)) > tolerance:
        found.append(Shortfall("user", None, 0.0, 0.0, float(worst), ""))
    found += _ranked(model, _passed(model, _all_limits(model)))
    residual = np.max([equation.violation().max(axis=1) for _, equation in model.dynamics.values()], axis=0)
    if len(steps := np.flatnonzero(residual > tolerance)):
        found.append(Shortfall("dynamics", None, *_span(model, steps), float(residual.max()), ""))
    return tuple(found)


def _all_limits(model: Model) -> list[Limit]:
    """The model's limits, ending with the one against pulling that friction mostly implies."""
    return [
        *(limit for limit in model.limits if limit.name != "pull"),
        model.no_pull(np.arange(len(model.step))),
    ]


def _scale(model: Model, name: str) -> float:
    """The robot's reach or its weight on Earth, whichever has the unit of this limit."""
    schedule = model.grid.schedule
    return float(schedule.reach.mean()) if name in UNITS else 9.81 * schedule.scenario.robot.mass


def _friction(model: Model) -> np.ndarray:
    return model.grid.schedule.friction[model.grid.contact, None]


def _groups(model: Model, limit: Limit) -> np.ndarray:
    """The contact of each of the limit's rows."""
    return np.zeros(limit.value.shape[0], int) if limit.rows is None else model.grid.contact[limit.rows]


def _row_penalties(model: Model, limit: Limit) -> np.ndarray:
    """The relative penalty of each row, (n, 1).

    Of two feet that are too far apart, either could be blamed. The one that the reference can't reach is.
    """
    if limit.name != "reach":
        return np.ones(limit.bound.shape)
    groups = _groups(model, limit)
    worst = np.full(groups.max() + 2, -np.inf)
    np.maximum.at(worst, groups, limit.excess() / limit.bound[:, 0])
    return 1 + 3 * (1 - worst[groups, None].clip(0) / max(worst.max(), NOISE))


def _excesses(model: Model, limits: list[Limit]) -> Iterator[tuple[Limit, np.ndarray]]:
    """By how much each row passes its limit. A pull is not counted again as a want of friction."""
    pull = limits[-1].excess().clip(0)
    for limit in limits:
        yield limit, limit.excess() - (_friction(model)[:, 0] * pull if limit.name == "friction" else 0)


def _passed(model: Model, limits: list[Limit]) -> Iterator[Shortfall]:
    """One shortfall for each contact, or each run of steps, in which a limit is passed."""
    grid = model.grid
    for limit, excess in _excesses(model, limits):
        over = np.flatnonzero(excess > NOISE * _scale(model, limit.name))
        groups = over - np.arange(len(over)) if limit.rows is None else _groups(model, limit)[over]
        for group in np.unique(groups):
            rows = over[groups == group]
            limb = None if limit.rows is None else grid.schedule.names[grid.schedule.limb[group]]
            steps = rows if limit.rows is None else model.step[limit.rows[rows]]
            amount = float(excess[rows].max())
            yield Shortfall(limit.name, limb, *_span(model, steps), amount, UNITS.get(limit.name, "N"))


def _span(model: Model, steps: np.ndarray) -> tuple[float, float]:
    return round(float(model.time[steps[0]]), 9), round(float(model.time[steps[-1] + 1]), 9)


def _ranked(model: Model, shortfalls: Iterator[Shortfall]) -> tuple[Shortfall, ...]:
    """Worst first; those within a percent or so of each other by time."""
    return tuple(
        sorted(
            shortfalls, key=lambda s: (-round(100 * np.log(s.amount / _scale(model, s.constraint))), s.start)
        )
    )
