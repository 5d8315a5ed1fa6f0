"""One proximal step in one block.

Where the block frees both factors of a product, as in x * x, the product is linearised, and the proximal
weight rises until the step's model bounds the true cost. That is the prox-linear update of Y. Xu and W. Yin,
"A block coordinate descent method for regularized multiconvex optimization", SIAM Journal on Imaging Sciences
6, 2013.
"""

from dataclasses import dataclass, replace

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.local.model import LocalModel
from biconvex.local.sizes import typical_sizes
from biconvex.local.stationarity import Iterate
from biconvex.methods.run import End, Run
from biconvex.program.penalty import Penalty
from biconvex.program.program import Point
from biconvex.program.scope import Scope
from biconvex.solvers.interface import ConeProgram, Outcome, Solution

# The default proximal weight: enough to make each step unique.
WEIGHT = 1e-3
# Of the damping, where it proves too light. It falls by as much before each step.
GROWTH = 2.0
# Raises of the damping, before the block stays where it is.
BACKTRACKS = 12
# One wild step raises it by no more than this, and beyond the most the cost is lost in rounding.
MOST_RAISE = 1e4
MOST_DAMPING = 1e9
# Smaller relative errors are the convex solver's.
NOISE = 1e-9
# A penalty that dwarfs the cost, and leaves the convex solver its digits.
HEAVY_PENALTY = 1e4
# Of a step that rounding takes out of a domain.
SHORTFALLS = (0.0, 1e-9, 1e-7, 1e-4)
# What the history calls a step onto the constraints that have no products.
PROJECTION = "projection"


@dataclass
class BlockStep:
    """The steps of one block in one run.

    Attributes:
        elastic: whether each cone is priced by a penalty, and not imposed.
        name: what the history calls the steps, if not the block's name.
        weight: of the proximal term, if the block has none of its own.
        tolerant: whether constraints without products that hold within the tolerance are left at that.
        damping: the proximal weight that stands in for the curvature of linearised products.
    """

    run: Run
    scope: Scope
    elastic: Array | None = None
    name: str | None = None
    weight: float = WEIGHT
    tolerant: bool = False
    damping: float = 0.0

    def take(self, sweep: int, penalty: Penalty | None = None) -> Solution:
        """`attempt`, and if the other blocks leave no solution, again from within the convex constraints."""
        solution = self.attempt(sweep, penalty)
        if solution.outcome in (Outcome.INFEASIBLE, Outcome.FAILED) and _project(self.run):
            return self.attempt(sweep, penalty)
        return solution

    def attempt(self, sweep: int, penalty: Penalty | None = None) -> Solution:
        """Take the step if it has a solution."""
        local = self.run.step_solver(self.scope, self.elastic).at(self.run.point)
        regularised = local.step_solver.regularised
        linearised = local.step_solver.subproblem.is_bilinear
        own = self.weight * local.metric if self.scope.proximal is None else self.scope.proximal.at(sweep)
        if penalty is None and self.elastic is not None:  # come as near to the constraints as possible
            rho = max(local.cost_scale, largest(own * regularised * local.scale**2)) / local.cone_sizes**2
            penalty = Penalty(self.run.program, 0 * rho, HEAVY_PENALTY * rho)
        self.damping /= GROWTH
        for _ in range(BACKTRACKS):
            convex = local.convex((own + self.damping * local.metric) * regularised, penalty)
            if not (solution := self._solve(local, convex)).solved:
                return solution
            trial = _reached(local, solution)
            if not (linearised and self._damped(local, convex, solution.step, trial, penalty)):
                break
        else:
            trial = self.run.point
        self.run.record(self.name or self.scope.name, Iterate(trial))
        return solution

    def _damped(
        self, local: LocalModel, convex: ConeProgram, d: Array, trial: Point, penalty: Penalty | None
    ) -> bool:
        """Raise the damping if the linearised step does worse than its model, or gives up feasibility."""
        model = local.point.model_cost + float(d @ (convex.q + convex.P @ d / 2))
        error = (trial.cost if penalty is None else penalty.merit(trial, self.elastic)) - model
        lost = penalty is None and self.run.feasible(local.point) and not self.run.feasible(trial)
        if error <= NOISE * max(abs(model), local.cost_scale) and not lost:
            return False
        missing = 2 * error / float(d**2 @ (local.metric * local.step_solver.regularised) or 1.0)
        raised = self.damping + max(min(missing, MOST_RAISE), self.damping, WEIGHT)
        self.damping = min(GROWTH * raised, MOST_DAMPING)
        return True

    def failure(self, solution: Solution) -> End:
        return self.run.failure(solution, f"block {self.scope.name!r}")

    def _solve(self, local: LocalModel, convex: ConeProgram) -> Solution:
        """A violation within the tolerance can be more than this block is able to mend, and may then stay."""
        run = self.run
        cones = convex.cones
        if not self.tolerant:
            solution = run.solve(local.step_solver, convex)
            if solution.solved or solution.outcome is Outcome.UNBOUNDED or not run.feasible(local.point):
                return solution
        excess = cones.excess(convex.b)
        missed = cones.violation(excess)
        excess[(missed == 0) | (missed > run.options.feasibility_tolerance)] = 0.0
        if self.tolerant:
            excess *= run.space.relaxation.cones[local.step_solver.subproblem.cone_ids]
        return run.solve(local.step_solver, replace(convex, b=convex.b + cones.spread(excess) * cones.inward))


def sweep_order(run: Run, turn: int = 0) -> tuple[Scope, ...]:
    """The plain blocks from number `turn` on; or from one whose step uses the values that the user set."""
    blocks = run.space.plain
    unset = run.start.unset
    first = turn if unset is None else int(np.argmax([each.free[unset].sum() for each in blocks]))
    return blocks[first % len(blocks) :] + blocks[: first % len(blocks)]


def meets_convex_constraints(run: Run) -> bool:
    """Whether only constraints with products are violated."""
    missed = run.program.cones.violation(run.point.excess) > run.options.feasibility_tolerance
    return not (missed & run.space.relaxation.cones).any()


def _project(run: Run) -> bool:
    """Move to the nearest point of the constraints that have no products. False if that is no move."""
    if meets_convex_constraints(run):
        return False
    space = run.space.costless
    step_solver = space.step_solver(run.space.relaxation, run.options.solver)
    local = step_solver.at(space.program.point(run.point.z.copy()))
    if (solution := run.solve(step_solver, local.convex(step_solver.regularised * local.metric))).solved:
        run.record(PROJECTION, Iterate(run.program.point(_reached(local, solution).z)))
    return solution.solved


def _reached(local: LocalModel, solution: Solution) -> Point:
    """Where the step leads, stopping just short if rounding would carry it out of an atom's domain."""
    for shortfall in SHORTFALLS:
        point = local.step_solver.subproblem.moved(local.point, solution.step, 1 - shortfall)
        if point.cost < np.inf or local.point.cost == np.inf:
            break
    return point


def relative_change(run: Run, before: Point) -> float:
    """The largest change of a variable since `before`, over its typical size."""
    change = (run.point.z - before.z) / typical_sizes(run.program, run.point.z)
    return largest(change[run.program.decisions])
