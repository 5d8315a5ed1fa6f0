"""Strategies for whole problems that are built around a known global optimum."""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from hypothesis import strategies as st

import biconvex as bc

seeds = st.integers(0, 2**32 - 1)


@dataclass(frozen=True)
class Planted:
    """A problem, a global `solution` (variable -> value) and its cost, the `optimum`.

    `recipe` says what was drawn. The problem's data are parameters, and its variables have no values.
    """

    recipe: str
    problem: bc.Problem = field(repr=False)
    solution: dict = field(repr=False)
    optimum: float

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        printer.text(f"<{self.recipe}, optimum {self.optimum:.6g}>")  # type: ignore[attr-defined]


def factorisations(max_size: int = 5) -> st.SearchStrategy[Planted]:
    """Minimise ‖L R − D‖², where D has exact factors, nonnegative or not."""
    sizes = st.integers(1, max_size)
    return st.builds(_factorisation, sizes, sizes, sizes, st.booleans(), seeds)


def bilinear_equalities(max_size: int = 4) -> st.SearchStrategy[Planted]:
    """The point nearest to (a, b) with xᵀ Aᵢ y = cᵢ. The constraints bind, and couple the blocks."""
    sizes = st.integers(1, max_size)
    return st.builds(_equalities, sizes, sizes, sizes, seeds)


def bilinear_dynamics(
    max_states: int = 3, max_steps: int = 8, smooth: bool = False
) -> st.SearchStrategy[Planted]:
    """Track a reachable path of x[t+1] = A x[t] + u[t] (B x[t] + b), with |u| ≤ 1.

    With `smooth`, the first term is A sin(x[t]).
    """
    return st.builds(_dynamics, st.integers(1, max_states), st.integers(1, max_steps), seeds, st.just(smooth))


def parameter(name: str, value: np.ndarray) -> cp.Parameter:
    return cp.Parameter(value.shape, name=name, value=value)


def _factorisation(rows: int, columns: int, rank: int, nonneg: bool, seed: int) -> Planted:
    rng = np.random.default_rng(seed)
    rank = min(rank, rows, columns)
    left = cp.Variable((rows, rank), name="L", nonneg=nonneg)
    right = cp.Variable((rank, columns), name="R", nonneg=nonneg)
    solution = {factor: rng.uniform(0 if nonneg else -2, 2, factor.shape) for factor in (left, right)}
    data = parameter("D", solution[left] @ solution[right])
    problem = bc.Problem(cp.Minimize(cp.sum_squares(left @ right - data)), blocks=[[left], [right]])
    recipe = f"factorisation: {rows} x {columns}, rank {rank}, nonneg={nonneg}, seed {seed}"
    return Planted(recipe, problem, solution, 0.0)


def _equalities(m: int, n: int, count: int, seed: int) -> Planted:
    rng = np.random.default_rng(seed)
    count = min(count, max(m, n))
    x = cp.Variable(m, name="x")
    y = cp.Variable(n, name="y")
    best_x, best_y = (rng.uniform(0.5, 2, size) * rng.choice([-1, 1], size) for size in (m, n))
    forms = rng.standard_normal((count, m, n))
    # With multipliers λ such that ‖Σ λᵢ Aᵢ‖ < 2 the Lagrangian is convex, so its stationary point is global.
    mixed = np.tensordot(rng.standard_normal(count), forms, 1)
    mixed *= rng.uniform(0, 1) / np.linalg.norm(mixed, 2)
    a = parameter("a", best_x + mixed @ best_y / 2)
    b = parameter("b", best_y + mixed.T @ best_x / 2)
    constraints = [
        x @ (parameter(f"A{i}", form) @ y) == best_x @ form @ best_y for i, form in enumerate(forms)
    ]
    problem = bc.Problem(cp.Minimize(cp.sum_squares(x - a) + cp.sum_squares(y - b)), constraints, [[x], [y]])
    optimum = float(np.sum((best_x - a.value) ** 2) + np.sum((best_y - b.value) ** 2))
    recipe = f"bilinear equalities: {count} on {m} + {n} unknowns, seed {seed}"
    return Planted(recipe, problem, {x: best_x, y: best_y}, optimum)


def _dynamics(states: int, steps: int, seed: int, smooth: bool) -> Planted:
    rng = np.random.default_rng(seed)
    x = cp.Variable((states, steps + 1), name="x")
    u = cp.Variable((1, steps), name="u", bounds=[-1, 1])
    drift = np.linalg.qr(rng.standard_normal((states, states)))[0] * rng.uniform(0.5, 1)
    gain = rng.uniform(-0.5, 0.5, (states, states))
    push = rng.uniform(-1, 1, (states, 1))
    controls = np.clip(rng.uniform(-1.2, 1.2, (1, steps)), -1, 1)
    path = rng.uniform(-1, 1, x.shape)
    for t, control in enumerate(controls[0]):
        path[:, t + 1] = drift @ (np.sin(path[:, t]) if smooth else path[:, t]) + control * (
            gain @ path[:, t] + push[:, 0]
        )
    forced = cp.multiply(np.ones((states, 1)) @ u, parameter("B", gain) @ x[:, :-1] + np.tile(push, steps))
    free = parameter("A", drift) @ (cp.nlp.sin(x[:, :-1]) if smooth else x[:, :-1])
    constraints = [x[:, 0] == path[:, 0], x[:, 1:] == free + forced]
    cost = cp.sum_squares(x - parameter("path", path)) + 0.1 * cp.sum_squares(u - controls)
    problem = bc.Problem(cp.Minimize(cost), constraints, [[x], [u]])
    return Planted(
        f"bilinear dynamics: {states} states, {steps} steps, {smooth=}, seed {seed}",
        problem,
        {x: path, u: controls},
        0.0,
    )
