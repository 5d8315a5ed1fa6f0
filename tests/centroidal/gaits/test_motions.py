"""Shorthand gives the schedule, path and footholds that it says, and they can be planned."""

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from centroidal import (
    Flat,
    Phase,
    Planner,
    ScenarioError,
    Segment,
    Slope,
    Stairs,
    Stones,
    build_scenario,
    load_scenario,
    sample_reference,
)
from centroidal.shipped import shipped

STAND = {"gait": "stand", "duration": 0.2}
TALLEST = 0.35 * 0.215
PATCHES = [
    {"corners": [[-1, -1, 0], [0.35, -1, 0], [0.35, 1, 0], [-1, 1, 0]]},
    {"corners": [[0.4, -0.6, 0.02], [0.4, 0.6, 0.06], [3, 0, 0.04]], "friction": 0.4},
]
TERRAINS = {
    "up": Stairs(height=TALLEST, steps=2),
    "down": Stairs(height=-TALLEST, steps=2),
    "slope": Slope(angle=0.3),
    "stones": Stones(count=3),
    "patches": PATCHES,
}


def solo(*motion, **keys):
    return build_scenario(robot="solo12", motion=list(motion), **keys)


def swinging(scenario):
    """The sets of legs that are in the air together, in the order in which each first is."""
    times = scenario.dt * (np.arange(scenario.steps) + 0.5)
    down = [{c.effector for c in scenario.contacts if c.start < time < c.end} for time in times]
    groups = ("+".join(sorted(scenario.robot.effectors.keys() - legs)) for legs in down)
    return list(dict.fromkeys(filter(None, groups)))


def assert_plans(scenario, within):
    plan = Planner(scenario).solve()
    assert plan.status == "converged", plan.shortfalls
    assert np.linalg.norm(plan.com - sample_reference(scenario).com, axis=1).max() < within
    return plan


@pytest.mark.parametrize(
    ("gait", "groups"),
    [
        ("stand", []),
        ("walk", ["HL", "FL", "HR", "FR"]),
        ("trot", ["FL+HR", "FR+HL"]),
        ("pace", ["FL+HL", "FR+HR"]),
        ("bound", ["HL+HR", "FL+FR"]),
        ("jump", ["FL+FR+HL+HR"]),
    ],
)
def test_each_gait_swings_its_own_legs_and_plans(gait, groups):
    scenario = solo(STAND, Segment(gait=gait, duration=1.6, velocity=0.2 if groups else None), STAND)
    assert swinging(scenario) == groups
    assert_plans(scenario, within=0.05)


@pytest.mark.parametrize("gait", ["walk", "trot"])
@pytest.mark.parametrize("terrain", TERRAINS)
def test_walk_and_trot_cross_each_terrain_with_every_region_clear_of_edges(gait, terrain):
    velocity = {"walk": 0.2, "trot": 0.3}[gait]
    motion = STAND, Segment(gait=gait, distance=1.1, velocity=velocity), STAND
    scenario = solo(*motion, terrain=TERRAINS[terrain], dt=0.02)
    around = 0.0299 * np.array([[np.cos(a), np.sin(a)] for a in np.linspace(0, 2 * np.pi, 16)])
    used = set()
    for contact in scenario.contacts:
        corners = contact.position + np.array(contact.region or [(0, 0)]) @ contact.frame[:, :2].T
        discs = (corners[:, None, :2] + around).reshape(-1, 2)
        (patch,) = (
            p for p in scenario.terrain if Outline(np.array(p.corners)[:, :2]).contains_points(discs).all()
        )
        assert abs((corners - patch.corners[0]) @ patch.normal).max() < 1e-5
        assert contact.friction == patch.friction
        used.add(patch)
    assert {scenario.terrain[0], scenario.terrain[-1]} <= used
    assert assert_plans(scenario, within=0.06).com[-1, 0] == pytest.approx(1.1, abs=0.06)


def limbs(hips, reach, **settings):
    return {name: {"hip": hip, "reach": reach, **settings} for name, hip in hips.items()}


