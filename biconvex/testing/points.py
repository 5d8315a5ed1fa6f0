"""Set, read and judge the values of a problem's variables and parameters."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np

import biconvex as bc
from biconvex.modelling.internals import values_kept

# Variable or parameter -> value.
Values = Mapping[Any, Any]
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_STAND_INS: WeakKeyDictionary[bc.Problem, bc.Problem] = WeakKeyDictionary()


def untraced(check: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Pause Hypothesis's line tracer, which makes a solve many times slower while a failure shrinks."""

    @wraps(check)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        tracer = sys.gettrace()
        if not getattr(tracer, "__module__", "").startswith("hypothesis"):
            return check(*arguments, **options)
        sys.settrace(None)
        try:
            return check(*arguments, **options)
        finally:
            sys.settrace(tracer)

    return run


def current(leaves: Iterable[cp.Expression]) -> dict[Any, Any]:
    return {
        leaf: None if leaf.value is None else leaf.value.copy() if leaf.ndim else leaf.value
        for leaf in leaves
    }


def assign(values: Values) -> None:
    for leaf, value in values.items():
        leaf.value = value.copy() if isinstance(value, np.ndarray) else value


@contextmanager
def assigned(values: Values, also: Iterable[cp.Expression] = ()) -> Iterator[None]:
    """Set `values` for a while. Those leaves, and `also` these, then get back the values that they had."""
    with values_kept([*values, *also]):
        assign(values)
        yield


@contextmanager
def at(problem: bc.Problem, values: Values | None) -> Iterator[dict[Any, Any]]:
    """Set `values` for a while, so that no example of a test depends on the last. Yields the whole start."""
    leaves = dict.fromkeys([*problem.variables(), *problem.parameters()])
    for leaf in values or {}:
        if leaf not in leaves:
            raise ValueError(f"{leaf!r} is not a variable or a parameter of the problem.")
    with assigned(values or {}, leaves):
        yield current(problem.variables())


def rebuilt(problem: bc.Problem) -> bc.Problem:
    """The same model on the same variables, with nothing compiled or remembered."""
    return type(problem)(
        problem.objective, problem.constraints, problem.blocks, stop=problem.stop, closing=problem.closing
    )


def stand_in(problem: bc.Problem) -> bc.Problem:
    """A `rebuilt` problem that is compiled once for all examples, and leaves the user's own untouched."""
    if problem not in _STAND_INS:
        _STAND_INS[problem] = rebuilt(problem)
    return _STAND_INS[problem]


def to_minimise(objective: cp.Minimize | cp.Maximize) -> cp.Expression:
    return -objective.expr if isinstance(objective, cp.Maximize) else objective.expr


def number(expression: cp.Expression) -> float:
    return float(np.real(np.asarray(expression.value).item()))


def project(leaf: cp.Expression, value: Any) -> np.ndarray:
    """CVXPY projects for one attribute only, so the signs and the bounds are applied again."""
    value = leaf.project(np.asarray(value))
    value = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if leaf.is_complex():
        return value
    if leaf.bounds is not None:
        value = np.clip(value, *(getattr(bound, "value", bound) for bound in leaf.bounds))
    return np.asarray(np.clip(value, 0 if leaf.is_nonneg() else -np.inf, 0 if leaf.is_nonpos() else np.inf))


def worst_violation(
    constraints: Iterable[cp.Constraint], variables: Iterable[cp.Variable]
) -> tuple[float, str]:
    """The largest violation of a constraint or of a variable's domain, and what is violated."""
    amounts = [(_excess(constraint), constraint) for constraint in constraints]
    amounts += [(np.max(abs(v.value - project(v, v.value))), f"the domain of {v.name()}") for v in variables]
    amount, place = max(amounts, key=lambda pair: np.nan_to_num(pair[0], nan=np.inf), default=(0.0, ""))
    return float(amount), quote(place)


def _excess(constraint: cp.Constraint) -> float:
    # CVXPY measures the distance to this cone with a solver, which is slow and good to about 1e-4.
    if isinstance(constraint, cp.constraints.ExpCone):
        x, y, z = (np.asarray(argument.value, float) for argument in constraint.args)
        with np.errstate(all="ignore"):
            inside = np.where(
                (y > 0) & (z > 0), np.minimum(x - y * np.log(z / y), y * np.exp(x / y) - z), np.inf
            )
        return float(np.max(np.minimum(inside, np.maximum.reduce([x, abs(y), -z])), initial=0.0))
    with np.errstate(all="ignore"):
        return float(np.max(constraint.violation(), initial=0.0))


def quote(thing: object) -> str:
    text = " ".join(str(thing).split())
    return text if len(text) <= 120 else text[:117] + "..."
