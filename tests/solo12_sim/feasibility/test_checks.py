"""`check` names the true cause, and `track` agrees with it."""

import numpy as np
import pinocchio as pin
import pytest

import centroidal
import solo12_sim
from solo12_sim.world.collision import self_collisions, terrain_collisions
from solo12_sim.world.ground import Ground, Prism

TROT = {"gait": "trot", "duration": 1.0, "velocity": 0.3}


def with_last_footholds(between_stands, **shifts):
    """Solo12 lifts each of these feet in turn, and puts it down so far from where it stood."""
    lift = {
        "phases": [
            phase for leg in shifts for phase in ({"duration": 0.3, "swing": [leg]}, {"duration": 0.2})
        ]
    }
    scenario = between_stands(lift)
    limbs = {name: limb.replace(reach=1.0) for name, limb in scenario.robot.effectors.items()}
    contacts = [
        contact.replace(position=np.add(contact.position, shifts[contact.effector]), region=None)
        if contact.effector in shifts and contact.start > 0
        else contact
        for contact in scenario.contacts
    ]
    return centroidal.Planner(
        scenario.replace(contacts=contacts, robot=scenario.robot.replace(effectors=limbs))
    ).solve()


def test_an_ordinary_motion_passes(plan_of):
    """The tests of tracking see to it that none of the named motions has a finding."""
    result = solo12_sim.check(plan_of("trot"))
    assert (result.ok, result.findings) == (True, ())


def test_knees_on_the_ground(between_stands):
    result = solo12_sim.check(between_stands(TROT | {"com_height": 0.1}))
    first = result.findings[0]
    assert (result.ok, first.kind) == (False, "terrain")
    assert first.part.endswith("_LEG")
    assert "com_height" in first.advice


def test_the_body_hits_a_post_when_its_nose_gets_there(between_stands):
    def patch(x, y, z):
        return {"corners": [(a, b, z) for a in x for b in y], "thickness": 0.3}

    terrain = [patch((-1, 2), (-1, 1), 0.0), patch((0.35, 0.39), (-0.03, 0.03), 0.3)]
    plan = centroidal.Planner(between_stands(TROT, terrain=terrain)).solve()
    first = solo12_sim.check(plan).findings[0]
    assert (first.kind, first.part) == ("terrain", "base_link")
    half_length = 0.224
    assert np.interp(first.time, plan.time, plan.com[:, 0]) == pytest.approx(0.35 - half_length, abs=0.01)


def test_legs_that_cross_are_refused_and_their_run_is_not_ok(between_stands):
    plan = with_last_footholds(between_stands, FL=(0, -0.16, 0), FR=(0, 0.16, 0))
    first = solo12_sim.check(plan).findings[0]
    assert first.kind == "self-collision"
    assert "FL_" in first.problem
    assert "FR_" in first.problem
    run = solo12_sim.track(plan)
    assert run.failure.kind == "self-collision"
    assert run.findings[0] == first
    assert first.problem in str(run)
    assert run.metrics["findings"][0]["advice"] == first.advice


def test_a_foot_out_of_reach_and_by_how_much(between_stands):
    plan = with_last_footholds(between_stands, FL=(0.33, 0, 0))
    (finding,) = [each for each in solo12_sim.check(plan).findings if each.kind == "reach"]
    hip = plan.com[-1] + [0.1946, 0.14695, 0.024]
    assert finding.part == "FL_FOOT"
    assert finding.amount == pytest.approx(
        np.linalg.norm(plan.position[-1, 0] + [0, 0, 0.016] - hip) - 0.32, abs=0.02
    )
    assert "FL_FOOT missed its foothold" in solo12_sim.track(plan).failure.cause


@pytest.mark.parametrize(
    ("line", "kind", "joint"),
    [
        ("angles: {FR_KFE: [-1.7, 0]}", "angle", "FR_KFE"),
        ("max_speed: {HL_KFE: 5}", "speed", "HL_KFE"),
        ("max_torque: [2.7, 2.7, 0.75]", "torque", "_KFE"),
    ],
)
def test_a_tighter_limit_is_found_at_its_joint(plan_of, tmp_path, line, kind, joint):
    (path := tmp_path / "robot.yaml").write_text(f"base: solo12\n{line}")
    result = solo12_sim.check(plan_of("jump"), robot=path)
    found = [finding for finding in result.findings if finding.kind == kind]
    assert found
    assert all(finding.part.endswith(joint) and finding.amount > 0 for finding in found)


def test_the_boxes_lose_no_collision_that_pinocchio_finds():
    """Go1's shapes are boxes, cylinders and spheres, so Pinocchio's own geometry is the same as ours."""
    robot, rng = solo12_sim.load_robot("go1"), np.random.default_rng(0)
    path = robot.urdf.path
    geometry = pin.buildGeomFromUrdf(
        robot.model, str(path), pin.COLLISION, package_dirs=[str(path.parents[4])]
    )
    legs = [(shape.parentJoint - 2) // 3 for shape in geometry.geometryObjects]
    for i, j in np.argwhere(
        np.triu(np.not_equal.outer(legs, legs) & (np.minimum.outer(legs, legs) >= 0))
    ).tolist():
        geometry.addCollisionPair(pin.CollisionPair(i, j))
    data, placed, deep = robot.model.createData(), pin.GeometryData(geometry), 0
    for _ in range(300):
        q = robot.stance + np.concatenate([np.zeros(7), rng.uniform(-0.8, 0.8, 12)])
        depth = -placed.distanceResults[
            pin.computeDistances(robot.model, data, geometry, placed, q)
        ].min_distance
        ours = [
            hit.depth
            for hit in self_collisions(robot, np.zeros(1), q[None])
            if hit.link[2] == hit.other[2] == "_"
        ]
        if depth > 0.004:
            deep += 1
            assert max(ours) >= depth - 1e-3
    assert deep > 10


def test_the_depth_in_a_block_and_in_the_floor():
    robot = solo12_sim.load_robot("go1")
    belly = robot.stance[2] - 0.114 / 2
    top = np.array(
        [(x, y, belly + 0.01) for x, y in ((-0.1, -0.03), (0.1, -0.03), (0.1, 0.03), (-0.1, 0.03))]
    )
    for ground in (Ground(0.0, 0.6, (Prism(top, np.eye(3)[2], 0.1, 0.6),)), Ground(belly + 0.01, 0.6)):
        hits = {
            hit.link: hit.depth for hit in terrain_collisions(robot, ground, np.zeros(1), robot.stance[None])
        }
        assert hits["trunk"] == pytest.approx(0.01, abs=1e-4)


def test_the_feet_turn_with_the_body_in_a_half_turn(between_stands):
    result = solo12_sim.check(between_stands({"gait": "jump", "turn": 3.14, "flight": 0.45}))
    assert result.ok, str(result)
