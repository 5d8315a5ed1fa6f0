"""Motion files of kino_dynamic_opt pose the same problem here, at the same cost.

That package's own files are not ours to ship. The tests that read them look in ../shared/kino_dynamic_opt.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from centroidal import Planner, ScenarioError, ScenarioWarning, load_scenario

STEP = Path(__file__).parent / "cfg_step.yaml"
UPSTREAM = Path(__file__).parents[4] / "shared" / "kino_dynamic_opt"
needs_upstream = pytest.mark.skipif(not UPSTREAM.is_dir(), reason="needs the files of kino_dynamic_opt")
pytestmark = pytest.mark.filterwarnings("ignore::centroidal.ScenarioWarning")


def edited(tmp_path, old, new):
    text = STEP.read_text()
    assert old in text
    (tmp_path / "cfg.yaml").write_text(text.replace(old, new))
    return tmp_path / "cfg.yaml"


def upstream_view(path, plan):
    """The cost and the slack of each limit, worked out from the file in that package's own terms."""
    root = yaml.safe_load(path.read_text())
    start, p = root["initial_robot_configuration"], root["planner_variables"]
    dt, weight = p["time_step"], p["robot_mass"] * p["gravity"]
    com, lmom, amom = plan.com[1:], plan.linear_momentum, plan.angular_momentum
    terms = [
        ("com", com[-1] - start["com"] - p["com_displacement"]),
        ("com_via", com[int(0.7 / dt)] - p["com_viapoints"]["via0"][1:]),
    ]
    for key, momentum in (("lmom", lmom), ("amom", amom)):
        terms += [(key, momentum[1:-1]), (f"{key}_final", momentum[-1])]
        terms += [(f"{key}d", np.diff(momentum, axis=0) / dt)]
    slack = {"height": [com[:, 2].min() - p["min_rel_height"]], "friction": [], "reach": []}
    total, moment = np.zeros_like(com) - [0, 0, 1], np.zeros_like(com)
    total[0] += p["external_force"]
    for limb, slot in enumerate(plan.effectors):
        kind, f = "leg" if slot[1] == "f" else "arm", plan.force[:, limb] / weight
        change = np.diff(f, axis=0, prepend=[start["eef_ctrl"][f"eef_frc_{slot}"]])
        for row in root["contact_plan"][f"effcnt_{slot}"]:
            frame = Rotation.from_quat(row[5:9], scalar_first=True).as_matrix()
            for k in (k for k in range(len(com)) if row[0] <= (k + 1) * dt < row[1]):
                terms += [(f"frc_{kind}", f[k]), (f"dfrc_{kind}", change[k : k + 2])]
                terms += [(f"trq_{kind}", plan.torque[k, limb])]
                lever = row[2:5] + frame[:, :2] @ plan.cop[k, limb] - com[k]
                total[k] += f[k]
                moment[k] += weight * np.cross(lever, f[k]) + plan.torque[k, limb] * frame[:, 2]
                slack["reach"] += [
                    p["max_eef_lengths"][limb] - np.linalg.norm(lever - p[f"eff_offset_{slot}"])
                ]
                u, v, w = frame.T @ f[k]
                used = (abs(u) + abs(v)) / 2**0.5 if p["friction_cone"] == "LinearCone" else np.hypot(u, v)
                slack["friction"] += [p["friction_coeff"] * w - used] * (row[9] != 2)
    np.testing.assert_allclose(np.diff(lmom, axis=0), dt * weight * total, atol=1e-5)
    np.testing.assert_allclose(np.diff(amom, axis=0), dt * moment, atol=1e-5)
    cost = sum(np.sum(np.multiply(p[f"w_{key}"], np.square(residual))) for key, residual in terms)
    return cost, {key: min(values) for key, values in slack.items()}


