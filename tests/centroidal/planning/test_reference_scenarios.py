"""The 54 reference scenarios, judged by a check that shares no code with the planner."""

import numpy as np
import pytest

import centroidal
from benchmarks import BEST_KNOWN, SCENARIOS, check_plan

NAMES = sorted(BEST_KNOWN.keys() - {"long_trot"})


def test_none_is_missing():
    assert len(NAMES) == 54


@pytest.mark.parametrize("name", NAMES)
def test_both_methods_pass_the_check_and_the_default_reaches_the_best_known_cost(name, tmp_path):
    path = SCENARIOS / f"{name}.yaml"
    planner, independent = centroidal.Planner(centroidal.load_scenario(path)), check_plan.load_scenario(path)
    plans = {method: planner.solve(method) for method in ("auto", "bcd")}
    for method, plan in plans.items():
        plan.save(tmp_path / "plan.npz")
        with np.load(tmp_path / "plan.npz", allow_pickle=False) as arrays:
            cost, worst = check_plan.evaluate(independent, dict(arrays))
        assert np.max(list(worst.values())) <= check_plan.TOLERANCE, (method, worst)
        assert plan.feasible
        assert plan.cost == pytest.approx(cost, rel=1e-7)
    assert plans["auto"].status == "converged"
    assert plans["auto"].cost <= 1.001 * BEST_KNOWN[name]