def test_a_hopper_hops():
    hopper = {"mass": 8, "effectors": limbs({"leg": (0, 0, 0)}, 0.8)}
    scenario = build_scenario(
        robot=hopper, motion={"gait": "jump", "duration": 2.4, "period": 0.8, "velocity": 0.2}
    )
    plan = assert_plans(scenario, within=0.15)
    assert len(scenario.contacts) == 4
    assert plan.com[-1, 0] == pytest.approx(0.48, abs=0.05)


def test_a_biped_walks_with_a_hand_on_a_rail():
    sole = [[-0.08, 0.12], [-0.04, 0.04]]
    feet = limbs({"left": (0, 0.1, 0), "right": (0, -0.1, 0)}, 1.3, sole=sole, max_torque=10)
    scenario = build_scenario(
        dt=0.04,
        robot={"mass": 60, "effectors": feet | limbs({"hand": (0, -0.2, 0.4)}, 1.0, max_force=200)},
        terrain=Stairs(steps=2, height=0.15, depth=0.35),
        motion=[STAND, {"gait": "walk", "distance": 0.9, "velocity": 0.25}, STAND],
        contacts=[
            {"effector": "hand", "start": 0.4, "end": 3.2, "position": (0.4, -0.4, 1.2), "grasp": True}
        ],
    )
    plan = assert_plans(scenario, within=0.15)
    assert plan.active[:, 2].sum() == 70
    assert np.linalg.norm(plan.force[:, 2], axis=1).max() > 20


def test_a_hexapod_trots_on_two_tripods():
    hips = {f"{side}{i}": (0.3 - 0.3 * i, y, 0) for side, y in (("L", 0.2), ("R", -0.2)) for i in range(3)}
    robot = {"mass": 12, "effectors": limbs(hips, 0.4)}
    scenario = build_scenario(robot=robot, motion={"gait": "trot", "duration": 1.6, "velocity": 0.3})
    assert set(swinging(scenario)) == {"L0+L2+R1", "L1+R0+R2"}
    assert_plans(scenario, within=0.03)


@pytest.mark.parametrize("name", shipped())
def test_each_shipped_scenario_plans(name):
    scenario = load_scenario(name)
    assert_plans(scenario, within=0.25 * scenario.initial.com[2])


def test_default_weights_move_a_larger_robot_alike():
    """Four times the length, twice the time and any mass is the same motion under the same gravity."""

    def planned(size, mass):
        hips = {"a": (0.2, 0.1, 0), "b": (0.2, -0.1, 0), "c": (-0.2, 0.1, 0), "d": (-0.2, -0.1, 0)}
        robot = {
            "mass": mass,
            "effectors": limbs({k: size * np.array(v) for k, v in hips.items()}, 0.4 * size),
        }
        segment = Segment(gait="pace", duration=size**0.5, distance=0.2 * size)
        return Planner(build_scenario(robot=robot, dt=0.01 * size**0.5, motion=segment)).solve()

    np.testing.assert_allclose(planned(4, 300).com / 4, planned(1, 3).com, atol=3e-3)


def test_a_turn_follows_an_arc_from_the_initial_pose():
    initial = {"com": (1, 2, 0.215), "orientation": (0, 0, np.pi / 2)}
    scenario = solo(Segment(gait="trot", duration=2, velocity=0.25, turn_rate=np.pi / 4), initial=initial)
    reference, radius = sample_reference(scenario), 0.25 / (np.pi / 4)
    np.testing.assert_allclose(reference.com[-1], (1 - radius, 2 + radius, 0.215), atol=1e-4)
    assert reference.yaw[-1] == pytest.approx(np.pi, abs=1e-5)


def test_the_reference_of_a_jump_is_in_free_fall():
    scenario = solo(Segment(gait="jump", flight=0.3, distance=0.2))
    lift, land = scenario.step_at(scenario.contacts[0].end), scenario.step_at(scenario.contacts[1].start)
    flight = sample_reference(scenario).com[lift : land + 1]
    np.testing.assert_allclose(np.diff(flight, 2, axis=0) / 0.01**2, [[0, 0, -9.81]] * 29, atol=0.03)


