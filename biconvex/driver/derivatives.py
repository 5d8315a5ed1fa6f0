"""The derivatives that a user gave, against differences, wherever a solve has had the function's argument."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError
from biconvex.program.functions import Function
from biconvex.program.program import Program

# The places between each argument's least and greatest value at which it is checked.
SHARES = np.array([0.0, 0.13, 0.37, 0.61, 0.89, 1.0])
# The steps of the differences, against the argument's size. A derivative may agree with any of them.
STEPS = 10.0 ** -np.arange(3.0, 10.0)
# The share by which a derivative may differ from a difference, beyond that difference's own uncertainty.
DISAGREEMENT = 1e-4
ROUNDING = 1e-14


def check_derivatives(program: Program, points: Sequence[Array], stacklevel: int) -> None:
    """Raises OptionError for a wrong slope. A wrong curvature only slows the steps, and gives a warning."""
    for definition, _, _ in program.functions:
        function = definition.function
        if function.is_trusted:
            continue
        with np.errstate(all="ignore"):
            seen = np.array([definition.factors @ program.point(z.copy()).z for z in points])
            u = np.unique(seen.min(axis=0) + np.outer(SHARES, np.ptp(seen, axis=0)))
            if fault := _disagreement(function, function.value, function.slope, u):
                raise OptionError(f"The slope of {function.name} disagrees with its values: {fault}.")
            if fault := _disagreement(function, function.slope, function.curvature, u):
                message = f"The curvature of {function.name} disagrees with its slope: {fault}."
                warnings.warn(message, stacklevel=stacklevel - 1)


def _disagreement(
    function: Function, f: Callable[[Array], Array], derivative: Callable[[Array], Array], u: Array
) -> str | None:
    """Where the derivative is furthest from the differences of f, in words, if it agrees with none."""
    lower, upper = function.domain
    u = u[(u > lower) & (u < upper)]
    reach = np.minimum(np.maximum(np.abs(u), 1.0), np.minimum(u - lower, upper - u))
    steps = np.outer(STEPS, reach)
    here = f(u)
    forward = (f(u + steps) - here) / steps
    backward = (here - f(u - steps)) / steps
    central = (forward + backward) / 2
    given = derivative(u)
    doubt = np.abs(forward - backward) / 2 + ROUNDING * np.abs(here) / steps
    # A step whose difference is in much doubt would agree with anything.
    errors = np.abs(given - central) - DISAGREEMENT * np.abs(central) - np.fmin.reduce(doubt, axis=0) * 2
    is_judged = np.isfinite(central).any(axis=0)
    noise = DISAGREEMENT**2 * np.abs(central[np.isfinite(central)]).max(initial=1.0)
    if not (wrong := is_judged & ~(errors <= noise).any(axis=0)).any():
        return None
    place = int(np.argmax(np.where(wrong, np.nan_to_num(errors[len(STEPS) // 2], nan=np.inf), -np.inf)))
    return f"at {u[place]:.6g} it is {given[place]:.6g}, but they give {central[len(STEPS) // 2, place]:.6g}"
