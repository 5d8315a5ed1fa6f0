"""Footholds from a measured map are judged against the true ground, which the planner never sees."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import centroidal
from centroidal import HeightMap, Planner, ScenarioError, build_scenario

STAND = {"gait": "stand", "duration": 0.2}
TROT = [STAND, {"gait": "trot", "distance": 1.3, "velocity": 0.25}, STAND]
ORIGIN, RESOLUTION, NOISE = (-1.0, -1.2), 0.02, 0.005
X, Y = np.array(ORIGIN)[:, None, None] + RESOLUTION * np.indices((170, 120))
RING = np.exp(2j * np.pi * np.arange(16) / 16)
GROUNDS = {
    "stairs": lambda x, y: 0.05 * np.searchsorted([0.41, 0.71, 1.01], x),
    "stairs down": lambda x, y: -0.04 * np.searchsorted([0.41, 0.71, 1.01], x),
    "oblique step": lambda x, y: 0.04 * (x + 0.5 * y > 0.6),
    "side slope": lambda x, y: 0.1 * x + 0.15 * y,
    "ramp": lambda x, y: 0.25 * np.clip(x - 0.4, 0, 0.5),
    "rolling": lambda x, y: 0.03 * np.sin(4.2 * x) * np.cos(3 * y),
    "high above the sea": lambda x, y: 812.0 + 0.05 * (x > 0.51),
}


def measured(heights, seed=0, noise=NOISE, holes=0.1):
    random = np.random.default_rng(seed)
    noisy = heights + noise * random.standard_normal(heights.shape)
    return np.where(random.random(heights.shape) < holes, np.nan, noisy)


def on_map(heights, motion=TROT, **keys):
    terrain = HeightMap(heights=heights, resolution=RESOLUTION, origin=ORIGIN)
    return build_scenario(robot="solo12", terrain=terrain, motion=motion, dt=0.025, **keys)


def footholds(scenario):
    return np.array([contact.position for contact in scenario.contacts])


def around(x, y, radius):
    ring = (x + 1j * y)[:, None] + radius * RING
    return ring.real, ring.imag


@pytest.mark.parametrize("noise", [0, NOISE])
@pytest.mark.parametrize("name", GROUNDS)
def test_feet_are_on_the_true_ground_and_off_its_edges(name, noise):
    ground = GROUNDS[name]
    x, y, z = footholds(on_map(measured(ground(X, Y), noise=noise))).T
    assert x.max() > 1.4
    assert_allclose(z, ground(x, y), atol=NOISE)
    assert np.ptp(ground(*around(x, y, 0.025)), axis=1).max() < 0.015


def test_a_contact_on_a_slope_has_its_normal():
    scenario = on_map(measured(GROUNDS["side slope"](X, Y)))
    normal = np.array([-0.1, -0.15, 1]) / np.linalg.norm([-0.1, -0.15, 1])
    assert min(contact.frame[:, 2] @ normal for contact in scenario.contacts) > np.cos(0.03)


def test_no_foot_is_put_in_a_large_hole():
    def hole(x, y):
        return (abs(x - 0.6) < 0.055) | (np.hypot(x - 1.0, y - 0.15) < 0.07)

    assert hole(*footholds(on_map(0 * X)).T[:2]).any(), "on whole ground, some feet go there"
    x, y, _ = footholds(on_map(measured(np.where(hole(X, Y), np.nan, 0)))).T
    assert x.max() > 1.4
    assert not hole(*around(x, y, 0.02)).any()


def test_spikes_are_no_obstacles():
    spikes = np.random.default_rng(1).random(X.shape) < 0.005
    assert_allclose(footholds(on_map(measured(0.3 * spikes))), footholds(on_map(0 * X)), atol=0.002)


def test_the_robot_goes_round_a_pillar():
    pillar = (abs(X - 0.7) < 0.1) & (abs(Y) < 0.2)
    motion = [STAND, {"gait": "trot", "distance": 1.6, "duration": 6}, STAND]
    x, y, z = footholds(on_map(measured(0.5 * pillar), motion)).T
    assert abs(z).max() < 0.003
    assert x.max() > 1.7
    assert not ((abs(x - 0.7) < 0.12) & (abs(y) < 0.22)).any()


def test_a_saved_scenario_and_plan_stand_without_the_map(tmp_path):
    np.save(tmp_path / "map.npy", measured(GROUNDS["stairs"](X, Y)))
    (tmp_path / "climb.yaml").write_text(
        "robot: solo12\ndt: 0.025\nmotion: {gait: trot, distance: 0.5, velocity: 0.25}\n"
        "terrain: {type: height_map, file: map.npy, resolution: 0.02, origin: [-1, -1.2]}"
    )
    scenario = centroidal.load_scenario(tmp_path / "climb.yaml")
    plan = Planner(scenario).solve()
    assert plan.status == "converged"
    plan.save(tmp_path / "plan.npz")
    centroidal.save_scenario(scenario, tmp_path / "explicit.yaml")
    (tmp_path / "map.npy").unlink()
    assert centroidal.load_scenario(tmp_path / "explicit.yaml") == scenario
    assert centroidal.load_plan(tmp_path / "plan.npz").scenario == scenario


def test_a_batch_plans_again_when_only_the_map_has_changed(tmp_path):
    (source := tmp_path / "stand.yaml").write_text(
        "robot: solo12\nmotion: {gait: stand, duration: 0.1}\n"
        "terrain: {type: height_map, file: map.npy, resolution: 0.5, origin: [-1, -1]}"
    )
    for height in (0.0, 0.1):
        np.save(tmp_path / "map.npy", np.full((5, 5), height))
        (entry,) = centroidal.solve_batch([source], tmp_path / "plans", workers=1)
        assert centroidal.load_plan(entry.path).com[0, 2] == pytest.approx(0.215 + height)


@pytest.mark.parametrize(
    ("heights", "words"),
    [
        (np.zeros(5), "at least 2 × 2"),
        ([[0, 0], [0]], "rows of numbers"),
        (np.full((3, 3), np.nan), "every height is unknown"),
        ([[0, 0], [0, -9999]], r"entry \[1, 1\] is at -9999 m; write NaN"),
        (np.broadcast_to(0.0, (2001, 2000)), "the limit is 4,000,000"),
        (np.zeros((5, 5)), "has no ground near the robot; the map covers x from -1 to -0.92"),
        (np.zeros((30, 120)), "finds no surface.*the map covers x from -1 to -0.42"),
        (1000 * measured(0 * X), "if they are not in metres, give a scale"),
    ],
)
def test_a_bad_map_is_refused_for_its_cause(heights, words):
    with pytest.raises(ScenarioError, match=words):
        on_map(heights)


def test_a_bare_array_is_no_terrain():
    with pytest.raises(ScenarioError, match="terrain: an array needs a resolution"):
        build_scenario(robot="solo12", terrain=np.zeros((50, 50)), motion=STAND)
