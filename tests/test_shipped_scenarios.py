"""What `centroidal plan NAME` makes for Solo12, the simulated robot can follow."""

import pytest

import centroidal
import solo12_sim
from centroidal.shipped import shipped

pytest.importorskip("pybullet")


@pytest.mark.parametrize("name", sorted(shipped().keys() - {"biped"}))
def test_it_is_tracked(name):
    run = solo12_sim.track(centroidal.Planner(centroidal.load_scenario(name)).solve())
    assert run.ok, str(run)
    assert run.metrics["com_rmse"] <= 0.010
    assert run.metrics["other_contact_ticks"] == 0
