"""Choosing a solver by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from biconvex.base.errors import OptionError, unknown
from biconvex.solvers.adapters.clarabel import Clarabel
from biconvex.solvers.adapters.generic import Generic
from biconvex.solvers.adapters.osqp import Osqp
from biconvex.solvers.adapters.piqp import Piqp
from biconvex.solvers.balance import balanced
from biconvex.solvers.interface import Backend, ConeProgram, Setup
from biconvex.solvers.own import default

KEPT: dict[str, Callable[..., Backend]] = {"PIQP": Piqp, "OSQP": Osqp, "CLARABEL": Clarabel}


@dataclass(frozen=True, init=False)
class Solver:
    """A solver for the convex steps, with settings in its own terms: `Solver("OSQP", eps_abs=1e-7)`.

    Attributes:
        name: that of an installed CVXPY solver, in capitals.
        settings: the pairs of a key and a value.
    """

    name: str
    settings: tuple[tuple[str, Any], ...]

    def __init__(self, name: str, **settings: Any) -> None:
        if not isinstance(name, str):
            raise OptionError(
                f"solver must be a name such as 'CLARABEL', or a biconvex.Solver, not {name!r}."
            )
        if name.upper() not in KEPT and name.upper() not in (installed := cp.installed_solvers()):
            if name.upper() in cp.settings.SOLVERS:
                raise OptionError(
                    f"The solver {name} is not installed. CVXPY's install guide names its package. "
                    f"Installed: {', '.join(installed)}."
                )
            raise unknown("solver", name, installed)
        object.__setattr__(self, "name", name.upper())
        object.__setattr__(self, "settings", tuple(sorted(settings.items())))


@dataclass(frozen=True)
class _Chosen:
    solver: Solver

    def __call__(self, template: ConeProgram) -> Backend:
        return balanced(_named(self.solver, template), template)


def setup_of(solver: str | Solver | None) -> Setup:
    """What sets up the solver that a user asks for."""
    if solver is None:
        return default
    return _Chosen(solver if isinstance(solver, Solver) else Solver(solver))


def _named(solver: Solver, template: ConeProgram) -> Backend:
    if solver.name not in KEPT:
        return Generic(template, dict(solver.settings), solver.name)
    if template.cones.curved and solver.name != "CLARABEL":
        raise OptionError(
            f"{solver.name} solves only quadratic programs, and this problem has steps with cones: see "
            "`explain()`. Leave `solver` out, or choose 'CLARABEL'."
        )
    try:
        return KEPT[solver.name](template, dict(solver.settings))
    except OptionError:
        raise
    except Exception as error:  # Clarabel raises the bare class
        raise OptionError(f"{solver.name} refuses the settings {dict(solver.settings)}: {error}") from error
