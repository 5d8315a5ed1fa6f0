"""A file as people save it reads like a clean one, and a wrong one names its key and line."""

import codecs
import contextlib
import json
import unicodedata
import warnings
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import SCENARIOS
from centroidal import Scenario, ScenarioError, ScenarioWarning, load_scenario, save_scenario
from centroidal.files.reading import parse_scenario
from centroidal.shipped import shipped

HERE = Path(__file__).parent
CLEAN = (HERE / "clean.yaml").read_text(encoding="utf-8")
LINES = CLEAN.splitlines(keepends=True)
CORNERS = "[[-0.04, -0.04], [0.04, -0.04], [0.04, 0.04], [-0.04, 0.04]]"


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "motion.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path, **options)

    return load


def test_values_are_those_of_the_file(load):
    scenario = load(CLEAN)
    assert (scenario.name, scenario.steps, scenario.robot.mass) == ("café", 50, 2.5)
    assert list(scenario.robot.effectors) == ["côté", "hind"]
    assert scenario.weights.force == (0.002,) * 3
    assert scenario.weights.foothold == (0, 0, 0)
    assert scenario.contacts[1].position == (0.25, 0.1, 0)


SAME = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "no-break spaces": CLEAN.replace("  ", "\u00a0 "),
    "minus signs": CLEAN.replace("-0.", "−0."),
    "exponents": CLEAN.replace("dt: 0.01", "dt: 1e-2").replace("1000", "1E3").replace("0.002", "+.2e-2"),
    "tight commas": CLEAN.replace("[0, 0, 0.22]", "[0,0,0.22]"),
    "document marks": f"%YAML 1.2\n---\n{CLEAN}...\n",
    "contacts reversed": "".join(LINES[:18] + LINES[:17:-1]),
    "waypoints reversed": "".join([*LINES[:15], LINES[16], LINES[15], *LINES[17:]]),
    "corners crossed": CLEAN.replace(CORNERS, "[[0.04, 0.04], [-0.04, -0.04], [0.04, -0.04], [-0.04, 0.04]]"),
    "merge key": CLEAN.replace("côté: {hip", "côté: {<<: &leg {reach: 9}, hip").replace(
        "reach: 0.4}", "reach: 0.4, <<: *leg}"
    ),
    "block style": yaml.safe_dump(yaml.safe_load(CLEAN)),
    "json": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
}


@pytest.mark.parametrize("variant", SAME)
@pytest.mark.filterwarnings("error")
def test_reads_like_the_clean_file(load, variant):
    assert load(SAME[variant]) == load(CLEAN)


def test_a_guessed_code_page_is_reported_only_where_it_decides_a_name(load):
    with pytest.warns(ScenarioWarning, match="check the name 'café'.*cp1252"):
        assert load(CLEAN.encode("cp1252")) == load(CLEAN)
    plain = CLEAN.replace("côté", "front").replace("café", "cafe")
    with warnings.catch_warnings(action="error"):
        assert load(f"# 30° наклон\n{plain}".encode("cp1251")) == load(plain)
        assert load(plain.replace("cafe", "шаг").encode("cp1251"), encoding="cp1251").name == "шаг"
    with pytest.raises(ScenarioError, match="unknown encoding 'klingon'"):
        load(plain, encoding="klingon")


