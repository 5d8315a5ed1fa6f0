"""Problems whose global optima follow from a theorem or a formula, of many kinds and scales.

Each builder returns (objective, constraints, blocks, optimum), as in `known_problems`, and sets no start.
Those in ANY_START have no other local optimum. Those in MANY_STARTS have.
"""

from itertools import product

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_continuous_are

import biconvex as bc


def _matrix(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def _singular_values(matrix):
    return np.linalg.svd(matrix, compute_uv=False)


def spectral_norm():
    """A bilinear form on two balls peaks at the largest singular value."""
    data, u, v = _matrix(6, 4), cp.Variable(6, name="u"), cp.Variable(4, name="v")
    balls = [cp.norm(u) <= 1, cp.norm(v) <= 1]
    return cp.Maximize(u @ data @ v), balls, [[u], [v]], _singular_values(data)[0]


def low_rank():
    """Eckart and Young, with columns whose sizes run from 1 to 1e4."""
    data = _matrix(8, 5) * np.logspace(0, 4, 5)
    left, right = cp.Variable((8, 3), name="left"), cp.Variable((3, 5), name="right")
    optimum = np.sum(_singular_values(data)[3:] ** 2)
    return cp.Minimize(cp.sum_squares(left @ right - data)), [], [[left], [right]], optimum


def nuclear_norm():
    """The smallest factors of a matrix have the sum of its singular values as half their squared size."""
    data, left, right = _matrix(4, 3), cp.Variable((4, 4), name="left"), cp.Variable((4, 3), name="right")
    cost = (cp.sum_squares(left) + cp.sum_squares(right)) / 2
    return cp.Minimize(cost), [left @ right == data], [[left], [right]], _singular_values(data).sum()


def complex_rank_one():
    """Eckart and Young again, in complex variables."""
    data = _matrix(4, 3, 2) @ [1, 1j]
    u, v = cp.Variable((4, 1), complex=True, name="u"), cp.Variable((3, 1), complex=True, name="v")
    optimum = np.sum(_singular_values(data)[1:] ** 2)
    return cp.Minimize(cp.sum_squares(u @ v.H - data)), [], [[u], [v]], optimum


def cheapest_box():
    """Three blocks. Of all boxes of one volume, the cube has the least surface."""
    x, y, z = (cp.Variable(nonneg=True, name=name) for name in "xyz")
    return cp.Minimize(2 * (x * y + y * z + z * x)), [x * y * z >= 1000], [[x], [y], [z]], 600.0


def stretched_hyperbola():
    """At the optimum one variable is 1 and the other 1e4."""
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    return cp.Minimize(x**2 + (y / 1e4) ** 2), [x * y == 1e4], [[x], [y]], 2.0


def order_quantity():
    """Harris's economic order quantity: the cost is √(2 × fee × demand × holding)."""
    orders, size = cp.Variable(nonneg=True, name="orders"), cp.Variable(nonneg=True, name="size")
    fee, demand, holding = 500.0, 4e4, 0.4
    cost, optimum = fee * orders + holding * size / 2, np.sqrt(2 * fee * demand * holding)
    return cp.Minimize(cost), [orders * size >= demand], [[orders], [size]], optimum


def matched_load():
    """A source of voltage E behind a resistance R gives at most E² / 4R."""
    volts, amps = cp.Variable(nonneg=True, name="volts"), cp.Variable(nonneg=True, name="amps")
    return cp.Maximize(volts * amps), [volts == 1e4 - 2500 * amps], [[volts], [amps]], 1e4


def smallest_factors():
    """Not smooth. By the inequality of means, |x| + |y| is at least 2 √|x y|."""
    data = np.array([1.0, -4.0, 100.0, -1e4])
    x, y = cp.Variable(4, name="x"), cp.Variable(4, name="y")
    optimum = 2 * np.sqrt(abs(data)).sum()
    return cp.Minimize(cp.norm1(x) + cp.norm1(y)), [cp.multiply(x, y) == data], [[x], [y]], optimum


def perron_root():
    """Collatz and Wielandt: the least λ with A x ≤ λ x is the spectral radius of a positive matrix."""
    data, x, root = abs(_matrix(5, 5)), cp.Variable(5, nonneg=True, name="x"), cp.Variable(name="root")
    optimum = max(abs(np.linalg.eigvals(data)))
    return cp.Minimize(root), [data @ x <= root * x, cp.sum(x) == 1], [[x], [root]], optimum


def sharpe_ratio():
    """A product inside a second-order cone. The best ratio of return to risk is √(μᵀ Σ⁻¹ μ)."""
    mean, root = np.array([0.08, 0.12, 0.05]), np.array([[0.2, 0.05, 0], [0, 0.3, 0.02], [0, 0, 0.1]])
    share, ratio = cp.Variable(3, nonneg=True, name="share"), cp.Variable(nonneg=True, name="ratio")
    constraints = [cp.SOC(mean @ share, ratio * (root @ share)), cp.sum(share) == 1]
    return cp.Maximize(ratio), constraints, [[share], [ratio]], np.linalg.norm(np.linalg.solve(root.T, mean))


def exponential_cone():
    """A product inside an exponential cone, which says x y ≥ e²."""
    x, y = cp.Variable(nonneg=True, name="x"), cp.Variable(nonneg=True, name="y")
    return cp.Minimize(x + 4 * y), [cp.log(x * y) >= 2], [[x], [y]], 4 * np.e


def decay_rate():
    """Lyapunov: the best rate that a quadratic form certifies is that of the slowest eigenvalue."""
    drift = np.array([[-1.0, 2, 0], [0, -2, 1], [0.5, 0, -3]])
    form, rate = cp.Variable((3, 3), PSD=True, name="form"), cp.Variable(name="rate")
    constraints = [drift.T @ form + form @ drift + 2 * rate * form << 0, form >> np.eye(3)]
    return cp.Maximize(rate), constraints, [[form], [rate]], -max(np.linalg.eigvals(drift).real)


def regulator():
    """The linear quadratic regulator as a bilinear matrix inequality. Riccati's equation gives its cost."""
    drift, push = np.array([[0.0, 1], [2, -1]]), np.array([[0.0], [1]])
    form, gain = cp.Variable((2, 2), symmetric=True, name="form"), cp.Variable((1, 2), name="gain")
    flow = form @ (drift + push @ gain)
    inequality = cp.bmat([[flow + flow.T + np.eye(2), gain.T], [gain, -np.eye(1)]]) << 0
    optimum = np.trace(solve_continuous_are(drift, push, np.eye(2), np.eye(1)))
    return cp.Minimize(cp.trace(form)), [inequality, form >> 0], [[form], [gain]], optimum


def channel_capacity():
    """Nonnegative times concave: Blahut and Arimoto's form, for a Z-channel that loses half its ones."""
    sent, guess = cp.Variable(2, nonneg=True, name="sent"), cp.Variable(2, nonneg=True, name="guess")
    information = cp.sum(cp.entr(sent)) + sent @ cp.multiply([1, 0.5], cp.log(guess))
    return cp.Maximize(information), [cp.sum(sent) == 1, cp.sum(guess) == 1], [[sent], [guess]], np.log(1.25)


def minimum_time():
    """The step length multiplies the whole path. Full thrust and then full braking take 2 √distance."""
    steps, distance = 20, 1e4
    state, thrust = (
        cp.Variable((2, steps + 1), name="state"),
        cp.Variable(steps, bounds=[-1, 1], name="thrust"),
    )
    dt = cp.Variable(nonneg=True, name="dt")
    motion = cp.diff(state, axis=1) == dt * cp.vstack([state[1, :-1], thrust])
    constraints = [motion, state[:, 0] == 0, state[:, -1] == np.array([distance, 0])]
    return cp.Minimize(steps * dt), constraints, [[state, thrust], [dt]], 2 * np.sqrt(distance)


def tensor_rank_one():
    """Three N-d blocks. The best single term of an orthogonal decomposition is the largest."""
    sizes = np.array([5.0, 3, 2])
    bases = [np.linalg.qr(_matrix(rows, 3))[0] for rows in (3, 4, 5)]
    data = np.einsum("r,ir,jr,kr->ijk", sizes, *bases)
    a, b, c = (cp.Variable(shape) for shape in ((3, 1, 1), (1, 4, 1), (1, 1, 5)))
    cost = cp.sum_squares(cp.multiply(cp.multiply(a, b), c) - data)
    return cp.Minimize(cost), [], [[a], [b], [c]], np.sum(sizes[1:] ** 2)


def two_means():
    """Nonnegative times convex. A vertex is optimal, so trying every split gives the optimum."""
    points = np.array([1.0, 2, 4, 40, 45, 70, 100, 105])
    centres, member = cp.Variable(2, name="centres"), cp.Variable((2, 8), nonneg=True, name="member")
    cost = sum(member[k] @ cp.square(centres[k] - points) for k in range(2))
    splits = [np.array(split) for split in product((False, True), repeat=8)][1:-1]
    optimum = min(sum(side.sum() * points[side].var() for side in (split, ~split)) for split in splits)
    return cp.Minimize(cost), [cp.sum(member, axis=0) == 1], [[centres], [member]], optimum


def nash_equilibrium():
    """Mangasarian and Stone: the maximum is zero, at the equilibria of the game. Nash says one exists."""
    first, second = _matrix(2, 4, 5)
    x, y = cp.Variable(4, nonneg=True, name="x"), cp.Variable(5, nonneg=True, name="y")
    gain = x @ (first + second) @ y - cp.max(first @ y) - cp.max(x @ second)
    return cp.Maximize(gain), [cp.sum(x) == 1, cp.sum(y) == 1], [[x], [y]], 0.0


def deconvolution():
    """A polynomial that was made as a product has factors."""
    data = np.convolve([0.2, 0.5, 0.3], [0, 3, 0, 0, 1, 2, 0, 4])
    kernel, signal = cp.Variable(3, nonneg=True, name="kernel"), cp.Variable(8, nonneg=True, name="signal")
    cost = cp.sum_squares(bc.convolve(kernel, signal) - data)
    return cp.Minimize(cost), [cp.sum(kernel) == 1], [[kernel], [signal]], 0.0


ANY_START = [
    spectral_norm,
    low_rank,
    nuclear_norm,
    complex_rank_one,
    cheapest_box,
    stretched_hyperbola,
    order_quantity,
    matched_load,
    smallest_factors,
    perron_root,
    sharpe_ratio,
    exponential_cone,
    decay_rate,
    regulator,
    channel_capacity,
    minimum_time,
]
MANY_STARTS = [tensor_rank_one, two_means, nash_equilibrium, deconvolution]
