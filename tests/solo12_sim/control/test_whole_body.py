"""The whole-body motion and the controller, with no simulator."""

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import centroidal
from benchmarks import SCENARIOS
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.control.whole_body import WholeBody
from solo12_sim.planning import plans
from solo12_sim.reference.whole_body import build_reference
from solo12_sim.world.surfaces import build_ground


@pytest.mark.parametrize(("name", "options"), [("stones", {}), ("stairs_down", {"step_height": 0.35})])
def test_the_motion_keeps_to_the_plan_the_joint_limits_and_the_ground(solo, plan_of, name, options):
    plan = plan_of(name, **options)
    reference = build_reference(solo, plan)
    q = reference.motion.q[::2][: len(plan.active)]
    assert_allclose(solo.centre_of_mass(q), plan.com[:-1], atol=2e-3)
    assert (np.abs(q[:, 7:]) <= solo.limits.upper).all()
    feet = solo.foot_positions(q)
    from_foothold = np.linalg.norm(feet - plan.position, axis=2)[plan.active]
    assert_allclose(from_foothold, solo.foot_radius, atol=5e-3)
    assert reference.ground.clearance(feet).min() > solo.foot_radius - 2e-3


def test_an_alternation_brings_the_planned_momentum_nearer_to_the_whole_bodys(solo):
    def mismatch(plan):
        return np.linalg.norm(build_reference(solo, plan).angular_momentum() - plan.angular_momentum)

    plan = plans.feasible_plan(SCENARIOS / "bound_1.yaml")[1]
    assert mismatch(plans.feasible_plan(plan, alternations=1)[1]) < 0.5 * mismatch(plan)


def test_a_scenario_without_terrain_gets_a_surface_under_every_foothold(plan_of):
    plan = centroidal.Planner(plan_of("stones").scenario.replace(terrain=())).solve()
    assert_allclose(build_ground(plan).clearance(plan.position[plan.active]), 0.0, atol=1.1e-3)


def ground_forces(solo, q, torque):
    """The forces (4, 3) on the contact points that hold these torques at rest, from Pinocchio's statics."""
    model, data = solo.model, solo.model.createData()
    unbalanced = pin.computeGeneralizedGravity(model, data, q)[6:] - torque
    columns = []
    for name in ("FL_FOOT", "FR_FOOT", "HL_FOOT", "HR_FOOT"):
        jacobian = pin.computeFrameJacobian(model, data, q, model.getFrameId(name), pin.LOCAL_WORLD_ALIGNED)
        columns.append(jacobian[:3, 6:].T + np.cross(jacobian[3:, 6:].T, [0, 0, -solo.foot_radius]))
    return np.linalg.solve(np.hstack(columns), unbalanced).reshape(4, 3)


@pytest.fixture(scope="module")
def at_rest(solo, standing_plan):
    reference = build_reference(solo, standing_plan)
    q, v = reference.initial_state()[0], np.zeros(18)
    return q, v, OpenLoop(reference).target(0.2, q, v, None)


def test_the_controller_carries_the_weight(solo, at_rest):
    q, v, target = at_rest
    forces = ground_forces(solo, q, WholeBody(solo).torque(0.0, q, v, target))
    assert_allclose(forces.sum(axis=0), [0, 0, 9.81 * 2.5], atol=0.2)


def test_forces_stay_in_the_pyramids_however_far_the_target(solo, at_rest):
    q, v, target = at_rest
    forces = ground_forces(
        solo, q, WholeBody(solo).torque(0.0, q, v, target._replace(com=target.com + np.array([0, 0.1, 0])))
    )
    assert forces[:, 1].sum() > 10
    assert (np.abs(forces[:, :2]) <= 0.6 * forces[:, 2:] + 0.1).all()


def test_on_four_feet_the_regulator_is_the_pd_law(solo, at_rest):
    stiffness = np.repeat([2.5 * 200, 25], 3)
    feedback = at_rest[2].feedback
    # Sampling in time softens it a little.
    assert_allclose(feedback[:, :6] / stiffness, 0.9 * np.eye(6), atol=0.07)
    assert_allclose(np.diag(feedback[:3, 6:9]), 25, rtol=0.1)