@pytest.mark.parametrize("name", ["no", "1", "1.50", "true", "null", "左前", "front left"])
def test_a_limb_name_stays_text(load, tmp_path, name):
    scenario = load(CLEAN.replace("hind", name))
    assert scenario.contacts[-1].effector == name
    save_scenario(scenario, tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml") == scenario


def test_stance_lists_names_in_a_phase_and_numbers_in_the_weights(load):
    scenario = load(
        "robot: {mass: 1, effectors: {01: {hip: [0, 1, 0], reach: 1}, 2.0: {hip: [0, -1, 0], reach: 1}}}\n"
        "legs: [01, 2.0]\n"
        "weights: {stance: [5, 5, 0]}\n"
        "motion: {phases: [{duration: 0.1, stance: [01]}, {duration: 0.1, swing: 01}]}\n"
    )
    assert [(contact.effector, contact.start) for contact in scenario.contacts] == [("01", 0), ("2.0", 0.1)]
    assert scenario.weights.stance == (5, 5, 0)


@pytest.mark.parametrize(
    ("old", "new", "key", "line", "words"),
    [
        ("friction:", "frictoin:", "frictoin", 5, "did you mean 'friction'"),
        ("max_force", "maxforce", "robot.effectors.côté.maxforce", 9, "did you mean 'max_force'"),
        ("  force: 0.002", "  com: 1", "weights.com", 14, "duplicate key; it is also on line 13"),
        ("mass: 2.5", "mass: 2,5", "robot.mass", 7, "decimal comma; write 2.5"),
        ("end: 0.2,", "end: 0,2,", "contacts[0].end", 19, "decimal comma; write 0.2"),
        ("{com: [0, 0, 0.22]}", "{com: [0, 0, 0,22]}", "initial.com", 11, "decimal comma; write 0.22"),
        ("{com: [0, 0, 0.22]}", "{com: [0, 0,22]}", "initial.com", 11, "decimal comma; write 0.22"),
        ("friction: 0.6", "friction: .nan", "friction", 5, "finite"),
        ("friction: 0.6", "friction: NaN", "friction", 5, "finite"),
        ("friction: 0.6", "friction: 1e999", "friction", 5, "finite"),
        ("friction: 0.6", "friction: true", "friction", 5, "number"),
        ("mass: 2.5", "mass: -2.5", "robot.mass", 7, "positive"),
        ("com: 1000", "com: [1, -1, 1]", "weights.com[1]", 13, "zero or more"),
        ("start: 0.3", "start: 0.1", "contacts[1].start", 20, "overlaps"),
        ("end: 0.2,", "end: 0.004,", "contacts[0].end", 19, "shorter than one step"),
        ("[0.04, 0.04]", "[-0.02, -0.02]", "contacts[1].region[2]", 20, "not convex"),
        ("effector: hind", "effector: hnid", "contacts[2].effector", 21, "did you mean 'hind'"),
        ("version: 1", "version: 2\nwings: 2", "version", 1, "newer"),
        ("  mass", "\tmass", "", 7, "tab"),
        ("mass: 2.5", "mass: !!python/name:os.getcwd", "robot.mass", 7, "not allowed"),
        ("dt: 0.01", "dt: 0.01\n---\ndt: 0.02", "", 5, "second YAML document"),
        ("dt: 0.01", "dt: 1e-6", "duration", 4, "500,000 steps; the limit is 100,000"),
    ],
)
def test_a_fault_is_named_with_its_key_and_line(load, old, new, key, line, words):
    assert old in CLEAN
    with pytest.raises(ScenarioError, match=words) as caught:
        load(CLEAN.replace(old, new))
    assert (caught.value.key, caught.value.line) == (key, line)
    assert f"motion.yaml, line {line}: {key}" in str(caught.value)


LIMBS = "robot:\n  effectors:\n" + "".join(f"    leg{i}: {{hip: [0, 0, 0], reach: 1}}\n" for i in range(65))
# Reading as far as the syntax error at the end of this would give another message.
LONG = "contacts:\n" + LINES[-1] * 5000 + "  - ]\n"
JUNK = "0, " * 220_000 + "}"
REFUSED = {
    "16 MB": b"#" * (16 * 2**20 + 1),
    "limit of 64": LONG + LIMBS,
    "limit is 64": "dt: 1\nduration: 1\nfriction: 1\n" + LIMBS,
    "200,000 steps": LONG + "dt: 0.01\nduration: 2000\n",
    "300,000 steps": json.dumps({"reference": [0] * 100_000, "dt": 1, "duration": 300_000}),
    "motion: has more segments than the limit of 20,000": "motion:\n" + "- {gait: jump}\n" * 25_000 + "- ]",
    "line 1: this is not a scenario": "[" + JUNK,
    "readings: unknown key": "readings: [" + JUNK,
    r"line 3: contacts\[1\]: must be a mapping": f"contacts:\n{LINES[-1]}" + "  - 0\n" * 50_000 + "  - ]",
    "name: cannot be a list this long": "name: [" + JUNK,
    "weights: holds more values than the limit of 200,000": "weights:\n  com: [" + JUNK,
    "aliases expand": "a0: &a0 [0]\n"
    + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
    "no finished anchor": "robot: &a [*a]",
    "nested more deeply": "- " * 1000,
    "line 1: .* fence of a Markdown block": f"```yaml\n{CLEAN}```\n",
    "the file is empty": "# nothing\n",
    "not a scenario": "time,x,y\n0,1,2\n",
    "not a text file": b"\x89PNG\r\n\x1a\n\x00\x00",
    "a plan or another zip": b"PK\x03\x04",
    "cut short": CLEAN.encode("utf-16")[:-1],
}


@pytest.mark.parametrize("words", REFUSED)
def test_limits_and_other_kinds_of_file_are_refused(load, words):
    with pytest.raises(ScenarioError, match=words):
        load(REFUSED[words])


def test_a_long_file_that_is_right_passes_the_early_checks(load):
    waypoints = "".join(f"- {{time: {step}e-4, com: [0, 0, 0.2]}}\n" for step in range(30_000))
    scenario = load(f"robot: solo12\nmotion: {{gait: stand, duration: 3}}\nreference:\n{waypoints}")
    assert sum(point.com == (0, 0, 0.2) for point in scenario.reference) == 30_000


def test_a_scenario_and_a_path_are_not_taken_for_each_other():
    scenario = load_scenario("trot")
    with pytest.raises(ScenarioError, match="expected a Scenario, not a str"):
        save_scenario("trot.yaml", scenario)
    with pytest.raises(ScenarioError, match="expected a path or a name, not a Scenario"):
        load_scenario(scenario)


def test_a_file_goes_before_a_shipped_name_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trot").write_text(CLEAN, encoding="utf-8")
    Path("walk").mkdir()
    assert (load_scenario("trot").name, load_scenario("walk").name) == ("café", "walk")
    for source, words in {"trott": "did you mean 'trot'", "a/b.yaml": "no such file", ".": "folder"}.items():
        with pytest.raises(ScenarioError, match=words):
            load_scenario(source)


@pytest.mark.parametrize("source", [*shipped(), HERE / "cfg_step.yaml", SCENARIOS / "biped_slopes_1.yaml"])
@pytest.mark.filterwarnings("ignore::centroidal.ScenarioWarning")
def test_the_explicit_form_reads_back_equal_with_any_yaml_library(tmp_path, source):
    scenario, path = load_scenario(source), tmp_path / "explicit.yaml"
    save_scenario(scenario, path)
    assert load_scenario(path) == scenario
    assert (
        Scenario.from_dict(yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
        == scenario
    )


ORIGINALS = [
    CLEAN.encode(),
    (HERE / "cfg_step.yaml").read_bytes(),
    *(shipped()[name].read_bytes() for name in ("biped", "bound", "jump", "stairs", "stones")),
]
PIECES = [
    *b"- : , [ ] { } & * ! # ' \" 0 -1 1e9 1e-9 .nan null true <<: \xff".split(),
    b"\n",
    b" ",
    b"\t",
    b"",
]
ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1,
    2,
    1e-14,
    1e14,
    1e300,
    "",
    "x",
    [],
    [[]],
    [0],
    [0, 0],
    [0, 0, 0],
    {},
    {"a": 1},
]


def loads_or_is_refused(data):
    with contextlib.suppress(ScenarioError), warnings.catch_warnings(action="error"):
        scenario, _ = parse_scenario(data, "mutant.yaml")
        assert Scenario.from_dict(scenario.to_dict()) == scenario


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(ORIGINALS), st.randoms(use_true_random=True))
def test_mutated_bytes_load_or_raise_our_error(original, random):
    data = bytearray(original)
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(data))
        data[at : at + random.choice([0, 1, 1, 4, 30])] = random.choice(PIECES)
    loads_or_is_refused(bytes(data))


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([yaml.safe_load(text) for text in ORIGINALS]), st.randoms(use_true_random=True))
def test_mutated_values_load_or_raise_our_error(original, random):
    root = json.loads(json.dumps(original))
    node, key = random.choice(list(places(root)))
    if random.random() < 0.15:
        del node[key]
    else:
        node[key] = random.choice(ODD_VALUES)
    loads_or_is_refused(json.dumps(root).encode())


def test_a_files_keys_can_be_edited_before_it_is_built():
    heavy = load_scenario("trot", edit=lambda keys: keys | {"robot": {"base": "solo12", "mass": 4}})
    assert heavy.robot.mass == 4 and heavy.contacts == load_scenario("trot").contacts
