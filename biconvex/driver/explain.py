"""Each block's subproblem in words."""

from collections import Counter
from collections.abc import Sequence

from biconvex.base.cones import Kind
from biconvex.driver.assembly import Assembly
from biconvex.local.model import StepSolver
from biconvex.modelling.rewrites.rewriter import Rewrite
from biconvex.modelling.slices import entries_by_variable, sliced
from biconvex.modelling.trees import names, quote
from biconvex.solvers.interface import Setup

CONES = {
    Kind.ZERO: ("equality", "equalities"),
    Kind.NONNEG: ("inequality", "inequalities"),
    Kind.SOC: ("second-order cone", "second-order cones"),
    Kind.PSD: ("semidefinite cone", "semidefinite cones"),
    Kind.EXP: ("exponential cone", "exponential cones"),
    Kind.POW: ("power cone", "power cones"),
}
CLASSES = {
    Kind.SOC: "SOCP",
    Kind.PSD: "SDP",
    Kind.EXP: "exponential cone program",
    Kind.POW: "power cone program",
}
MOST_REWRITES = 12  # a loop makes one for each step


class Explanation(str):
    """Text that shows as itself at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def explain(exact: Assembly, joint: Assembly, solver: Setup) -> Explanation:
    """The blocks are those of the `exact` form, and the joint step that of the form that `auto` takes."""
    space = exact.space
    variables = exact.model.variables
    lines = _rewrites(exact.rewrites())
    for block, scope in zip(exact.blocks, space.blocks, strict=True):
        free = entries_by_variable(block.variables)
        fixed = [
            sliced(variable, ~free[id(variable)]) if id(variable) in free else variable
            for variable in variables
            if id(variable) not in free or not free[id(variable)].all()
        ]
        held = ", ".join(filter(None, [names(fixed), *(quote(each, 60) for each in block.hold)]))
        lines += [
            f"Block {block.name!r}",
            f"  free:    {names(block.variables)}",
            f"  held:    {held or 'nothing'}",
        ]
        lines += [f"  omits:   {quote(constraint, 60)}" for constraint in block.omit]
        lines += _described(space.step_solver(scope, solver))
    lines += ["Joint step", "  free:    every variable, with the products linearised"]
    if joint is not exact:
        lines += ["  smooth:  the convex functions too, in place of their cones"]
    lines += _described(joint.space.step_solver(joint.space.everything, solver))
    return Explanation("\n".join(lines))


def _rewrites(rewrites: Sequence[Rewrite]) -> list[str]:
    lines = [f"  {quote(each.term, 60)}: {each.how}" for each in rewrites[:MOST_REWRITES]]
    more = [f"  and {len(rewrites) - MOST_REWRITES:,} more"] * (len(rewrites) > MOST_REWRITES)
    return ["Rewritten", *lines, *more] if lines else []


def _described(step_solver: StepSolver) -> list[str]:
    sub = step_solver.subproblem
    counts = sorted(Counter(map(Kind, sub.cones.kind.tolist())).items())
    sizes = [f"{sub.size:,} variable{'s' * (sub.size != 1)}"]
    sizes += [f"{count:,} {CONES[kind][count != 1]}" for kind, count in counts]
    polyhedral = "QP" if step_solver.curvature.any() else "LP, and a QP with its proximal term"
    kind = CLASSES.get(counts[-1][0], polyhedral) if counts else polyhedral
    return [f"  size:    {', '.join(sizes)}", f"  class:   {kind}", f"  solver:  {step_solver.backend.name}"]
