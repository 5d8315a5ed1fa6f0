"""`biconvex.testing` on random feasible scenarios. Set EXAMPLES=2000 for the long run."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import centroidal
from benchmarks.check_plan import TOLERANCE, evaluate, on_grid
from biconvex import testing as bt
from tests.examples import examples

DT, HEIGHT = 0.05, 0.3
SQUARE = [[-0.05, -0.05], [0.05, -0.05], [0.05, 0.05], [-0.05, 0.05]]
SOLE = {"sole": [[-0.04, 0.06], [-0.02, 0.02]], "max_torque": 0.5}
WEIGHTS = {"com": 100, "linear_momentum": 1, "angular_momentum": 10, "force": 1e-3, "foothold": 1}
WEIGHTS |= {"cop": 1, "torque": 1, "final_com": 100}


@st.composite
def scenarios(draw):
    """Standing still on the first limb meets every limit, since the angular momentum has none."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    steps, mass = draw(st.integers(2, 10)), draw(st.sampled_from([2.5, 1.0, 30.0]))
    effectors, contacts = {}, []
    for limb in "ABCD"[: draw(st.integers(1, 4))]:
        hip = [*rng.uniform(-0.15, 0.15, 2).tolist(), 0.0]
        effectors[limb] = {"hip": hip, "reach": HEIGHT + 0.1, "max_force": 15 * mass}
        effectors[limb] |= SOLE if draw(st.booleans()) else {}
        start = draw(st.integers(0, steps - 1)) if contacts else 0
        end = draw(st.integers(start + 1, steps)) if contacts else steps
        contact = {"effector": limb, "start": start * DT, "end": end * DT}
        contact["position"] = (hip + rng.uniform(-0.03, 0.03, 3)).tolist()
        contact["rpy"] = rng.uniform(-0.25, 0.25, 3).tolist()
        contacts.append(contact | ({"region": SQUARE} if draw(st.booleans()) else {}))
    home = [0.0, 0.0, HEIGHT]
    goal = (home + rng.uniform(-0.1, 0.1, 3)).tolist()
    return {
        "version": 1,
        "dt": DT,
        "duration": steps * DT,
        "friction": rng.uniform(0.4, 1),
        "robot": {"mass": mass, "effectors": effectors},
        "initial": {"com": home},
        "weights": WEIGHTS,
        "reference": [{"time": 0.0, "com": home}, {"time": steps * DT, "com": goal}],
        "contacts": contacts,
    }


def planner(raw):
    return centroidal.Planner(centroidal.Scenario.from_dict(raw))


@examples(8)
@given(scenarios())
def test_a_feasible_scenario_converges_to_a_stationary_plan(raw):
    ready = planner(raw)
    bt.check_convergence(ready.problem)
    _, worst = evaluate(on_grid(raw), vars(ready.solve()))
    assert max(worst.values()) <= TOLERANCE


@examples(5)
@given(scenarios())
def test_the_force_and_contact_steps_equal_plain_substitution(raw):
    bt.check_substitution(planner(raw).problem, sweeps=1)
