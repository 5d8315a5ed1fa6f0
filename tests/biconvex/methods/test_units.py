"""No proof and no `converged` is false, in whatever units a problem is written.

Each problem is planted in unit size, with a known verdict. Then every variable, every row and the cost get a
unit of their own, and the outcome is judged back in unit size by NumPy and a linear program.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from hypothesis import event, given
from hypothesis import strategies as st
from scipy.optimize import linprog

import biconvex as bc
from tests.examples import examples

SIZE, ROWS = 4, 3


@dataclass
class Planted:
    """Minimise c·v + w v₀v₁ with G v ≤ h, v₀v₁ + a·v = b and lower ≤ v ≤ upper."""

    c: np.ndarray
    w: float
    G: np.ndarray
    h: np.ndarray
    a: np.ndarray
    b: float
    lower: np.ndarray
    upper: np.ndarray


def plant(kind, rng):
    point, G, a = rng.uniform(-1, 1, SIZE), rng.normal(size=(ROWS, SIZE)), rng.normal(size=SIZE)
    c, lower, upper = rng.normal(size=SIZE), np.full(SIZE, -2.0), np.full(SIZE, 2.0)
    if kind == "unbounded":  # the last entry can grow for ever, and the cost falls as it does
        G[:, -1], a[-1], c[-1], upper[-1] = -abs(G[:, -1]), 0.0, -0.1 - abs(c[-1]), np.inf
    h = G @ point + rng.uniform(0, 1, ROWS)
    if kind == "infeasible":  # the last row contradicts a sum of the others
        weights = rng.uniform(0.2, 1, ROWS - 1)
        G[-1], h[-1] = -weights @ G[:-1], -weights @ h[:-1] - rng.uniform(0.2, 1)
    return Planted(c, rng.normal(), G, h, a, point[0] * point[1] + a @ point, lower, upper)


def solve_in_units(p, variable_units, row_units, cost_unit, method):
    x = [
        cp.Variable(bounds=[low * unit, high * unit])
        for low, high, unit in zip(p.lower, p.upper, variable_units, strict=True)
    ]
    v = cp.multiply(1 / variable_units, cp.hstack(x))
    product = x[0] * x[1] / (variable_units[0] * variable_units[1])
    rows = [cp.multiply(row_units[:-1], p.G @ v - p.h) <= 0, row_units[-1] * (product + p.a @ v - p.b) == 0]
    result = bc.Problem(cp.Minimize(cost_unit * (p.c @ v + p.w * product)), rows).solve(
        method, max_iterations=150
    )
    return result, np.array([each.value for each in x]) / variable_units


def first_order_gain(p, v):
    """How much a step of at most 0.01 in each entry lowers the linearised cost, over that step."""
    slope = np.array([v[1], v[0], 0, 0])
    box = np.column_stack([np.clip(p.lower - v, -0.01, 0), np.clip(p.upper - v, 0, 0.01)])
    found = linprog(p.c + p.w * slope, p.G, np.maximum(p.h - p.G @ v, 0), [p.a + slope], [0.0], box)
    return -found.fun / 0.01


def units(count):
    one = st.integers(-6, 9).map(lambda power: 10.0**power)
    return st.one_of(one.map(lambda unit: [unit] * count), st.lists(one, min_size=count, max_size=count)).map(
        np.array
    )


@examples(60)
@given(
    st.sampled_from(["feasible", "infeasible", "unbounded"]),
    st.integers(0, 2**32),
    units(SIZE),
    units(ROWS + 1),
    units(1),
)
def test_no_verdict_is_false_in_any_units(kind, seed, variable_units, row_units, cost_unit):
    p = plant(kind, np.random.default_rng(seed))
    result, v = solve_in_units(p, variable_units, row_units, cost_unit[0], "auto")
    event(f"{kind}: {result.status}{', proved' * result.proved}")
    if result.proved:
        assert result.status == kind
    if result.status == "converged":
        assert kind == "feasible"
        assert max(*(p.G @ v - p.h), abs(v[0] * v[1] + p.a @ v - p.b)) <= 1e-2
        assert first_order_gain(p, v) <= 1e-2
