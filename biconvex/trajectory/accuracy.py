"""The discretisation error: how far a solution is from an exact integration under the same controls.

Each step is integrated accurately from the solution's own state, all steps at once, which gives its local
error and its transition matrix. The global error is the local errors carried forward by those matrices
(Hairer, Nørsett and Wanner, *Solving Ordinary Differential Equations I*, section II.3). An integral is one
more state, which begins each step at zero.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.integrate import DOP853, LSODA

from biconvex.base.arrays import Array, largest
from biconvex.trajectory.bases import Basis, Points
from biconvex.trajectory.equations import Scheme
from biconvex.trajectory.plant import Algebra, Rates, RowFunction, Values
from biconvex.trajectory.sampling import within_steps
from biconvex.trajectory.system import Integral, apart, side_by_side
from biconvex.trajectory.values import value_of

# Shares of each entry's size: the integrator's tolerance, and the nudge of a finite difference.
TOLERANCE = 1e-11
NUDGE = 1e-6
# The integrators' own steps within one of ours, after which each gives up.
EXPLICIT_STEPS = 20
STIFF_STEPS = 10_000
# How far an unstable plant may magnify the errors. A controller corrects them long before they grow further.
MOST_GROWTH = 10.0


@dataclass(frozen=True, eq=False)
class Errors:
    """By the name of each state, algebraic variable and integral.

    Attributes:
        overall: the largest error over the horizon.
        relative: the same as a share of the largest value.
        by_step: (steps,), the largest error that each step adds, as such a share.
    """

    overall: dict[str, float]
    relative: dict[str, float]
    by_step: Array


def errors(scheme: Scheme) -> Errors:
    """See `Horizon.error`. An error is inf if the exact motion does not stay finite."""
    system = scheme.system
    flow = _Flow(scheme)
    overall = dict.fromkeys((each.name for each in system.states), 0.0)
    relative = dict(overall)
    if not len(flow.size):
        return Errors(overall, relative, np.zeros(system.grid.steps))
    with np.errstate(all="ignore"):
        local, transitions = flow.local_errors()
        carried = _carried(local, transitions)
        damped = _carried(local, transitions / np.maximum(_growth(transitions), 1.0)[:, None, None])
        most = MOST_GROWTH * np.abs(damped / flow.size).max()
        carried = carried if np.abs(carried / flow.size).max() <= most else MOST_GROWTH * damped
        parts = flow.named(carried)
    for name, (error, size) in parts.items():
        overall[name] = float(np.nan_to_num(np.abs(error), nan=np.inf, posinf=np.inf).max())
        relative[name] = float(np.nan_to_num(np.abs(error) / size, nan=np.inf, posinf=np.inf).max())
    return Errors(overall, relative, np.nan_to_num(np.abs(local) / flow.size, nan=np.inf).max(axis=1))


def _carried(local: Array, transitions: Array) -> Array:
    """(steps, entries), the error at the end of each step."""
    result = np.zeros(local.shape)
    error = np.zeros(local.shape[1])
    for step, added in enumerate(local):
        result[step] = error = error @ transitions[step] + added
    return result


def _growth(transitions: Array) -> Array:
    """The spectral radius of each."""
    return np.abs(np.linalg.eigvals(np.nan_to_num(transitions, posinf=0.0, neginf=0.0))).max(axis=1)


class _Flow:
    """The continuous states and the integrals side by side.

    Attributes:
        size: (entries,), the largest that each gets.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._system = system = scheme.system
        self._states = [each for each in system.states if not each.discrete]
        self._integrals = [each for each in system.integrals if each.integrand.shape[0] == system.grid.rows]
        self._every = np.arange(system.grid.steps)
        self._rates = Rates(system, self._states)
        self._integrands = RowFunction(system, [each.integrand for each in self._integrals])
        self._algebra = Algebra(system)
        for signal in system.signals:
            value_of(signal.variable)
        quadratures = list(map(self._quadrature, self._integrals))
        self._widths = [each.shape[1] for each in quadratures]
        self._starts = self._states_at(0.0, [0 * each for each in quadratures])
        self._ends = self._states_at(1.0, quadratures)
        self._count = self._starts.shape[1] - sum(self._widths)
        size = np.maximum(np.abs(self._starts), np.abs(self._ends)).max(axis=0)
        size[self._count :] = np.abs(self._ends[:, self._count :]).sum(axis=0)
        self.size = np.where(size > 0, size, 1.0)

    def local_errors(self) -> tuple[Array, Array]:
        """(steps, entries), and the transposed transition matrices (steps, entries, entries)."""
        nudges = NUDGE * np.diag(self.size)[: self._count]
        starts = self._starts + np.vstack([0 * self.size, nudges])[:, None, :]
        floor = np.broadcast_to(TOLERANCE * self.size, starts.shape).ravel()
        ends = _integrated(self._field, starts.ravel(), floor, len(self.size) - 1).reshape(starts.shape)
        transitions = np.tile(np.eye(len(self.size)), (len(self._every), 1, 1))
        slopes = (ends[1:] - ends[0]) / (NUDGE * self.size[: self._count])[:, None, None]
        transitions[:, : self._count] = slopes.transpose(1, 0, 2)
        return ends[0] - self._ends, transitions

    def named(self, errors: Array) -> dict[str, tuple[Array, Array]]:
        """Each name's columns of the errors, with their sizes. An integral's counts only at the end."""
        edges = np.cumsum([*(each.width for each in self._states), *self._widths])[:-1]
        parts = list(zip(np.split(errors, edges, axis=1), np.split(self.size, edges), strict=True))
        result = {each.name: part for each, part in zip(self._states, parts, strict=False)}
        result |= self._of_algebraics(errors[:, : self._count])
        for integral, (error, size) in zip(self._integrals, parts[len(self._states) :], strict=True):
            number = self._system.integrals.index(integral) + 1
            result["integral" if number == 1 else f"integral {number}"] = error[-1:], size
        return result

    def _of_algebraics(self, errors: Array) -> dict[str, tuple[Array, Array]]:
        if not (signals := self._system.algebraics):
            return {}
        points = Points(self._every, np.ones(len(self._every)))
        planned = self._ends[:, : self._count]
        own, true = (self._algebraics(points, self._given(points, x)) for x in (planned, planned + errors))
        found = self._algebra.values(true - own)
        return {x.name: (found[x.variable], np.array(largest(value_of(x.variable)) or 1.0)) for x in signals}

    def _quadrature(self, integral: Integral) -> Array:
        """(steps, columns), as the rule has it."""
        terms = self._scheme.equations.quadrature(integral)
        total = sum(matrix @ value_of(values).reshape(values.shape[0], -1) for matrix, values in terms)
        return self._system.grid.lengths()[:, None] * total

    def _states_at(self, share: float, others: list[Array]) -> Array:
        points = Points(self._every, np.full(len(self._every), share))
        values = [within_steps(self._scheme, each, points) for each in self._states]
        return side_by_side([np.zeros((len(points), 0)), *values, *others])

    def _given(self, points: Points, states: Array) -> Values:
        """Only a parabola can leave a control's bounds."""
        curved = [x for x in self._system.controls if self._system.basis(x) is Basis.COLLOCATED]
        clipped = [within_steps(self._scheme, x, points) for x in curved if self._system.grid.rule.stride > 1]
        return apart(side_by_side([states, *clipped]), [*self._states, *curved[: len(clipped)]])

    def _algebraics(self, points: Points, given: Values) -> Array:
        planned = side_by_side([within_steps(self._scheme, each, points) for each in self._system.algebraics])
        return self._algebra.solved(points, given, planned)

    def _field(self, share: float, flat: Array) -> Array:
        points = Points(self._every, np.full(len(self._every), share))
        copies = flat.reshape(-1, len(self._every), len(self.size))
        rates = np.array([self._rates_at(points, each[:, : self._count]) for each in copies])
        if not np.isfinite(rates).all():
            raise OverflowError
        return np.ravel(rates * self._system.grid.lengths()[:, None])

    def _rates_at(self, points: Points, states: Array) -> Array:
        given = self._given(points, states)
        if self._system.algebraics:
            given |= self._algebra.values(self._algebraics(points, given))
        pairs = zip(self._integrals, self._integrands(points, given), strict=True)
        integrands = [np.where(np.isin(self._every, x.span)[:, None], values, 0.0) for x, values in pairs]
        return np.hstack([self._rates(points, given) if self._states else states, *integrands])


def _integrated(field: Callable[[float, Array], Array], start: Array, floor: Array, band: int) -> Array:
    """The state at time 1, or NaN. An explicit method goes first, and LSODA takes over if it is stiff."""
    for method, options, most in (
        (DOP853, {"first_step": 1.0}, EXPLICIT_STEPS),
        (LSODA, {"lband": band, "uband": band}, STIFF_STEPS),
    ):
        with suppress(OverflowError):
            integrator = method(field, 0.0, start, 1.0, rtol=TOLERANCE, atol=floor, **options)
            for _ in range(most):
                if integrator.step() is not None:
                    break
                if integrator.status == "finished":
                    return integrator.y
    return np.full(start.shape, np.nan)
