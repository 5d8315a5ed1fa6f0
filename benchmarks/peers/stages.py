"""Three problems of the gallery for Fatrop, with the same trapezoid rule, bounds and cost.

Fatrop needs explicit stages, x[k+1] = F(x[k], u[k]), and the trapezoid rule is implicit. It is explicit in
s[k] = x[k] - (dt / 2) f(x[k], u[k]), for s[k+1] = x[k] + (dt / 2) f(x[k], u[k]). So s is Fatrop's state, x
and u are its controls, and the definition of s is an equality in each stage.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.peers.nlp import FATROP


@dataclass(frozen=True)
class Plant:
    """A system with two states and one control. `rate` and `cost` take numbers or CasADi's symbols."""

    rate: Callable[[Any, Any], list[Any]]
    cost: Callable[[Any, Any], Any]
    start: tuple[float, float]
    least_state: float
    control_bounds: tuple[float, float]


PLANTS = {
    "bilinear_oscillator": Plant(
        lambda x, u: [x[1], -(1 + u) * x[0]],
        lambda x, u: x[0] ** 2 + x[1] ** 2 + u**2,
        (1.0, 0.0),
        -np.inf,
        (-0.8, 0.8),
    ),
    "stirred_tank": Plant(
        lambda x, u: [u * (10 - x[0]) - 50 * x[0] - 10 * x[0] ** 2, 50 * x[0] - (100 + u) * x[1]],
        lambda x, u: 1e4 * (x[1] - 1.1) ** 2 + 1e-2 * (u - 30) ** 2,
        (1.0, 0.5),
        0.0,
        (3.0, 80.0),
    ),
    "predator_prey": Plant(
        lambda x, u: [x[0] * (1 - x[1] - 0.4 * u), x[1] * (x[0] - 1 - 0.2 * u)],
        lambda x, u: (x[0] - 1) ** 2 + (x[1] - 1) ** 2,
        (0.5, 0.7),
        0.0,
        (0.0, 1.0),
    ),
}


class Controller:
    """Receding-horizon control by Fatrop, from the last solution shifted by a step.

    Attributes:
        rows: (steps + 1, 3), the state and the control at each time: the guess, and then the solution.
    """

    def __init__(self, plant: Plant, rows: np.ndarray, dt: float, barrier: float) -> None:
        self.rows, self._plant, self._dt, steps = rows, plant, dt, len(rows) - 1
        measured, cost = ca.SX.sym("measured", 2), 0
        states = [ca.SX.sym(f"s{k}", 2) for k in range(steps + 1)]
        controls = [ca.SX.sym(f"xu{k}", 3) for k in range(steps + 1)]
        equations = []
        for k, (state, control) in enumerate(zip(states, controls, strict=True)):
            x, u = control[:2], control[2]
            half = dt / 2 * ca.vertcat(*plant.rate(x, u))
            cost += (dt if 0 < k < steps else dt / 2) * plant.cost(x, u)
            equations += [states[k + 1] - (x + half)] if k < steps else []
            equations += [state - (x - half)] + ([x - measured] if k == 0 else [])
        variables = ca.vertcat(*(each for pair in zip(states, controls, strict=True) for each in pair))
        nlp = {"x": variables, "p": measured, "f": cost, "g": ca.vertcat(*equations)}
        warm = {"mu_init": barrier, "bound_push": min(barrier, 1e-2), "bound_frac": min(barrier, 1e-2)}
        sizes = {"N": steps, "nx": [2] * (steps + 1), "nu": [3] * (steps + 1), "ng": [4] + [2] * steps}
        options = sizes | {"structure_detection": "manual", "equality": [True] * nlp["g"].numel()}
        options |= {"print_time": False, "calc_lam_p": False, "fatrop": FATROP | warm}
        self._solver = ca.nlpsol("fatrop", "fatrop", nlp, options)
        lower = [-np.inf, -np.inf, plant.least_state, plant.least_state, plant.control_bounds[0]]
        upper = [*[np.inf] * 4, plant.control_bounds[1]]
        bounds = {"lbx": np.tile(lower, steps + 1), "ubx": np.tile(upper, steps + 1), "lbg": 0, "ubg": 0}
        self._bounds = {key: ca.DM(value) for key, value in bounds.items()}

    def shift(self) -> None:
        self.rows = np.vstack([self.rows[1:], self.rows[-1]])

    def solve(self, measured: np.ndarray) -> tuple[float, int, bool]:
        """The seconds of the solver's call alone, its iterations, and whether it converged."""
        x, u = self.rows[:, :2], self.rows[:, 2]
        states = x - self._dt / 2 * np.column_stack(self._plant.rate(x.T, u))
        arguments = self._bounds | {"x0": ca.DM(np.hstack([states, self.rows]).ravel()), "p": ca.DM(measured)}
        began = time.perf_counter()
        solution = self._solver.call(arguments)
        seconds, stats = time.perf_counter() - began, self._solver.stats()
        self.rows = np.reshape(solution["x"].full(), (-1, 5))[:, 2:]
        return seconds, stats["iter_count"], stats["success"]
