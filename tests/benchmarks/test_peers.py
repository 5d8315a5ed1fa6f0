"""A peer that is set up badly would flatter us, so each must do as well as it is known to."""

import numpy as np
import pytest

from benchmarks import BEST_KNOWN, SCENARIOS
from benchmarks.check_plan import TOLERANCE, evaluate, load_scenario
from benchmarks.peers.nlp import fatrop, ipopt
from benchmarks.peers.relaxation import Relaxation

# Flat feet, tilted surfaces, and both fixed and free footholds.
NAME = "biped_slopes_1"


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(SCENARIOS / f"{NAME}.yaml")


@pytest.fixture(scope="module")
def optimum(scenario):
    return ipopt(scenario).solve()


def excess(scenario, outcome):
    cost, worst = evaluate(scenario, outcome.plan)
    assert max(worst.values()) <= TOLERANCE
    return cost / BEST_KNOWN[NAME] - 1


def test_ipopt_reaches_the_best_known_cost(scenario, optimum):
    assert abs(excess(scenario, optimum)) < 1e-5
    assert optimum.iterations <= 25


def test_fatrop_reaches_it_and_gains_from_a_warm_start(scenario, optimum):
    cold, warm = fatrop(scenario).solve(), fatrop(scenario, warm=True).solve(optimum.plan)
    assert abs(excess(scenario, cold)) < 1e-5
    assert abs(excess(scenario, warm)) < 1e-5
    assert warm.iterations < cold.iterations <= 25


def test_the_relaxation_comes_near_it(scenario):
    assert -1e-5 < excess(scenario, Relaxation(scenario).solve()) < 0.02


@pytest.mark.parametrize(
    ("key", "constraint"),
    [("force", "linear_momentum dynamics"), ("cop", "sole"), ("position", "slip"), ("com", "com dynamics")],
)
def test_the_plan_check_notices_a_changed_entry(scenario, optimum, key, constraint):
    changed = np.copy(optimum.plan[key])
    changed[10] += 0.3
    assert evaluate(scenario, optimum.plan | {key: changed})[1][constraint] > 1e-3
