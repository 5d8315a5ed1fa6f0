"""The atoms that are smooth functions of one entry: CVXPY's, the user's own, and tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from biconvex.base.arrays import Array, dense
from biconvex.base.errors import NotBiconvexError, OptionError
from biconvex.modelling.internals import OwnAtom
from biconvex.program import functions
from biconvex.program.functions import REALS, Function

FUNCTIONS: dict[type, Function] = {
    cp.nlp.sin: functions.SIN,
    cp.nlp.cos: functions.COS,
    cp.nlp.tan: functions.TAN,
    cp.nlp.sinh: functions.SINH,
    cp.nlp.tanh: functions.TANH,
    cp.nlp.asinh: functions.ASINH,
    cp.nlp.atanh: functions.ATANH,
    cp.nlp.normcdf: functions.NORMCDF,
    cp.exp: functions.EXP,
    cp.log: functions.LOG,
    cp.log1p: functions.LOG1P,
    cp.logistic: functions.LOGISTIC,
    cp.entr: functions.ENTR,
    cp.xexp: functions.XEXP,
}


class FunctionOf(OwnAtom):
    """`function` of each entry of u, and of any `data`, which are scalars that have no variable."""

    def __init__(self, function: Function, u: Any, *data: Any) -> None:
        self.function = function
        super().__init__(u, *data)

    def copy(self, args: list[Any] | None = None, id_objects: Any = None) -> "FunctionOf":
        return type(self)(self.function, *(self.args if args is None else args))

    def get_data(self) -> list[Any]:
        return [self.function]

    @property
    def typed_name(self) -> str:
        return self.function.name

    def numeric(self, values: list[Any]) -> Array:
        return self.function.value(*(dense(value).astype(float) for value in values))

    def own_slopes(self, values: list[Array]) -> list[Array]:
        return [self.function.slope(*values)]

    def shape_from_args(self) -> tuple[int, ...]:
        return self.args[0].shape

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.function.image[0] >= 0, self.function.image[1] <= 0


def function_of(node: Any) -> Function | None:
    """The function that an atom applies to each entry of its first argument, if it is in the table."""
    return node.function if isinstance(node, FunctionOf) else FUNCTIONS.get(type(node))


class Smooth:
    """A function of your own, which is called like an atom and acts on each entry.

    ```python
    erf = bc.Smooth(scipy.special.erf, slope, curvature)
    constraint = erf(x) == y
    ```

    Each solve compares the slope with differences of the values, between its start and its answer. It raises
    an `OptionError` if they disagree. A curvature that disagrees with the slope gives a warning.

    Args:
        value: the function. It takes a NumPy array, and returns one of the same shape, or a number.
        slope: its first derivative, in the same form.
        curvature: its second derivative.
        domain: the interval [lower, upper] on which they are defined. No step leaves it, and a start outside
            it is moved inside. A step is also shortened if a value is NaN or infinite.
        name: for messages; by default that of `value`.
    """

    def __init__(
        self,
        value: Callable[[Array], Any],
        slope: Callable[[Array], Any],
        curvature: Callable[[Array], Any],
        *,
        domain: Any = None,
        name: str | None = None,
    ) -> None:
        parts = {"value": value, "slope": slope, "curvature": curvature}
        for role, part in parts.items():
            if not callable(part):
                raise OptionError(f"The {role} of a Smooth must be a function of an array, not {part!r:.80}.")
        own_name = getattr(value, "__name__", "")
        name = str(name or (own_name if own_name.isidentifier() else "smooth"))
        value, slope, curvature = (_Entrywise(part, f"The {role} of {name}") for role, part in parts.items())
        self._function = Function(name, value, slope, curvature, _interval(domain, name), is_trusted=False)

    def __call__(self, x: Any) -> cp.Expression:
        """The expression, of the shape of x."""
        return FunctionOf(self._function, real_expression(x, self._function.name))


@dataclass(frozen=True)
class _Entrywise:
    """A user's function, which may return a number, and may write to its argument."""

    function: Callable[[Array], Any]
    what: str

    def __call__(self, u: Array) -> Array:
        entries = np.array(u, float).ravel()
        result = np.asarray(self.function(entries))
        if result.shape not in ((), entries.shape) or result.dtype.kind not in "biuf":
            raise OptionError(
                f"{self.what} must give one real number for each entry. For an array of shape "
                f"{entries.shape} it gave {result!r:.80}."
            )
        return np.broadcast_to(result, entries.shape).astype(float).reshape(np.shape(u))