@pytest.mark.parametrize("velocity", [0.25, (-0.15, 0.2)])
def test_the_distance_gives_the_direction_and_the_velocity_the_speed(velocity):
    scenario = solo(Segment(gait="trot", distance=(-0.3, 0.4), velocity=velocity))
    assert scenario.duration == 2
    np.testing.assert_allclose(sample_reference(scenario).com[-1, :2], (-0.3, 0.4), atol=1e-4)


def test_phases_repeat():
    phases = [Phase(duration=0.2), Phase(duration=0.1, swing="FL"), Phase(duration=0.1, stance=["FL", "HR"])]
    contacts = solo(Segment(phases=phases, duration=0.8)).contacts
    assert [(c.start, c.end) for c in contacts if c.effector == "FL"] == [(0, 0.2), (0.3, 0.6), (0.7, 0.8)]
    assert [(c.start, c.end) for c in contacts if c.effector == "HL"] == [(0, 0.3), (0.4, 0.7)]


def test_explicit_keys_go_before_the_shorthand():
    default = solo(STAND, terrain=Flat())
    changed = solo(
        STAND, friction=0.3, weights={"defaults": True, "com": 5}, reference=[{"time": 0, "com": (0, 0, 0.1)}]
    )
    assert changed.friction == 0.3
    assert changed.weights == default.weights.replace(com=5)
    assert (sample_reference(changed).com == (0, 0, 0.1)).all()
    heavy = build_scenario(robot={"base": "solo12", "mass": 5}, motion=STAND)
    np.testing.assert_allclose(heavy.robot.inertia, 2 * np.array(default.robot.inertia))


def test_numpy_values_are_numbers():
    def built(kind, several):
        terrain = Stairs(steps=kind(2), height=several([0.03, 0.04]))
        return solo(Segment(gait="trot", duration=kind(1), velocity=several([0.3, 0])), terrain=terrain)

    assert built(np.int64, np.array) == built(int, list)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"motion": {"gait": "trott", "duration": 1}}, r"motion\[0\].gait: .* did you mean 'trot'"),
        ({"motion": {"gait": "trot"}}, r"motion\[0\].duration: is required"),
        ({"motion": STAND | {"velocity": 1}}, "velocity: has no meaning for stand"),
        ({"motion": {"gait": "trot", "duration": 0.05}}, "too short for a swing"),
        ({"motion": {"gait": "trot", "duration": 1001}}, "100,100 steps; the limit is 100,000"),
        ({"motion": {"phases": [{"duration": 1, "swing": "Fl"}]}}, r"swing\[0\]: .* did you mean 'FL'"),
        ({"motion": {"gait": "trot", "duration": 1, "speed": 1}}, "speed: .* did you mean 'velocity'"),
        ({"motion": {"gait": "trot", "duration": 2, "turn": 90}}, "turn: is in radians, .* 1,289° in one"),
        ({"motion": {"gait": "jump", "turn_rate": -45}}, "turn_rate: is in radians"),
        ({"motion": {"gait": "trot", "distance": 1, "velocity": -0.2}}, "velocity: points another way"),
        ({"motion": [STAND] * 20_001}, "motion: has more segments than the limit of 20,000"),
        ({"gait": "trot"}, "gait: belongs to a segment"),
        ({"robot": "solo"}, "robot: .* did you mean 'solo12'"),
        ({"terrain": "stair"}, "terrain.type: .* did you mean 'stairs'"),
        ({"terrain": {"type": "slope", "angle": 15}}, "terrain.angle: is in radians"),
        ({"terrain": PATCHES[1:]}, r"motion\[0\]: at 0 s FL finds no surface"),
        ({"duration": 3}, "duration: is set by the motion"),
    ],
)
def test_a_mistake_is_named_by_its_shorthand_key(keys, words):
    with pytest.raises(ScenarioError, match=words):
        build_scenario(**{"robot": "solo12", "motion": STAND} | keys)
