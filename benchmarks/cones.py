"""The default solver against Clarabel by name, on problems with cones of many sizes.

Usage: python -m benchmarks.cones [NAME ...]

A time is that of declaring, compiling and solving, from the same start, and the least of `--repeats` runs.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

import biconvex as bc
from benchmarks.report import figure, table


def dictionary_learning(side: int) -> bc.Problem:
    rng = np.random.default_rng(0)
    data = rng.normal(size=(side, 3)) @ rng.laplace(size=(3, side)) + 0.1 * rng.normal(size=(side, side))
    atoms, codes = cp.Variable((side, 3)), cp.Variable((3, side))
    cost = cp.norm(atoms @ codes - data, "fro") + 0.05 * cp.sum(cp.abs(codes))
    return bc.Problem(cp.Minimize(cost), [cp.norm(atoms, axis=0) <= 1])


def blind_deconvolution(length: int) -> bc.Problem:
    rng = np.random.default_rng(0)
    data = np.convolve([0.2, 0.5, 0.2, 0.1], rng.random(length) < 0.2) + 0.02 * rng.normal(size=length + 3)
    kernel, signal = cp.Variable(4, nonneg=True), cp.Variable(length, nonneg=True)
    windows = np.array([np.eye(length + 3, length, -lag) for lag in range(4)])
    blurred = sum(kernel[lag] * (windows[lag] @ signal) for lag in range(4))
    cost = cp.norm(blurred - data) + 0.1 * cp.sum_squares(signal)
    return bc.Problem(cp.Minimize(cost), [cp.sum(kernel) == 1])


def robust_factorisation(side: int) -> bc.Problem:
    """A norm for each column, so that outliers count less."""
    rng = np.random.default_rng(0)
    data = rng.random((side, 2)) @ rng.random((2, 20)) + 0.1 * rng.normal(size=(side, 20))
    left, right = cp.Variable((side, 2)), cp.Variable((2, 20))
    size = cp.sum_squares(left) + cp.sum_squares(right)
    return bc.Problem(cp.Minimize(cp.sum(cp.norm(left @ right - data, axis=0)) + 0.1 * size))


def output_feedback(states: int) -> bc.Problem:
    """A matrix inequality: the least bound on the quadratic cost of a static controller."""
    rng, identity = np.random.default_rng(0), np.eye(states)
    A = rng.normal(size=(states, states)) / np.sqrt(states) - 1.5 * identity
    B, C = rng.normal(size=(states, 2)), rng.normal(size=(2, states))
    P = cp.Variable((states, states), symmetric=True, value=identity)
    K = cp.Variable((2, 2), value=np.zeros((2, 2)))
    decay = P @ (A + B @ K @ C)
    return bc.Problem(cp.Minimize(cp.trace(P) + cp.sum_squares(K)), [decay + decay.T << -identity, P >> 0])


CASES = {
    f"{build.__name__}_{size}": partial(build, size)
    for build, sizes in (
        (dictionary_learning, (5, 15)),
        (blind_deconvolution, (12, 40, 200)),
        (robust_factorisation, (4, 10)),
        (output_feedback, (3, 4, 8)),
    )
    for size in sizes
}


def timed(build: Callable[[], bc.Problem], solver: str | None) -> tuple[float, bc.Result]:
    began = time.perf_counter()
    result = build().solve(solver=solver, seed=0)
    return time.perf_counter() - began, result


def compare(name: str, repeats: int) -> list[str]:
    runs = [[timed(CASES[name], solver) for solver in (None, "CLARABEL")] for _ in range(repeats)]
    best = [min(each, key=lambda run: run[0]) for each in zip(*runs, strict=True)]
    cells = [
        f"{figure(1e3 * seconds)} ms, {len(result.history)} steps, {result.status} at {result.value:.6g}"
        for seconds, result in best
    ]
    return [name, *cells, f"{best[0][0] / best[1][0]:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(CASES)}")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    rows = [compare(name, arguments.repeats) for name in arguments.names or CASES]
    print(table(["Problem", "Default", "CLARABEL", "Default ÷ CLARABEL"], rows))


if __name__ == "__main__":
    main()