def _interval(domain: Any, name: str) -> tuple[float, float]:
    if domain is None:
        return REALS
    try:
        lower, upper = (none if end is None else float(end) for end, none in zip(domain, REALS, strict=True))
    except (TypeError, ValueError):
        lower = upper = 0.0
    if not lower < upper:
        raise OptionError(f"The domain of {name} must be a pair [lower, upper], not {domain!r:.80}.")
    return lower, upper


def interp(x: Any, knots: Any, values: Any) -> cp.Expression:
    """The natural cubic spline through measured data, at each entry of x.

    Beyond the first and the last knot it goes on in a straight line, so it is smooth everywhere.

    Args:
        x: an expression or an array, of any shape.
        knots: at least two distinct numbers, in any order.
        values: the function's value at each knot.
    """
    knots = _column(knots, "knots")
    values = _column(values, "values")
    if len(knots) != len(values) or len(knots) < 2:
        counts = f"{len(knots)} knots and {len(values)} values"
        raise OptionError(f"interp needs two or more knots and a value for each, but has {counts}.")
    order = np.argsort(knots)
    knots = knots[order]
    if len(repeated := knots[1:][np.diff(knots) == 0]):
        raise OptionError(f"interp has the knot {repeated[0]:g} more than once. Average its values.")
    spline = _with_straight_ends(CubicSpline(knots, values[order], bc_type="natural"))
    function = Function("interp", spline, spline.derivative(), spline.derivative(2))
    return FunctionOf(function, real_expression(x, "interp"))


def _column(given: Any, what: str) -> Array:
    try:
        if isinstance(given, cp.Expression) or np.iscomplexobj(given):
            raise TypeError
        numbers = np.array(given, float)
    except (TypeError, ValueError):
        raise OptionError(f"The {what} of interp must be real numbers, not {given!r:.80}.") from None
    if numbers.size != max(numbers.shape, default=1):
        raise OptionError(f"The {what} of interp must be a vector, but have the shape {numbers.shape}.")
    if len(missing := np.flatnonzero(~np.isfinite(numbers))):
        raise OptionError(
            f"The {what} of interp are NaN or infinite at index {missing[0]}. Leave that row out."
        )
    return numbers.ravel()


def _with_straight_ends(spline: CubicSpline) -> PPoly:
    """With one more piece at each end, which is a line, and which SciPy extrapolates."""
    first, last = spline.x[[0, -1]]
    span = last - first
    before = [0.0, 0.0, spline(first, 1), spline(first) - span * spline(first, 1)]
    after = [0.0, 0.0, spline(last, 1), spline(last)]
    return PPoly(np.column_stack([before, spline.c, after]), [first - span, *spline.x, last + span])


class Angle(OwnAtom):
    """The angle of each point (x, y), for the arguments y and x of one shape."""

    typed_name = "atan2"

    def numeric(self, values: list[Any]) -> Array:
        return np.arctan2(*map(dense, values))

    def own_slopes(self, values: list[Array]) -> list[Array]:
        y, x = values
        return [x / (x**2 + y**2), -y / (x**2 + y**2)]

    def shape_from_args(self) -> tuple[int, ...]:
        return self.args[0].shape


def atan2(y: Any, x: Any) -> cp.Expression:
    """The angle of each point (x, y) from the x axis, between −π and π, as `numpy.arctan2`.

    It jumps by 2π on the negative x axis, and no step can follow it across.
    """
    y = real_expression(y, "atan2")
    x = real_expression(x, "atan2")
    try:
        shape = np.broadcast_shapes(y.shape, x.shape)
    except ValueError:
        raise NotBiconvexError(f"atan2 needs shapes that broadcast, not {y.shape} and {x.shape}.") from None
    return Angle(*(broadcast(each, shape) for each in (y, x)))


def broadcast(term: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    return term if term.shape == shape else cp.broadcast_to(term, shape)


def real_expression(given: Any, name: str) -> cp.Expression:
    try:
        term = given if isinstance(given, cp.Expression) else cp.Constant(np.asarray(given) + 0.0)
    except (TypeError, ValueError):
        raise NotBiconvexError(f"{name} needs an expression or numbers, not {given!r:.80}.") from None
    if term.is_complex():
        raise NotBiconvexError(f"{name} needs a real argument. Take `cp.real` or `cp.abs` of it.", term)
    return term