@pytest.mark.parametrize("cone", ["LinearCone", "SocCone"])
def test_the_cost_the_dynamics_and_the_limits_are_those_of_the_format(tmp_path, cone):
    path = edited(tmp_path, "LinearCone", cone)
    plan = Planner(load_scenario(path)).solve()
    cost, slack = upstream_view(path, plan)
    assert plan.status == "converged"
    assert plan.cost == pytest.approx(cost, rel=1e-7)
    # Each limit binds somewhere, so it is neither looser nor tighter than the format's.
    assert slack == pytest.approx({"height": 0, "friction": 0, "reach": 0}, abs=1e-5)


def test_a_contact_is_on_by_the_time_at_the_end_of_a_step():
    spans = [(c.effector, c.start, c.end, c.grasp) for c in load_scenario(STEP).contacts]
    assert spans == [
        ("rf", 0, 0.5, False),
        ("rf", 0.75, 1.5, False),
        ("lf", 0, 1.375, False),
        ("rh", 0.125, 1.125, True),
    ]


def test_what_is_not_used_is_said_once(tmp_path):
    with pytest.warns(ScenarioWarning) as notes:
        scenario = load_scenario(edited(tmp_path, "TrustRegion", "TimeOptimization"))
    assert len(notes) == 1
    for words in ("time optimisation", "external_force", "w_lmom_track", "solver_variables", "via1"):
        assert words in str(notes[0].message)
    assert not scenario.external_forces


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("robot_mass: 30", "robot_mass: -30", "line 29: planner_variables.robot_mass: must be positive"),
        ("time_horizon: 1.5", "time_horizon: 1e6", "line 20: planner_variables.time_horizon: .* 100,000"),
        ("num_com_viapoints", "num_com_viapoint", "line 23: .* did you mean 'num_com_viapoints'"),
        ("viapoints: 2", "viapoints: 3", "line 27: planner_variables.com_viapoints.via2"),
        ("n_act_eefs: 3", "n_act_eefs: 4", "planner_variables.eff_offset_lh|cop_range_lh: is required"),
        ("0.70711, 0.70711", "0.0, 0.0", r"line 14: contact_plan.effcnt_rh\[0\]: its quaternion"),
        ("[[0.0, 1.5, ", "[[1.5, ", r"line 13: contact_plan.effcnt_lf\[0\]: must have 11 entries"),
        ("contact_plan:", "contact_plna:", "line 10: contact_plna: .* did you mean 'contact_plan'"),
    ],
)
def test_a_fault_is_named_by_the_key_of_the_file(tmp_path, old, new, words):
    with pytest.raises(ScenarioError, match=words):
        load_scenario(edited(tmp_path, old, new))


@needs_upstream
def test_every_real_motion_loads_and_the_other_files_are_refused():
    refused = {}
    for path in [*UPSTREAM.glob("*/cfg_*.yaml"), UPSTREAM / "master" / "default_solver_setting.yaml"]:
        try:
            load_scenario(path)
        except ScenarioError as error:
            refused[path.stem] = error.problem
    assert refused.keys() == {"cfg_biped", "default_solver_setting"}
    assert "template" in refused["cfg_biped"]
    assert "solver settings" in refused["default_solver_setting"]


@needs_upstream
@pytest.mark.parametrize(
    "name", [*(f"mom{kind}_demo0{n}" for kind in ("Sc", "Tr") for n in (1, 2, 3)), "solo8_jump", "bolt_jump"]
)
def test_real_motions_reach_the_best_known_cost_and_the_stored_result(name):
    source = f"master/cfg_{name}.yaml"
    plan = Planner(load_scenario(UPSTREAM / source)).solve()
    assert plan.status == "converged"
    best = json.loads((UPSTREAM / "best_known.json").read_text())[source]
    assert plan.cost == pytest.approx(best["cost"], rel=0.01)
    if "demo" in name:
        stored = yaml.load((UPSTREAM / "reference" / "momentumopt_data.yaml").read_bytes(), yaml.CSafeLoader)
        com = np.array(stored["solutions"][f"comM{name[1:5]}{name[-2:]}"], float)
        assert np.linalg.norm(plan.com[1:] - com, axis=1).max() < 0.07
