"""The Lagrangian's quadratic model at a nearly stationary point, along the constraints that bind there."""

import numpy as np

from biconvex.base.arrays import Array, largest, magnitudes
from biconvex.base.cones import Cones
from biconvex.local.model import LocalModel
from biconvex.solvers.interior import Interior
from biconvex.solvers.newton_system import DUAL_REGULARISATION, NewtonSystem

# Milder negative curvature, against the products' own, is the error in the multipliers.
SADDLE = 1e-5
# A constraint with a smaller share of its size as slack has none. One with less than its square as a
# multiplier does not bind.
MARGIN = 1e-5
# Proximal weights, of which the first that gives the inertia of a minimum is used.
WEIGHTS = (0.0, *(SADDLE * 8.0**power for power in range(22)))
# The typical steps for which a slope is followed, if nothing stops it. Rounding gains nothing in so many.
FARTHEST = 1e6
# Each takes about four digits off the steep directions, where there are equalities.
INVERSE_ITERATIONS = 2


class SecondOrder:
    """The model for the multipliers y, over a joint step. It uses the step solver's factorisation.

    Attributes:
        is_minimum: whether the model curves up in every direction.
    """

    def __init__(self, local: LocalModel, y: Array) -> None:
        solver = local.step_solver
        sub = solver.subproblem
        self._local = local
        self._interior = Interior(sub.cones)
        self._y = sub.cones.as_multipliers(y)
        self._adjoints = sub.adjoints(local.point, y)
        self._H = sub.hessian(self._adjoints)
        sub.add_factorisations(self._H, local.point)
        factors = solver.regularised * local.scale
        unit = max(largest(factors * (magnitudes(self._H) @ factors)), SADDLE * local.cost_scale)
        sizes = local.cone_sizes
        rows = local.point.rows
        self._slacks = self._interior.pushed(rows, MARGIN * np.maximum(sizes, _curved(sub.cones, rows)))
        self._margins = MARGIN**2 * np.maximum(unit / sizes, _curved(sub.cones, y))
        self._metric = unit / local.scale**2 + solver.curvature * (1 - solver.regularised)
        self._system = None
        self.is_minimum = True
        if solver.kkt is not None:
            N = self._interior.scaling(
                self._slacks, self._y + sub.cones.spread(self._margins) * self._interior.centre
            )
            row_metric = sub.cones.spread(sizes) ** 2 / unit
            self._system = NewtonSystem(solver.kkt, self._H, local.jacobian, N, self._metric, row_metric)
            weight = next(filter(self._system.inertia_is_right, WEIGHTS), np.inf)
            self.is_minimum = weight <= SADDLE or not sub.has_hessian

    def newton_step(self, slope: Array) -> tuple[float, Array]:
        """What a full Newton step would gain on this slope of the Lagrangian, and the step.

        The regularisation shortens a step along a gentle valley. Inverse iteration leaves the
        valley's direction alone, and each direction is followed to the model's least value along it.
        """
        if self._system is None:
            return self._followed(-slope / (np.abs(self._H.diagonal()) + MARGIN**2 * self._metric), slope)
        step = gentlest = self._system.solve(slope, np.zeros(len(self._y)))[0]
        for _ in range(INVERSE_ITERATIONS):  # as a correction, which mends the factorisation's rounding too
            gentlest = gentlest + self._system.solve(self._H @ gentlest, self._local.jacobian @ gentlest)[0]
        return max(self._followed(step, slope), self._followed(gentlest, slope), key=lambda each: each[0])

    def downward(self, rng: np.random.Generator) -> Array | None:
        """A typical step along which the model curves down, if it has one."""
        if self.is_minimum or self._system is None:
            return None
        d = self._system.least_curved(rng)
        if not d @ (self._H @ d) < -SADDLE:
            return None
        return d / largest(d * self._local.step_solver.regularised / self._local.scale)

    def _followed(self, direction: Array, slope: Array) -> tuple[float, Array]:
        """The most that a step in this direction gains before a constraint stops it, and that step."""
        local = self._local
        sub = local.step_solver.subproblem
        if not 0 < (size := largest(direction / local.scale)) < np.inf:
            return 0.0, direction
        d = direction * (FARTHEST / size)
        moved = local.jacobian @ d
        longest = self._interior.longest_step(self._slacks, moved, 1.0)
        curvature = float(d @ (self._H @ d)) + (
            0.0 if sub.has_hessian else sub.curvature_along(self._adjoints, d)
        )
        stiffness = self._stiffness(moved)
        scalar = self._interior.inequalities
        # An inequality resists as a barrier does, or else only by its multiplier, whichever is less.
        as_barrier = -float(slope @ d), abs(curvature + stiffness.sum())
        by_price = (
            as_barrier[0] - float(self._y[scalar] @ np.abs(moved[scalar])),
            abs(curvature + stiffness.sum() - stiffness[scalar].sum()),
        )
        gain, length = max(_least_along(*each, longest) for each in (as_barrier, by_price))
        return gain, length * d

    def _stiffness(self, moved: Array) -> Array:
        """Each row's curvature over this change of the rows, without what the margins lent it."""
        cones = self._interior.cones
        prices = np.maximum(cones.total(self._y * self._interior.centre), 0.0)
        shares = cones.spread(prices / (prices + self._margins))
        shares[: cones.equalities] = DUAL_REGULARISATION
        if self._system is None:
            return np.where(shares > 0, self._metric.max() * moved**2, 0.0)
        return shares * moved * (self._system.W @ moved)


def _least_along(descent: float, curvature: float, longest: float) -> tuple[float, float]:
    """The largest descent × t − curvature × t² / 2 for t from 0 to `longest`, and that t."""
    if not descent > 0:
        return 0.0, 0.0
    length = longest if curvature * longest <= descent else descent / curvature
    return length * (descent - length * curvature / 2), length


def _curved(cones: Cones, rows: Array) -> Array:
    """The size of each curved cone's rows, beside which a smaller margin would be lost in rounding."""
    return cones.most(np.abs(rows)) * (np.arange(len(cones)) >= cones.scalars)
