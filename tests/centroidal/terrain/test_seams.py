"""Patches that touch in one plane are one surface, and a motion starts where it was put."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from centroidal import Planner, ScenarioError, ScenarioWarning, build_scenario

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
TROT = {"gait": "trot", "duration": 1, "velocity": 0.2}


def patch(corners, slope):
    return {"corners": np.column_stack([corners, slope * corners[:, 0]]).tolist()}


def tiles(slope=0.0, share=1.0):
    return [patch(0.04 * (share * SQUARE + [i, j]), slope) for i in range(-10, 20) for j in range(-8, 8)]


def footholds(scenario):
    return [contact.position for contact in scenario.contacts]


@pytest.mark.parametrize("slope", [0.0, 0.2])
def test_touching_tiles_are_one_floor(slope):
    tiled = build_scenario(robot="solo12", terrain=tiles(slope), motion=TROT)
    whole = build_scenario(robot="solo12", terrain=[patch(4 * SQUARE - 2, slope)], motion=TROT)
    assert_allclose(footholds(tiled), footholds(whole), atol=1e-6)
    assert Planner(tiled).solve().status == "converged"


def test_tiles_with_gaps_between_them_are_not():
    with pytest.raises(ScenarioError, match="finds no surface"):
        build_scenario(robot="solo12", terrain=tiles(share=0.8), motion=TROT)


@pytest.mark.filterwarnings("error")
def test_solo12_starts_below_a_step_that_is_near():
    scenario = build_scenario(robot="solo12", terrain={"type": "stairs", "start": 0.22}, motion=TROT)
    assert_allclose(scenario.initial.com, [0, 0, 0.215])
    assert {contact.position[2] for contact in scenario.contacts if contact.start == 0} == {0}


@pytest.mark.filterwarnings("error")
def test_a_biped_near_a_step_starts_where_it_was_put():
    foot = {"reach": 1.3, "sole": [[-0.1, 0.1], [-0.05, 0.05]]}
    feet = {"left": foot | {"hip": [0, 0.085, 0]}, "right": foot | {"hip": [0, -0.085, 0]}}
    scenario = build_scenario(
        robot={"mass": 90, "effectors": feet},
        com_height=0.87,
        dt=0.02,
        terrain={"type": "stairs", "steps": 3, "height": 0.15, "start": 0.2},
        motion=[
            {"gait": "stand", "duration": 0.8},
            {"gait": "walk", "duration": 8, "period": 2, "distance": 1.05},
        ],
    )
    assert_allclose(scenario.initial.com, [0, 0, 0.87])


def test_a_start_on_an_edge_is_moved_and_the_user_is_told():
    with pytest.warns(ScenarioWarning, match="the start is too near an edge.* FL by"):
        build_scenario(robot="solo12", terrain={"type": "stairs", "start": 0.2}, motion=TROT)
