"""Free timing: what it saves on the reference motions, and its optimum and time against IPOPT's.

The savings compare plans on the even grid, before and after `optimise_timing`. IPOPT gets the same model,
written afresh in CasADi with a step length for each phase, and the same start. Its time is the better of its
two barrier strategies, and leaves out building; ours includes compiling. It solves the first motion of each
kind, or all with --all.
"""

import argparse
import time
from collections import defaultdict
from types import SimpleNamespace

import casadi as ca
import numpy as np

import centroidal
from benchmarks import BEST_KNOWN, SCENARIOS, check_plan
from benchmarks.peers.nlp import IPOPT, Peer
from benchmarks.peers.program import CONTROL, DYNAMICS, PATH, Program
from benchmarks.peers.stances import Stances
from benchmarks.report import figure, progress, spread, table
from centroidal.model.phases import Phases
from centroidal.planning.timing import TimingProblem


class FreeTimeProgram(Program):
    """The program with a stretch for each phase. The reference must be straight in flight."""

    def __init__(self, scenario: SimpleNamespace, phases: Phases) -> None:
        self.phases = phases
        super().__init__(Stances(scenario), staged=False)
        self._stretch_of = ca.Function("stretch", [self.x.vector], [self.stretch])

    def pack(self, plan: dict[str, np.ndarray]) -> np.ndarray:
        x = super().pack(plan)
        x[self._stretch_of(np.arange(len(x))).full().astype(int)] = 1.0
        return x

    def _dynamics(self) -> ca.SX:
        stances, scenario, phases = self.stances, self.stances.scenario, self.phases
        least, most = phases.least[:, None], phases.most[:, None]
        self.stretch = self._unknown(least.shape, least, most, 0, CONTROL)
        self.dt = scenario.dt * self.stretch[np.repeat(np.arange(len(least)), phases.counts).tolist()]
        (com, linear, angular), step = self.states, stances.step.tolist()
        lever = self.position + self._to_world(self.cop) - com[1:, :][step, :]
        twist = ca.repmat(self.torque, 1, 3) * ca.DM(stances.frame[:, :, 2])
        total, weight = ca.DM(stances.total), np.tile(scenario.mass * scenario.gravity, (scenario.steps, 1))
        moment = total @ (ca.cross(lever, self.force, 2) + twist)
        rates = linear[1:, :] / scenario.mass, weight + total @ self.force, moment
        for key, state, rate in zip(check_plan.STATES, (com, linear, angular), rates, strict=True):
            defect = state[1:, :] - state[:-1, :] - ca.repmat(self.dt, 1, 3) * rate
            self._constraints.append((defect, 0, 0, np.arange(scenario.steps), DYNAMICS))
            self._constraints.append((state[0, :], scenario.initial[key], scenario.initial[key], 0, PATH))
        spans = np.array(phases.swings + phases.stances)
        steps = ca.sparsify(ca.DM(phases.shares(spans.tolist()).toarray() * np.diff(spans))) @ self.stretch
        self._constraints.append((steps, phases.least_steps()[:, None], np.inf, 0, PATH))
        self._constraints.append(
            (ca.dot(ca.DM(phases.counts), self.stretch), scenario.steps, scenario.steps, 0, PATH)
        )
        self.swings = (steps / np.diff(spans))[: len(phases.swings)]
        return com[1:, :][step, :]

    def _cost(self) -> ca.SX:
        stances, scenario = self.stances, self.stances.scenario

        def penalty(key: str, error: ca.SX) -> ca.SX:
            return error**2 @ ca.DM(stances.weight(key, error.shape[1]))

        rows = penalty("force", self.force) + penalty("cop", self.cop) + penalty("torque", self.torque)
        cost = ca.dot(self.dt[stances.step.tolist()], rows)
        cost += ca.sum1(penalty("foothold", self.shift[stances.first.tolist(), :]))
        for key, state in zip(check_plan.STATES, self.states, strict=True):
            pace = ca.repmat(scenario.dt / self.dt, 1, 3) if key == "linear_momentum" else 1
            error = state[1:, :] - pace * scenario.reference[key][1:]
            cost += ca.dot(self.dt, penalty(key, error)) + penalty(f"final_{key}", error[-1, :])
        return cost + ca.dot(ca.DM(self.phases.swing_weights()), (self.swings - 1) ** 2)


def by_ipopt(scenario: SimpleNamespace, phases: Phases, strategies: tuple[str, ...]) -> tuple[float, float]:
    """The least cost and the least time of the runs that succeed."""
    program, costs, seconds = FreeTimeProgram(scenario, phases), [np.inf], [np.inf]
    for strategy in strategies:
        peer = Peer(program, "ipopt", {"ipopt": IPOPT | {"mu_strategy": strategy, "max_iter": 300}})
        outcome, stats = peer.solve(), peer.solver.stats()
        if stats["success"]:
            costs.append(stats["iterations"]["obj"][-1])
            seconds.append(outcome.seconds)
    return min(costs), min(seconds)


def compared(name: str, scenario: centroidal.Scenario) -> list[object]:
    began = time.perf_counter()
    timing = TimingProblem(scenario)
    result = timing.problem.solve()
    seconds = time.perf_counter() - began
    on_grid = check_plan.load_scenario(SCENARIOS / f"{name}.yaml")
    cost, theirs = by_ipopt(on_grid, timing.phases, ("monotone", "adaptive"))
    times = map(figure, (seconds, theirs, theirs / seconds))
    return [name, result.status, f"{result.value:.5f}", f"{result.value / cost - 1:+.3%}", *times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Example: python -m benchmarks.timing jump")
    parser.add_argument("prefix", nargs="?", default="", help="only the motions whose names begin so")
    parser.add_argument("--all", action="store_true", help="give IPOPT every motion")
    arguments = parser.parse_args()
    savings, seconds, rows = defaultdict(list), defaultdict(list), []
    for name in (name for name in BEST_KNOWN if name.startswith(arguments.prefix) and name != "long_trot"):
        progress(name)
        scenario, (kind, number) = centroidal.load_scenario(SCENARIOS / f"{name}.yaml"), name.rsplit("_", 1)
        before, began = centroidal.Planner(scenario).solve().cost, time.perf_counter()
        free = centroidal.optimise_timing(scenario)
        seconds[kind].append(time.perf_counter() - began)
        plan = centroidal.Planner(free).solve()
        savings[kind].append(100 * (1 - plan.cost / before) if plan.feasible else np.nan)
        if arguments.all or number == "1":
            rows.append(compared(name, scenario))
    header = ["Motion", "Count", "Cost saved, %", "optimise_timing, s"]
    print(table(header, [[k, len(v), spread(v), spread(seconds[k])] for k, v in savings.items()]), end="\n\n")
    print(table(["Motion", "Status", "Optimum", "Above IPOPT's", "Ours, s", "IPOPT, s", "Ratio"], rows))


if __name__ == "__main__":
    main()
