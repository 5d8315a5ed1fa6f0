"""What `centroidal plan NAME` makes for Solo12, the simulated robot can follow."""

import pytest

import centroidal
import solo12_sim
from centroidal.shipped import shipped

pytest.importorskip("pinocchio")


@pytest.mark.parametrize("name", sorted(shipped().keys() - {"biped"}))
def test_it_is_tracked(name):
    run = solo12_sim.track(centroidal.Planner(centroidal.load_scenario(name)).solve())
    assert run.ok, str(run)
    assert run.metrics["com_rmse"] <= 0.010
    assert run.metrics["other_contact_ticks"] == 0


@pytest.mark.parametrize(
    ("segment", "free_timing"),
    [
        ({"gait": "trot", "duration": 1.5, "velocity": 1.5}, False),
        ({"gait": "trot", "duration": 1.2, "velocity": (0, 0.8)}, False),
        ({"gait": "jump", "flight": 0.1, "distance": 0.7}, True),
    ],
    ids=["fast trot", "side step", "short flight"],
)
def test_a_gait_or_a_timing_that_we_chose_is_tracked(segment, free_timing):
    stand = {"gait": "stand", "duration": 0.3}
    scenario = centroidal.build_scenario(robot="solo12", motion=[stand, segment, stand])
    run = solo12_sim.track(centroidal.optimise_timing(scenario) if free_timing else scenario)
    assert run.ok, run.failure
    assert run.metrics["com_rmse"] < 0.01
