"""What a model says about its alternation: blocks, proximal schedules and a stopping rule."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp

from biconvex.base.errors import NotBiconvexError, OptionError, require_number
from biconvex.modelling.slices import variable_of
from biconvex.modelling.trees import quote
from biconvex.program.scope import Schedule


@dataclass(frozen=True, eq=False)
class Proximal:
    """The term (w / 2) ‖v − current v‖² in a block's cost, with w = min(limit, weight · growthᵏ) in sweep k.

    Attributes:
        on: the variables or slices v that are in the term; by default all that the block frees.
        first_sweep: whether the term is there in sweep 0.
    """

    weight: float
    growth: float = 1.0
    limit: float = 1e12
    on: Sequence[cp.Expression] | None = None
    first_sweep: bool = True

    def __post_init__(self) -> None:
        require_number("The proximal weight", self.weight)
        require_number("The proximal growth", self.growth, strict=True)
        require_number("The proximal limit", self.limit, strict=True)
        if self.on is not None:
            object.__setattr__(self, "on", tuple_of(self.on, cp.Variable, "Proximal.on"))

    def at(self, sweep: int) -> float:
        """The weight w in this sweep, counted from 0."""
        return schedule_of(self).at(sweep)


def schedule_of(proximal: Proximal) -> Schedule:
    return Schedule(proximal.weight, proximal.growth, proximal.limit, proximal.first_sweep)


@dataclass(frozen=True, eq=False)
class Block:
    """Variables, or slices of them such as `x[:, 0]`, that are optimised while the others keep their values.

    Attributes:
        name: for messages, the history and `closing`.
        proximal: the proximal schedule; by default a light term that follows the problem's scale.
        hold: expressions of the model, the very objects, that keep their value in this block
            although it frees variables in them.
        omit: constraints that this block leaves out.
    """

    variables: Sequence[cp.Expression]
    name: str | None = None
    _: KW_ONLY
    proximal: Proximal | None = None
    hold: Sequence[cp.Expression] = ()
    omit: Sequence[cp.Constraint] = ()

    def __post_init__(self) -> None:
        for field, kind in (("variables", cp.Variable), ("hold", cp.Expression), ("omit", cp.Constraint)):
            object.__setattr__(self, field, tuple_of(getattr(self, field), kind, f"A block's `{field}`"))
        if not isinstance(self.proximal, Proximal | None):
            raise OptionError(f"proximal must be a biconvex.Proximal, not {self.proximal!r}.")

    @property
    def is_whole(self) -> bool:
        """Whether it frees only whole variables, and no slices."""
        return all(isinstance(member, cp.Variable) for member in self.variables)


@dataclass(frozen=True, eq=False)
class Consensus:
    """A stopping rule for `bcd`: a sweep changes `expression` by at most `tolerance`, as a squared norm."""

    expression: cp.Expression
    tolerance: float

    def __post_init__(self) -> None:
        if not isinstance(self.expression, cp.Expression):
            raise OptionError(f"Consensus needs a CVXPY expression, not {self.expression!r}.")
        require_number("The consensus tolerance", self.tolerance)


def tuple_of(items: Any, kind: type, what: str) -> tuple[Any, ...]:
    """`items`, one or many, as a tuple of instances of `kind`. A slice counts as a variable."""
    single = isinstance(items, cp.Expression | cp.Constraint | str) or not isinstance(items, Iterable)
    result = (items,) if single else tuple(items)
    for item in result:
        if not isinstance(variable_of(item) if kind is cp.Variable else item, kind):
            slices = " and slices of them" if kind is cp.Variable else ""
            found = f"{quote(item)} ({type(item).__name__})"
            raise NotBiconvexError(f"{what} takes only CVXPY {kind.__name__}s{slices}, not {found}.", item)
    return result
