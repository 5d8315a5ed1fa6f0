"""Sequential convex relaxation with soft constraints. This is our implementation, not its authors'.

Each component of lever × force is a dot product a · b = (‖a + b‖² − ‖a − b‖²) / 4. A variable bounds
each square from above, and the cost holds it near the square's linearisation at the last solution.
"""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from benchmarks.check_plan import STATES, TOLERANCE, evaluate, half_planes
from benchmarks.peers.stances import SIGNS, Outcome, Stances

# Per second of motion. A lower penalty takes longer steps, but lets the bounds stand off the squares.
PENALTY = 3.0
GROWTH = 3.0
MAX_ITERATIONS = 20
SETTLED = 1e-2


class Relaxation:
    """A sequence of second-order cone programs, solved by Clarabel."""

    def __init__(self, scenario: SimpleNamespace) -> None:
        self.stances = stances = Stances(scenario)
        rows = stances.count
        self.states = [cp.Variable((scenario.steps + 1, 3)) for _ in STATES]
        # Forces are in units of the weight, so that the two factors of a product are alike in size.
        self.weight = scenario.mass * np.linalg.norm(scenario.gravity)
        self.local = cp.Variable((rows, 3))
        self.squares = cp.Variable((2, 3 * rows))
        self.constraints: list[cp.Constraint] = []
        sole, twist = stances.of("sole"), stances.of("max_torque")
        self.cop = self._within(sole[..., 0], sole[..., 1])
        self.torque = self._within(-twist[:, None], twist[:, None])
        self.shift = self._footholds()
        self.force = self.weight * self._to_world(self.local)
        self.position = stances.position + self._to_world(self.shift[stances.contact])
        leg = self.position - self.states[0][stances.step + 1]
        self.sums = _sums_and_differences(leg + self._to_world(self.cop), self.force / self.weight)
        self._dynamics()
        self._limits(leg)
        self.cost = self._cost()

    def solve(self) -> Outcome:
        """Stop at a feasible plan whose cost has settled. Only Clarabel's own time is counted."""
        stances, scenario = self.stances, self.stances.scenario
        guess = stances.guess()
        for key, state in zip(STATES, self.states, strict=True):
            state.value = guess[key]
        self.local.value = stances.to_local(stances.rows(guess, "force")) / self.weight
        seconds, last, penalty, iterations = 0.0, np.inf, PENALTY * scenario.dt, 0
        while iterations < MAX_ITERATIONS:
            iterations += 1
            problem = cp.Problem(cp.Minimize(self.cost + penalty * self._distance()), self.constraints)
            problem.solve(cp.CLARABEL)
            seconds += problem.solver_stats.solve_time
            plan = stances.plan(
                [state.value for state in self.states],
                force=self.force.value,
                position=self.position.value,
                cop=self.cop.value,
                torque=self.torque.value[:, 0],
            )
            cost, worst = evaluate(scenario, plan)
            if max(worst.values()) > TOLERANCE:
                penalty *= GROWTH
            elif abs(cost - last) <= SETTLED * cost:
                break
            last = cost
        return Outcome(plan, iterations, seconds)

    def _distance(self) -> cp.Expression:
        """A square lies above its linearisation, so the distance needs no absolute value."""
        return cp.sum(self.squares) - sum(
            2 * cp.vdot(pairs.value, pairs) - np.sum(pairs.value**2) for pairs in self.sums
        )

    def _within(self, lower: np.ndarray, upper: np.ndarray) -> cp.Expression:
        if np.array_equal(lower, upper):
            return cp.Constant(lower)
        return cp.Variable(lower.shape, bounds=[lower, upper], value=np.clip(0, lower, upper))

    def _footholds(self) -> cp.Expression:
        """Each contact's shift (C, 2) along its surface."""
        contacts = self.stances.contacts
        movable = [index for index, contact in enumerate(contacts) if contact.region is not None]
        if not movable:
            return cp.Constant(np.zeros((len(contacts), 2)))
        shift = cp.Variable((len(movable), 2), value=np.zeros((len(movable), 2)))
        normals, offsets = zip(*(half_planes(contacts[index].region) for index in movable), strict=True)
        self.constraints.append(sp.block_diag(normals) @ cp.vec(shift, "C") <= np.concatenate(offsets))
        return np.eye(len(contacts))[:, movable] @ shift

    def _to_world(self, local: cp.Expression) -> cp.Expression:
        frames = sp.block_diag(list(self.stances.frame[:, :, : local.shape[1]]), "csc")
        frames.eliminate_zeros()
        return cp.reshape(frames @ cp.vec(local, "C"), (-1, 3), "C")

    def _dynamics(self) -> None:
        stances, scenario = self.stances, self.stances.scenario
        moment = self.weight / 4 * cp.reshape(self.squares[0] - self.squares[1], (-1, 3), "F")
        moment += cp.multiply(self.torque @ np.ones((1, 3)), stances.frame[:, :, 2])
        weight = np.tile(scenario.mass * scenario.gravity, (scenario.steps, 1))
        rates = (
            self.states[1][1:] / scenario.mass,
            weight + stances.total @ self.force,
            stances.total @ moment,
        )
        for key, state, rate in zip(STATES, self.states, rates, strict=True):
            self.constraints += [state[0] == scenario.initial[key], cp.diff(state) == scenario.dt * rate]
        for square, pairs in zip(self.squares, self.sums, strict=True):
            self.constraints.append(cp.SOC(square + 1, cp.vstack([2 * pairs, (square - 1)[None]])))

    def _limits(self, leg: cp.Expression) -> None:
        stances, normal = self.stances, self.local[:, 2]
        grip, limit = cp.multiply(stances.of("friction"), normal), stances.of("max_force") / self.weight
        self.constraints += [sign * self.local[:, axis] <= grip for axis in (0, 1) for sign in (1, -1)]
        if np.isfinite(limit).any():
            self.constraints.append(normal[np.isfinite(limit)] <= limit[np.isfinite(limit)])
        reach = np.tile(stances.of("reach")[:, None], 8)
        self.constraints.append((leg - stances.hip) @ np.vstack([SIGNS, -SIGNS]).T <= reach)

    def _cost(self) -> cp.Expression:
        scenario = self.stances.scenario

        def penalty(key: str, error: cp.Expression) -> cp.Expression:
            return cp.sum_squares(error @ np.diag(np.sqrt(self.stances.weight(key, error.shape[-1]))))

        terms = {"force": self.force, "cop": self.cop, "torque": self.torque}
        cost = penalty("foothold", self.shift) + scenario.dt * sum(map(penalty, terms, terms.values()))
        for key, state in zip(STATES, self.states, strict=True):
            error = state - scenario.reference[key]
            cost += scenario.dt * penalty(key, error[1:]) + penalty(f"final_{key}", error[-1])
        return cost


def _sums_and_differences(lever: cp.Expression, force: cp.Expression) -> list[cp.Expression]:
    """a + b and a − b (2, 3M), where the columns' dot products a · b are the entries of lever × force."""
    after, before = [1, 2, 0], [2, 0, 1]
    a = cp.vstack([cp.vec(lever[:, after], "F"), -cp.vec(lever[:, before], "F")])
    b = cp.vstack([cp.vec(force[:, before], "F"), cp.vec(force[:, after], "F")])
    return [a + b, a - b]
