"""The search finds a way where there is one, names the obstacle where there is none, and is optimal."""

from itertools import product

import numpy as np
import pytest
import shapely

from benchmarks.stone_fields import STAND, field, slab
from centroidal import Planner, ScenarioError, ScenarioWarning, Stairs, build_scenario, sample_reference
from centroidal.gaits.search import _relax

TROT = [STAND, {"gait": "trot", "distance": 1.6, "duration": 5}, STAND]
NEAR, FAR = slab(-1, 0, 1.7, 2), slab(1.5, 0, 2, 2)
FOOT = {"reach": 1.3, "sole": [[-0.08, 0.12], [-0.04, 0.04]], "max_torque": 10}
BIPED = {"mass": 60, "effectors": {"L": {"hip": [0, 0.1, 0], **FOOT}, "R": {"hip": [0, -0.1, 0], **FOOT}}}


def solo(*terrain, **keys):
    return build_scenario(**{"robot": "solo12", "dt": 0.025, "terrain": terrain, "motion": TROT} | keys)


def planned_on_the_patches(scenario, margin):
    """The plan, whose every foothold must be on level patches and clear of their edges."""
    plan = Planner(scenario).solve()
    assert plan.status == "converged", plan.shortfalls
    for x, y, z in np.unique(plan.position[plan.active], axis=0):
        level = [shapely.Polygon(p.corners) for p in scenario.terrain if abs(p.corners[0][2] - z) < 1e-5]
        safe = shapely.union_all(level, grid_size=1e-9).buffer(1e-5 - margin)
        assert safe.contains(shapely.Point(x, y))
    return plan


@pytest.mark.parametrize("seed", [2, 3])
def test_a_field_of_stones_is_crossed(seed):
    keys = field(seed)
    plan = planned_on_the_patches(build_scenario(dt=0.025, **keys), 0.03)
    assert abs(plan.com[:, 1]).max() > 0.15
    np.testing.assert_allclose(plan.com[-1, :2], (keys["motion"][1]["distance"], 0), atol=0.03)


@pytest.mark.parametrize("gait", ["walk", "trot"])
def test_the_body_leaves_the_line_for_a_bridge(gait):
    motion = [STAND, {"gait": gait, "distance": 2, "duration": 8}, STAND]
    plan = planned_on_the_patches(solo(NEAR, slab(0.7, 0.5, 0.8, 0.45), FAR, motion=motion), 0.03)
    assert plan.com[abs(plan.com[:, 0] - 1.1).argmin(), 1] == pytest.approx(0.5, abs=0.1)


def test_a_biped_finds_a_bridge_for_its_soles():
    terrain = slab(-1, 0, 2, 4), slab(1, 1, 2, 0.5), slab(3, 0, 3, 4)
    walk = {"gait": "walk", "distance": 4, "duration": 14, "period": 1.2}
    plan = planned_on_the_patches(solo(*terrain, robot=BIPED, dt=0.1, motion=[STAND, walk, STAND]), 0.05)
    assert plan.com[:, 1].max() > 0.8


def test_the_robot_goes_round_a_box_that_is_too_tall():
    scenario = solo(slab(-1, 0, 4, 3), slab(0.7, 0, 0.3, 0.4, z=0.3))
    assert {contact.position[2] for contact in scenario.contacts} == {0}


def test_sound_nominal_footholds_are_kept():
    scenario = solo(NEAR, slab(0.9, 0, 2, 2), search_time=1e-9)
    assert not sample_reference(scenario).com[:, 1].any()


@pytest.mark.parametrize(
    ("terrain", "words"),
    [
        ([NEAR, FAR], r"as far as x = 0\.[56]\d, y = -?0\.\d\d, where F. meets a gap of 0\.80 m to patch 1"),
        ([NEAR], "the terrain ends in front of F"),
        ([NEAR, slab(0.9, 0, 0.05, 2), FAR], r"patch 1 at .* too small for the foot and a margin of 0\.03"),
    ],
)
def test_with_no_way_the_obstacle_is_named(terrain, words):
    with pytest.raises(ScenarioError, match=words) as caught:
        solo(*terrain, motion=[STAND, {"gait": "trot", "distance": 2, "duration": 3}, STAND])
    assert caught.value.key == "motion[1]"


def test_a_step_that_seems_too_tall_is_left_to_the_planner_with_a_warning():
    with pytest.warns(ScenarioWarning, match=r"meets a rise of 0\.15 m"):
        solo(NEAR, slab(0.7, 0, 2, 2, z=0.15), motion=[STAND, TROT[1] | {"duration": 3}])


def test_the_search_has_a_time_limit():
    with pytest.raises(ScenarioError, match="raise search_time"):
        solo(NEAR, FAR, search_time=1e-9)


def climb(depth, **keys):
    walk = {"gait": "walk", "distance": 2, "velocity": 0.25, "period": 1.6}
    return build_scenario(
        dt=0.08, robot=BIPED, terrain=Stairs(height=0.185, depth=depth), motion=walk, **keys
    )


@pytest.mark.parametrize("depth", [0.24, 0.28, 0.33])
def test_a_biped_has_its_whole_sole_on_each_tread_of_house_stairs(depth):
    scenario = climb(depth)
    plan = planned_on_the_patches(scenario, 0.0)
    for level, tread in enumerate(scenario.terrain[1:3], 1):
        x = plan.position[abs(plan.position[..., 2] - 0.185 * level) < 1e-6][:, 0]
        edges = np.array(tread.corners)[:, 0]
        assert edges.min() + 0.01 < x.min() - 0.08 and x.max() + 0.12 < edges.max() - 0.01


@pytest.mark.parametrize(("depth", "keys"), [(0.18, {}), (0.24, {"margin": 0.05})])
def test_treads_that_are_too_small_are_not_stridden_over(depth, keys):
    with pytest.raises(ScenarioError, match="is too small for the foot and a margin"):
        climb(depth, **keys)


def test_one_axis_at_a_time_gives_the_cheapest_move():
    cost, weights = np.random.default_rng(0).random((5, 6, 4)), (0.1, 0.05, 0.2)
    best, parent = cost, np.arange(cost.size).reshape(cost.shape)
    for axis, weight in enumerate(weights):
        best, parent = _relax(best, parent, axis, 2, weight)
    nodes = np.array(list(product(*map(range, cost.shape))))
    moves = nodes[:, None] - nodes
    offers = np.where(abs(moves).max(axis=2) <= 2, cost.ravel() + moves**2 @ weights, np.inf)
    np.testing.assert_allclose(best.ravel(), offers.min(axis=1), atol=1e-6)
    np.testing.assert_array_equal(parent.ravel(), offers.argmin(axis=1))
