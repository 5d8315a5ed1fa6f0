"""The whole-body motion and the controller, with no simulator."""

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import centroidal
from benchmarks import SCENARIOS
from solo12_sim.control.controller import Controller
from solo12_sim.control.feedback import GAINS
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.planning import plans
from solo12_sim.robot import model as robot
from solo12_sim.world.surfaces import build_ground


def source_of(plan):
    return OpenLoop(plan, build_ground(plan))


@pytest.mark.parametrize(("name", "options"), [("stones", {}), ("stairs_down", {"step_height": 0.35})])
def test_the_motion_keeps_to_the_plan_the_joint_limits_and_the_ground(plan_of, name, options):
    plan = plan_of(name, **options)
    source = source_of(plan)
    q = source.motion.q[::2][: len(plan.active)]
    assert_allclose(robot.centre_of_mass(q), plan.com[:-1], atol=2e-3)
    assert (np.abs(q[:, 7:]).reshape(-1, 4, 3) <= robot.JOINT_LIMITS).all()
    feet = np.array([robot.foot_positions(row) for row in q])
    from_foothold = np.linalg.norm(feet - plan.position, axis=2)[plan.active]
    assert_allclose(from_foothold, robot.FOOT_RADIUS, atol=5e-3)
    assert source.ground.clearance(feet).min() > robot.FOOT_RADIUS - 2e-3


def test_an_alternation_brings_the_planned_momentum_nearer_to_the_whole_bodys():
    def mismatch(plan):
        return np.linalg.norm(source_of(plan).angular_momentum() - plan.angular_momentum)

    plan = plans.feasible_plan(SCENARIOS / "bound_1.yaml")
    assert mismatch(plans.feasible_plan(plan, alternations=1)) < 0.5 * mismatch(plan)


def test_a_scenario_without_terrain_gets_a_surface_under_every_foothold(plan_of):
    plan = centroidal.Planner(plan_of("stones").scenario.replace(terrain=())).solve()
    assert_allclose(build_ground(plan).clearance(plan.position[plan.active]), 0.0, atol=1.1e-3)


def ground_forces(q, torque):
    """The forces (4, 3) on the contact points that hold these torques at rest, from Pinocchio's statics."""
    model, data = robot.model(), robot.model().createData()
    unbalanced = pin.computeGeneralizedGravity(model, data, q)[6:] - torque
    columns = []
    for name in robot.FEET:
        jacobian = pin.computeFrameJacobian(model, data, q, model.getFrameId(name), pin.LOCAL_WORLD_ALIGNED)
        columns.append(jacobian[:3, 6:].T + np.cross(jacobian[3:, 6:].T, [0, 0, -robot.FOOT_RADIUS]))
    return np.linalg.solve(np.hstack(columns), unbalanced).reshape(4, 3)


@pytest.fixture(scope="module")
def at_rest(standing_plan):
    source = source_of(standing_plan)
    q, v = source.initial_state()[0], np.zeros(18)
    return q, v, source.targets(np.array([0.2]), q, v)[0]


def test_the_controller_carries_the_weight(at_rest):
    q, v, target = at_rest
    forces = ground_forces(q, Controller().torque(q, v, target))
    assert_allclose(forces.sum(axis=0), [0, 0, 9.81 * robot.MASS], atol=0.2)


def test_forces_stay_in_the_pyramids_however_far_the_target(at_rest):
    q, v, target = at_rest
    forces = ground_forces(
        q, Controller().torque(q, v, target._replace(com=target.com + np.array([0, 0.1, 0])))
    )
    assert forces[:, 1].sum() > 10
    assert (np.abs(forces[:, :2]) <= 0.6 * forces[:, 2:] + 0.1).all()


def test_on_four_feet_the_regulator_is_the_pd_law(at_rest):
    stiffness = np.repeat([robot.MASS * GAINS.com, GAINS.orientation], 3)
    feedback = at_rest[2].feedback
    # Sampling in time softens it a little.
    assert_allclose(feedback[:, :6] / stiffness, 0.9 * np.eye(6), atol=0.07)
    assert_allclose(np.diag(feedback[:3, 6:9]), GAINS.linear_momentum, rtol=0.1)
