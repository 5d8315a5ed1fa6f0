"""Plan files: what is saved comes back, and what is damaged or foreign is refused in words."""

import json
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import centroidal
from tests.centroidal.small import biped, solve, with_robot, with_weights

RELEASE = Path(__file__).parents[1] / "release"


@pytest.fixture(scope="module")
def plan():
    return solve(with_weights(with_robot(biped(name="Füße 足"), inertia=[3, 3, 1]), orientation=1.0))


@pytest.fixture
def path(plan, tmp_path):
    plan.save(tmp_path / "plan.npz")
    return tmp_path / "plan.npz"


def rewrite(path, **changes):
    """Change entries of the file; None takes one out."""
    with np.load(path) as arrays:
        entries = dict(arrays) | changes
    np.savez(path, **{key: value for key, value in entries.items() if value is not None})


def test_everything_comes_back(plan, path):
    loaded = centroidal.load_plan(path)
    for field in fields(plan):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(plan, field.name), err_msg=field.name)


def test_numpy_alone_reads_it(path):
    with np.load(path, allow_pickle=False) as arrays:
        shapes = {key: value.shape for key, value in arrays.items()}
    expected = {"version": (), "time": (15,), "com": (15, 3), "effectors": (2,), "active": (14, 2)}
    expected |= {"force": (14, 2, 3), "position": (14, 2, 3), "cop": (14, 2, 2), "torque": (14, 2)}
    assert expected.items() <= shapes.items()


def test_it_is_saved_under_exactly_the_name_given(plan, tmp_path):
    plan.save(tmp_path / "new" / "walk.v2")
    assert [each.name for each in (tmp_path / "new").iterdir()] == ["walk.v2"]


def test_a_failed_save_leaves_the_old_file(plan, path, monkeypatch):
    def interrupt(stream, **arrays):
        stream.write(b"half")
        raise KeyboardInterrupt

    before = path.read_bytes()
    monkeypatch.setattr(np, "savez_compressed", interrupt)
    with pytest.raises(KeyboardInterrupt):
        replace(plan, cost=0.0).save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_truncated_file_is_refused(path):
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 1, 30, dtype=int):
        path.write_bytes(whole[:length])
        with pytest.raises(centroidal.PlanError, match=r"plan\.npz: .*truncated"):
            centroidal.load_plan(path)


def test_a_changed_byte_is_refused_or_changes_nothing(plan, path):
    whole, refused = path.read_bytes(), 0
    for place in np.random.default_rng(0).integers(len(whole), size=300):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x15]) + whole[place + 1 :])
        try:
            loaded = centroidal.load_plan(path)
        except centroidal.PlanError:
            refused += 1
        else:
            np.testing.assert_equal(vars(loaded), vars(plan))
    assert refused > 100


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 2, "scenario": None}, "format 2.*newer"),
        ({"force": None}, "no 'force'"),
        ({"force": np.zeros((3, 2, 3))}, r"'force' has shape \(3, 2, 3\)"),
        ({"com": np.full((15, 3), np.nan)}, "'com' has entries that are not finite"),
        ({"com": np.full((15, 3), "1")}, "'com' holds the wrong type"),
        ({"time": np.zeros(15)}, "'time' is not that of its scenario"),
        ({"active": np.ones((14, 2), bool)}, "'active' is not that of its scenario"),
        ({"effectors": ["R", "L"]}, "'effectors' is not that of its scenario"),
        ({"status": "solved"}, "unknown status 'solved'"),
        ({"scenario": b'{"dt": 0.1}'}, "scenario is malformed: duration: is required"),
        ({"scenario": b"[" * 100_000}, "damaged"),
        ({"shortfalls": b"[3]"}, "'shortfalls' are malformed"),
    ],
)
def test_a_wrong_entry_is_named(path, changes, words):
    rewrite(path, **changes)
    with pytest.raises(centroidal.PlanError, match=words):
        centroidal.load_plan(path)


def test_a_pickle_is_never_opened(path, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "opened",)

    rewrite(path, status=np.array(Marker(), object))
    with pytest.raises(centroidal.PlanError, match="'status' holds the wrong type, object"):
        centroidal.load_plan(path)
    assert not (tmp_path / "opened").exists()


@pytest.mark.parametrize(
    ("key", "descr", "shape", "words"),
    [
        ("com", "<f8", (10**12, 3), "has shape"),
        ("history_iteration", "<i8", (10**12,), "has shape"),
        ("scenario", "|S2000000000", (), "larger than the limit"),
    ],
)
def test_a_huge_entry_is_refused_from_its_header(path, key, descr, shape, words):
    rewrite(path, **{key: None})
    with zipfile.ZipFile(path, "a") as archive, archive.open(f"{key}.npy", "w") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": descr, "fortran_order": False, "shape": shape})
    with pytest.raises(centroidal.PlanError, match=words):
        centroidal.load_plan(path)


def test_the_scenarios_limits_hold_in_a_plan_file(plan, path):
    rewrite(path, scenario=json.dumps(plan.scenario.to_dict() | {"duration": 1e9}).encode())
    with pytest.raises(centroidal.PlanError, match="the limit is 100,000"):
        centroidal.load_plan(path)


@pytest.mark.parametrize(
    ("name", "words"), [("absent.npz", "cannot be read"), ("scenario-0.1.yaml", "not a plan")]
)
def test_other_files_are_refused(name, words):
    with pytest.raises(centroidal.PlanError, match=words):
        centroidal.load_plan(RELEASE / name)


def test_the_files_of_release_0_1_open_and_mean_the_same():
    """These files are never regenerated. A later format adds its own beside them."""
    scenario = centroidal.load_scenario(RELEASE / "scenario-0.1.yaml")
    saved, plan = centroidal.load_plan(RELEASE / "plan-0.1.npz"), centroidal.Planner(scenario).solve()
    assert saved.scenario == scenario and saved.status == plan.status == "converged"
    assert plan.cost == pytest.approx(saved.cost, rel=1e-4)
    for key in ("com", "position", "orientation"):
        np.testing.assert_allclose(getattr(plan, key), getattr(saved, key), atol=1e-3)


@pytest.mark.parametrize(
    ("text", "count", "words"),
    [
        (b'{"contacts": [', 21_000_000, "'scenario' is larger than the limit of 16 MB"),
        (b'{"contacts": [', 5_000_000, r"contacts\[0\].effector: is required"),
        (b'{"robot": {"mass": [', 5_000_000, "robot: holds more values than the limit"),
    ],
)
def test_a_scenario_that_inflates_is_refused_before_it_is_built(path, monkeypatch, text, count, words):
    rewrite(path, scenario=text + b"{}," * count)
    monkeypatch.delattr(json, "loads")
    with pytest.raises(centroidal.PlanError, match=words):
        centroidal.load_plan(path)


def test_a_long_scenario_that_is_right_opens(plan, path):
    waypoints = [{"time": 2 + index / 7, "com": [1 / 3, 1 / 3, 1 / 3]} for index in range(12_000)]
    long = plan.scenario.replace(name="🦵", reference=waypoints)
    replace(plan, scenario=long).save(path)
    assert centroidal.load_plan(path).scenario == long
