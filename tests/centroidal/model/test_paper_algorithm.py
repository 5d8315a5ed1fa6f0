"""`bcd` is the paper's Algorithm 1: its steps equal the two programs written out in plain CVXPY."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.check_plan import STATES, half_planes, on_grid
from tests.centroidal.small import biped, checked_cost, jump, planner, solve, trot, with_limbs


def skew(vector):
    """The matrix of `vector` ×."""
    return np.cross(np.eye(3), vector)


def squares(weight, error):
    return cp.sum_squares(cp.multiply(np.sqrt(weight), error))


def common(s, point, pull):
    """What both programs have: the states' cost and pull, the initial state, and the equation of r."""
    states = {key: cp.Variable((s.steps + 1, 3)) for key in STATES}
    cost, rules = 0, []
    for key, state in states.items():
        error = state - s.reference[key]
        cost += s.dt * squares(s.weights.get(key, 0), error[1:])
        cost += squares(s.weights.get(f"final_{key}", 0), error[-1])
        cost += pull / 2 * cp.sum_squares(state - getattr(point, key))
        rules.append(state[0] == s.initial[key])
    rules.append(cp.diff(states["com"], axis=0) == s.dt / s.mass * states["linear_momentum"][1:])
    return states, cost, rules


def force_program(s, point, pull):
    """Frees f, τ, r, l and k. Holds ℓ in the moment, and p in the reach limit."""
    states, cost, rules = common(s, point, pull)
    total, moment, force, torque = [s.mass * s.gravity] * s.steps, [np.zeros(3)] * s.steps, {}, {}
    for c, contact in enumerate(s.contacts):
        for t, hip in zip(contact.steps, contact.hip, strict=True):
            f, tau = force[c, t], torque[c, t] = cp.Variable(3), cp.Variable()
            lever = point.position[c] + contact.frame[:, :2] @ point.cop[c, t] - point.com[t + 1]
            total[t], moment[t] = total[t] + f, moment[t] + skew(lever) @ f + tau * contact.frame[:, 2]
            local = contact.frame.T @ f
            rules += [cp.abs(local[:2]) <= contact.friction * local[2], local[2] <= contact.max_force]
            rules += [cp.norm1(point.position[c] - states["com"][t + 1] - hip) <= contact.reach]
            rules += [cp.abs(tau) <= contact.max_torque if contact.max_torque else tau == 0]
            cost += s.dt * (squares(s.weights["force"], f) + squares(s.weights.get("torque", 0), tau))
    rules += [cp.diff(states["linear_momentum"], axis=0) == s.dt * cp.vstack(total)]
    rules += [cp.diff(states["angular_momentum"], axis=0) == s.dt * cp.vstack(moment)]
    return solved(cost, rules, point, states, force=force, torque=torque)


def contact_program(s, point, pull):
    """Frees p, z, r, l and k. Holds f and τ, and leaves out the equation of l."""
    states, cost, rules = common(s, point, pull)
    moment, position, cop = [np.zeros(3)] * s.steps, {}, {}
    for c, contact in enumerate(s.contacts):
        p = position[c] = cp.Variable(3)
        shift = contact.frame.T @ (p - contact.position)
        cost += squares(s.weights["foothold"], shift) + pull / 2 * cp.sum_squares(p - point.position[c])
        if contact.region is None:
            rules += [shift == 0]
        else:
            normals, offsets = half_planes(contact.region)
            rules += [shift[2] == 0, normals @ shift[:2] <= offsets]
        for t, hip in zip(contact.steps, contact.hip, strict=True):
            z, com = cop.setdefault((c, t), cp.Variable(2)), states["com"][t + 1]
            lever = p + contact.frame[:, :2] @ z - com
            moment[t] = moment[t] - skew(point.force[c, t]) @ lever + point.torque[c, t] * contact.frame[:, 2]
            rules += [z >= contact.sole[:, 0], z <= contact.sole[:, 1]] if contact.sole.any() else [z == 0]
            rules += [cp.norm1(p - com - hip) <= contact.reach]
            cost += s.dt * squares(s.weights.get("cop", 0), z)
    rules += [cp.diff(states["angular_momentum"], axis=0) == s.dt * cp.vstack(moment)]
    return solved(cost, rules, point, states, position=position, cop=cop)


def solved(cost, rules, point, states, **groups):
    problem = cp.Problem(cp.Minimize(cost), rules)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert problem.status == cp.OPTIMAL
    values = {key: state.value for key, state in states.items()}
    values |= {name: {at: each.value for at, each in group.items()} for name, group in groups.items()}
    return SimpleNamespace(**vars(point) | values)


def first_point(s):
    """The reference, nominal footholds, and the centre of pressure on them."""
    return SimpleNamespace(
        **{key: s.reference[key] for key in STATES},
        position={c: contact.position for c, contact in enumerate(s.contacts)},
        cop={(c, t): np.zeros(2) for c, contact in enumerate(s.contacts) for t in contact.steps},
    )


def as_rows(s, point):
    """The contacts' values in the order of the model's rows: by step, and then by limb."""
    cells = sorted(point.force, key=lambda at: (at[1], s.effectors.index(s.contacts[at[0]].effector)))
    rows = {key: [getattr(point, key)[at] for at in cells] for key in ("force", "torque", "cop")}
    return rows | {"position": [point.position[c] for c, _ in cells]} | {k: getattr(point, k) for k in STATES}


@pytest.mark.filterwarnings("ignore:.*too many subexpressions")
@pytest.mark.parametrize("raw", [with_limbs(trot(1), reach=0.27), biped()], ids=["trot", "biped"])
def test_the_first_steps_are_the_force_and_contact_programs(raw):
    ours, steps = planner(raw), []

    def record(step):
        keys = (*STATES, "force", "torque", "cop", "position")
        steps.append((step.block, {key: np.array(getattr(ours.model, key).value) for key in keys}))

    ours.solve("bcd", callback=record)
    s = on_grid(raw)
    point = first_point(s)
    schedule = [("force", force_program, 0), ("contact", contact_program, 1e2), ("force", force_program, 1e4)]
    for (name, program, pull), (block, values) in zip(schedule, steps[:3], strict=True):
        point = program(s, point, pull)
        assert block == name
        for key, expected in as_rows(s, point).items():
            tolerance = 1e-4 * max(abs(np.array(expected)).max(), 0.1)
            np.testing.assert_allclose(values[key], expected, atol=tolerance, err_msg=f"{key} after {name}")


def test_it_alternates_and_ends_with_a_force_step():
    blocks = solve(jump(), method="bcd").history["block"].tolist()
    assert blocks == ["force", "contact"] * max(len(blocks) // 2, 2) + ["force"]


def test_the_papers_solver_settings_give_the_same_plan():
    raw = trot()
    plan = solve(raw, method="bcd", solver="paper")
    assert plan.feasible
    assert checked_cost(raw, plan) == pytest.approx(solve(raw, method="bcd").cost, rel=1e-3)
