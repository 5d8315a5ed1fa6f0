"""A strategy for problems made of random expression trees."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from hypothesis import note
from hypothesis import strategies as st
from hypothesis.control import currently_in_test_context

import biconvex as bc
from biconvex.testing.planted import parameter, seeds

Shape = tuple[int, int]
SHAPES = [(), (2,), (3,), (2, 2), (3, 2), (2, 1, 2)]
CONVEX: list[Callable[[cp.Expression], cp.Expression]] = [
    cp.sum_squares,
    lambda e: cp.sum(cp.abs(e)),
    lambda e: cp.norm(e, "fro"),
    lambda e: cp.sum(cp.huber(e)),
    lambda e: cp.sum(cp.square(cp.pos(e))),
    cp.sum,
    cp.max,
    cp.log_sum_exp,
]
# Each is defined everywhere, and grows no faster than a line.
SMOOTH: list[Callable[[cp.Expression], cp.Expression]] = [
    cp.nlp.sin,
    cp.nlp.cos,
    cp.nlp.tanh,
    cp.nlp.asinh,
    cp.nlp.normcdf,
    cp.logistic,
    lambda e: cp.exp(cp.nlp.sin(e)),
    lambda e: cp.log(2 + cp.nlp.cos(e)),
    lambda e: (2 + cp.nlp.tanh(e)) ** 1.3,
    lambda e: bc.atan2(e, 2.0),
    lambda e: bc.interp(e, [-1, 0, 0.5, 2], [0.3, -0.2, 0.4, 0]),
]


@st.composite
def expression_trees(draw: st.DrawFn, max_depth: int = 3, smooth: bool = False) -> bc.Problem:
    """A problem in two or three blocks, with parameters, whose variables' values are a feasible start.

    Products and affine operations are nested at random, under smooth and nonsmooth convex costs, and
    in equalities, inequalities, and second-order, semidefinite and exponential cones. It is bounded.
    With `smooth`, sines, exponentials, logarithms, real powers and tables are among the operations.
    """
    grower = _Grower(draw, max_depth, smooth)
    variables = [grower.variable(name) for name in "xyz"[: draw(st.integers(2, 3))]]
    cost = sum(grower.cost(variables) for _ in range(draw(st.integers(1, 2))))
    cost += 0.1 * sum(cp.sum_squares(variable - 1) for variable in variables)
    constraints = [grower.constraint(variables) for _ in range(draw(st.integers(0, 2)))]
    objective = cp.Maximize(-cost) if draw(st.booleans()) else cp.Minimize(cost)
    if currently_in_test_context():
        note("\n".join(map(str, [objective, *constraints])))
    return bc.Problem(objective, constraints, [[variable] for variable in variables])


class _Grower:
    """Hypothesis chooses the structure, which is what shrinks, and a seeded generator the numbers."""

    def __init__(self, draw: st.DrawFn, depth: int, smooth: bool) -> None:
        self.draw = draw
        self.smooth = smooth
        self.depth = depth
        self.rng = np.random.default_rng(draw(seeds))
        self.parameters = 0

    def choose(self, choices: Sequence) -> Any:
        return choices[self.draw(st.integers(0, len(choices) - 1))]

    def size(self) -> int:
        return self.draw(st.integers(1, 3))

    def variable(self, name: str) -> cp.Variable:
        shape = self.choose(SHAPES)
        lower = self.choose([-2, 0])
        value = self.rng.uniform(lower, 2, shape)
        return cp.Variable(shape, name=name, nonneg=lower == 0, bounds=[lower, 2], value=value)

    def data(self, shape: Shape) -> cp.Expression:
        """A constant or a parameter, with some entries zero."""
        value = self.rng.uniform(-1, 1, shape).round(2) * (self.rng.random(shape) < 0.8)
        if not self.draw(st.booleans()):
            return cp.Constant(value)
        self.parameters += 1
        return parameter(f"p{self.parameters}", value)

    def cost(self, variables: list[cp.Variable]) -> cp.Expression:
        atom = self.choose(CONVEX)
        last = variables[-1]
        if last.is_nonneg() and self.draw(st.booleans()):
            return cp.sum(last) * atom(self.tree(variables[:-1], (self.size(), self.size()), self.depth))
        return atom(self.tree(variables, (self.size(), self.size()), self.depth))

    def constraint(self, variables: list[cp.Variable]) -> cp.Constraint:
        kind = self.choose(["<=", "==", "convex", "second-order", "semidefinite", "exponential"])
        shape = {"==": (1, 1), "semidefinite": (2, 2), "second-order": (3, 2)}.get(kind, (self.size(), 1))
        tree = self.tree(variables, shape, self.depth)
        change = tree - tree.value
        room = self.choose([0.5, 0.05])
        if kind == "==":
            return change == 0
        if kind == "convex":
            term = self.choose(CONVEX)(tree)
            return term <= term.value + room
        if kind == "second-order":
            return cp.SOC(change[0] + room, change[1:], axis=0)
        if kind == "semidefinite":
            return change + change.T + room * np.eye(2) >> 0
        if kind == "exponential":
            return cp.exp(change) <= 1 + room - change
        return change <= room

    def tree(self, variables: list[cp.Variable], shape: Shape, depth: int) -> cp.Expression:
        """An expression of this shape that, but for its functions, is affine in each of the variables."""
        if depth == 0:
            return self.leaf(self.choose(variables), shape)
        if self.smooth and self.draw(st.booleans()):
            return self.choose(SMOOTH)(self.tree(variables, shape, depth - 1))
        if len(variables) > 1 and not self.draw(st.booleans()):
            return self.product(variables, shape, depth - 1)
        rows, columns = shape

        def child(*shape: int) -> cp.Expression:
            return self.tree(variables, (shape[0], shape[1]), depth - 1)

        operations: list[Callable[[], cp.Expression]] = [
            lambda: child(*shape),
            lambda: child(*shape) + self.data(shape),
            lambda: child(*shape) - child(*shape),
            lambda: child(*shape) + child(1, columns),
            lambda: -child(columns, rows).T / 2,
            lambda: cp.multiply(self.data(shape), child(*shape)),
            lambda: self.data((rows, 2)) @ child(2, columns),
            lambda: child(rows, 2) @ self.data((2, columns)),
            lambda: child(rows + 1, columns)[:0:-1],
            lambda: cp.reshape(child(columns, rows), shape, self.choose("FC")),
            lambda: cp.reshape(cp.sum(child(rows * columns, 2), axis=1), shape, "F"),
            lambda: cp.cumsum(child(*shape), axis=self.choose([0, 1])),
            lambda: cp.hstack([child(rows, 1), child(*shape)])[:, :-1],
        ]
        return self.choose(operations)()

    def product(self, variables: list[cp.Variable], shape: Shape, depth: int) -> cp.Expression:
        order = self.draw(st.permutations(range(len(variables))))
        cut = self.draw(st.integers(1, len(variables) - 1))
        left, right = ([variables[index] for index in part] for part in (order[:cut], order[cut:]))
        kind = self.choose(["multiply", "@", "*", "broadcast"])
        if kind == "@":
            inner = self.size()
            return self.tree(left, (shape[0], inner), depth) @ self.tree(right, (inner, shape[1]), depth)
        if kind == "*":
            return self.tree(left, (1, 1), depth)[0, 0] * self.tree(right, shape, depth)
        first = (shape[0], 1) if kind == "broadcast" else shape
        return cp.multiply(self.tree(left, first, depth), self.tree(right, shape, depth))

    def leaf(self, variable: cp.Variable, shape: Shape) -> cp.Expression:
        if variable.shape == shape:
            return variable
        entries = self.rng.integers(variable.size, size=shape[0] * shape[1])
        return cp.reshape(cp.vec(variable, "F")[entries], shape, "F")
