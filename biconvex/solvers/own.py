"""The solvers that are used without being asked for."""

from biconvex.solvers.adapters.clarabel import Clarabel
from biconvex.solvers.automatic import Automatic
from biconvex.solvers.balance import balanced
from biconvex.solvers.interface import Backend, ConeProgram
from biconvex.solvers.separable.backend import Separable


def default(template: ConeProgram) -> Backend:
    """The solver of a step, if the user names none."""
    chosen = Separable(template, Automatic) if Separable.accepts(template) else Automatic(template)
    return balanced(chosen, template)


def certifier(template: ConeProgram) -> Backend:
    """The solver whose certificates prove a problem infeasible or unbounded."""
    return balanced(Clarabel(template, {}), template)
