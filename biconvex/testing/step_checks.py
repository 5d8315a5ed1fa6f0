"""Checks of each step of proximal alternation (`method="bcd"`).

Each raises AssertionError, and leaves all values as it found them. `options` go to `Problem.solve`.
The constant proximal `weight` takes the place of the blocks' schedules. No check passes without a step to
judge: under Hypothesis the example is drawn again, and elsewhere it is a ValueError. So it is if a block
is convex only after a rewrite, as with `x * x`, for then the steps are those of another problem.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import hypothesis
import numpy as np

import biconvex as bc
from biconvex.testing.points import (
    Values,
    assign,
    assigned,
    at,
    current,
    number,
    project,
    quote,
    to_minimise,
    untraced,
    worst_violation,
)
from biconvex.testing.rewriting import Rewriter, solve_plainly, twin_of

# A point this close to feasible is, for the theory, a feasible choice in the next subproblem.
FEASIBLE = 1e-9
SLACK = 1e-5


@dataclass(frozen=True)
class Move:
    """One block step, and the values of all variables on each side of it."""

    count: int
    block: bc.Block
    before: Values
    after: Values

    def __str__(self) -> str:
        return f"Step {self.count} (block {self.block.name!r})"

    def squared_length(self) -> float:
        return sum(float(np.sum(abs(self.after[v] - self.before[v]) ** 2)) for v in _freed(self.block))


@untraced
def check_decrease(
    problem: bc.Problem, start: Values | None = None, *, weight: float = 1.0, sweeps: int = 5, **options: Any
) -> None:
    """From a feasible point, a step of length d with proximal `weight` gains at least weight d² / 2.

    The steps are those of `bcd`. Blocks that hold an expression or omit a constraint are refused, as the
    theory does not hold for them, and so is a start from which no step begins at a feasible point.
    """
    cost = to_minimise(problem.objective)
    with at(problem, start):
        for move in _from_feasible_points(problem, weight, sweeps, options):
            before = number(cost)
            assign(move.after)
            gain = before - number(cost)
            due = weight / 2 * move.squared_length()
            if not gain >= due - SLACK * max(1.0, abs(before)):
                raise AssertionError(
                    f"{move} improved the cost by {gain:.6g}, but a step of its length must gain {due:.6g}."
                )


@untraced
def check_feasibility_kept(
    problem: bc.Problem, start: Values | None = None, *, weight: float = 1.0, sweeps: int = 5, **options: Any
) -> None:
    """A step of `bcd` from a feasible point ends at one. The limits are those of `check_decrease`."""
    with at(problem, start):
        for move in _from_feasible_points(problem, weight, sweeps, options):
            assign(move.after)
            violation, place = worst_violation(problem.constraints, problem.variables())
            if not violation <= 2 * options.get("feasibility_tolerance", 1e-6):
                raise AssertionError(f"{move} left the feasible set: {place} is violated by {violation:.3g}.")


@untraced
def check_substitution(
    problem: bc.Problem, start: Values | None = None, *, weight: float = 1.0, sweeps: int = 2, **options: Any
) -> None:
    """Each step of `bcd` solves the problem that plain CVXPY gets with constants for all that it fixes."""
    with at(problem, start):
        moves = _alternate(problem, weight, sweeps, options)
        judged = [_compare(problem, move, weight) for move in moves]
    if not any(judged):
        _nothing_to_judge("Plain CVXPY solved no block's subproblem from this start.")


def _compare(problem: bc.Problem, move: Move, weight: float) -> bool:
    """Whether the subproblem has a solution to compare with."""
    assign(move.before)
    freed = _freed(move.block)
    (twins, rewrite) = _subproblem(move.block)
    for variable in problem.variables():
        moved = ~np.isclose(move.after[variable], variable.value, 1e-9, 1e-9)
        if np.any(moved & ~freed.get(variable, np.False_)):
            raise AssertionError(f"{move} moved {variable.name()} where it is not in the block.")
    omitted = {id(constraint) for constraint in move.block.omit}
    copies = [rewrite.constraint(c) for c in problem.constraints if id(c) not in omitted]
    constraints = [constraint for constraint in copies if constraint.variables()]
    cost = rewrite(to_minimise(problem.objective))
    cost += weight / 2 * sum(cp.sum_squares(rewrite(v) - v.value) for v in freed)
    if solve_plainly(cost, constraints) != cp.OPTIMAL:
        return False
    expected = number(cost)
    assign({twin: move.after[variable] for variable, twin in twins.items()})
    violation, _ = worst_violation(constraints, ())
    if not (violation <= SLACK and abs(number(cost) - expected) <= SLACK * max(1.0, abs(expected))):
        raise AssertionError(
            f"{move} reached {number(cost):.8g} with violation {violation:.3g} in its subproblem, "
            f"where plain CVXPY substitution reaches {expected:.8g}."
        )
    return True


def _freed(block: bc.Block) -> dict[cp.Variable, np.ndarray]:
    """For each variable of the block, whether each of its entries is free."""
    result: dict[cp.Variable, np.ndarray] = {}
    for member in block.variables:
        [variable] = member.variables()
        numbers = np.arange(variable.size).reshape(variable.shape)
        chosen = np.isin(numbers, _applied(member, cp.Constant(numbers)).value)
        result[variable] = result.get(variable, np.False_) | chosen
    return result


def _applied(member: cp.Expression, whole: cp.Expression) -> cp.Expression:
    """The same slice of another expression."""
    return member.copy([_applied(member.args[0], whole)]) if member.args else whole


def _subproblem(block: bc.Block) -> tuple[dict[cp.Variable, cp.Variable], Rewriter]:
    """A twin for each variable of the block, and what writes expressions in their free entries."""
    freed = _freed(block)
    twins = {variable: twin_of(variable) for variable in freed}
    partial = {
        v: cp.multiply(free, twins[v]) + ~free * v.value for v, free in freed.items() if not free.all()
    }
    return twins, Rewriter(twins | partial, block.hold)


def _require_convex(problem: bc.Problem, move: Move) -> None:
    """Where a block frees both factors of a product, or the like, `bcd` steps on a rewritten problem."""
    assign(move.before)
    twins, rewrite = _subproblem(move.block)
    omitted = {id(constraint) for constraint in move.block.omit}
    originals = [to_minimise(problem.objective), *(c for c in problem.constraints if id(c) not in omitted)]
    copies = [rewrite(originals[0]), *map(rewrite.constraint, originals[1:])]
    rng = np.random.default_rng(0)
    freed = _freed(move.block)
    probe = {v: project(v, v.value + free * rng.uniform(0.1, 0.2, v.shape)) for v, free in freed.items()}
    with assigned(probe | {twins[v]: value for v, value in probe.items()}), np.errstate(all="ignore"):
        for original, copy in zip(originals, copies, strict=True):
            sides = (
                [(original, copy)] if original is originals[0] else zip(original.args, copy.args, strict=True)
            )
            if not all(np.allclose(a.value, b.value, 1e-9, 1e-9, equal_nan=True) for a, b in sides):
                raise ValueError(
                    f"{quote(original)} is not convex in block {move.block.name!r} as it is written, so the "
                    "steps are those of a rewritten problem. Use check_convergence."
                )


def _alternate(problem: bc.Problem, weight: float, sweeps: int, options: dict[str, Any]) -> list[Move]:
    """Run `bcd` with one constant proximal weight in place of the blocks' own schedules."""
    blocks = {block.name: replace(block, proximal=bc.Proximal(weight)) for block in problem.blocks}
    moves: list[Move] = []
    point = current(problem.variables())

    def record(step: bc.Step) -> None:
        nonlocal point
        before = point
        point = current(problem.variables())
        # Where the solver drew a part of the start, the first step has no known beginning.
        if step.block in blocks and all(value is not None for value in before.values()):
            moves.append(Move(len(moves) + 1, blocks[step.block], before, point))

    solver = type(problem)(problem.objective, problem.constraints, list(blocks.values()))
    result = solver.solve("bcd", **{"seed": 0, **options}, max_iterations=sweeps, callback=record)
    if result.stopped == "solver_failure" and result.status != "infeasible":
        raise AssertionError(f"A subproblem failed after {len(moves)} steps: {result.message}")
    for move in {each.block.name: each for each in moves if not each.block.hold}.values():
        _require_convex(problem, move)
    return moves


def _from_feasible_points(
    problem: bc.Problem, weight: float, sweeps: int, options: dict[str, Any]
) -> Iterator[Move]:
    """The steps that begin at a feasible point, each with the variables set to that point."""
    for block in problem.blocks:
        if block.hold or block.omit:
            raise ValueError(
                f"Block {block.name!r} holds an expression or leaves out a constraint, so its steps "
                "need not keep feasibility or lower the cost. Use check_substitution."
            )
    judged = False
    for move in _alternate(problem, weight, sweeps, options):
        assign(move.before)
        if worst_violation(problem.constraints, problem.variables())[0] <= FEASIBLE:
            judged = True
            yield move
    if not judged:
        _nothing_to_judge("No step began at a feasible point. Give a feasible start.")


def _nothing_to_judge(reason: str) -> None:
    """Never pass on no evidence: Hypothesis draws another example, and fails if none will do."""
    if hypothesis.currently_in_test_context():
        hypothesis.reject()
    raise ValueError(reason)
