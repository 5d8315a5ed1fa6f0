"""IPOPT (with MUMPS) and Fatrop through CasADi, with exact sparse derivatives."""

import time
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.peers.program import CONTROL, PATH, STATE, Program
from benchmarks.peers.stances import Arrays, Outcome, Stances

# The tolerances are our own defaults. The rest turns off safeguards that these problems don't need.
IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "constr_viol_tol": 1e-6,
    "jac_d_constant": "yes",
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "constr_mult_init_max": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
# Which is fastest depends on the machine, so the comparison tries each. Pivot order 0 is AMD, 7 automatic.
IPOPT_CHOICES = [
    {"mu_strategy": strategy, "mumps_pivot_order": order}
    for strategy in ("monotone", "adaptive")
    for order in (7, 0)
]
FATROP = {"print_level": 0, "tol": 1e-6, "constr_viol_tol": 1e-6, "mu_init": 0.01, "linsol_it_ref": False}
FATROP_WARM = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4}


class Peer:
    """Constructing one is its set-up; `solve` can then be called any number of times."""

    def __init__(self, program: Program, name: str, options: dict[str, Any]) -> None:
        self.program = program
        # Multipliers of parameters would cost one more derivative to build and to evaluate.
        common = {"print_time": False, "record_time": True, "calc_lam_p": False}
        self.solver = ca.nlpsol(name, name, program.nlp, common | options)

    def solve(self, guess: Arrays | None = None) -> Outcome:
        """Solve from a plan's arrays, or from the planner's start. Only the solver's call is timed."""
        program = self.program
        start = program.pack(program.stances.guess() if guess is None else guess)
        numbers = {"x0": start, "lbx": program.x.lower, "ubx": program.x.upper}
        numbers |= {"lbg": program.g.lower, "ubg": program.g.upper}
        arguments = {key: ca.DM(value) for key, value in numbers.items()}
        began = time.perf_counter()
        solution = self.solver.call(arguments)
        seconds = time.perf_counter() - began
        stats = self.solver.stats()
        evaluation = sum(value for key, value in stats.items() if key.startswith("t_wall_nlp_"))
        return Outcome(program.unpack(solution["x"]), stats["iter_count"], seconds, evaluation)


def ipopt(scenario: SimpleNamespace, **settings: Any) -> Peer:
    return Peer(Program(Stances(scenario), staged=False), "ipopt", {"ipopt": IPOPT | settings})


def fatrop(scenario: SimpleNamespace, warm: bool = False, **settings: Any) -> Peer:
    """With `warm`, the barrier starts low, which suits a guess near the solution."""
    program, stages = Program(Stances(scenario), staged=True), scenario.steps + 1
    options = {
        "structure_detection": "manual",
        "N": scenario.steps,
        "nx": program.x.sizes(STATE, stages),
        "nu": program.x.sizes(CONTROL, stages),
        "ng": program.g.sizes(PATH, stages),
        "equality": np.equal(program.g.lower, program.g.upper).tolist(),
        "fatrop": FATROP | (FATROP_WARM if warm else {}) | settings,
    }
    return Peer(program, "fatrop", options)
