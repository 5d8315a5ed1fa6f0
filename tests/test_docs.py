"""The manual builds, its examples run, it covers all that is public, and it stays short."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
import yaml

import centroidal.cli
import solo12_sim.cli

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
PACKAGES = ["biconvex", "centroidal", "solo12_sim"]
MAINS = {"centroidal": centroidal.cli.main, "solo12-sim": solo12_sim.cli.main}
PYTHON = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
YAML = re.compile(r"^```yaml\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^    ((?:centroidal|solo12-sim) .*)", re.MULTILINE)
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def text_of(page):
    return page.read_text(encoding="utf-8")


def pages_with(pattern=""):
    found = [page for page in PAGES if re.search(pattern, text_of(page))]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.relative_to(ROOT).as_posix())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write_urdf():
    """The reader's own robot: Unitree's A1, which is not built in."""
    from solo12_sim.robot.paths import locate

    pytest.importorskip("pinocchio")
    shutil.copy(
        locate("package://example-robot-data/robots/a1_description/urdf/a1.urdf", ROOT), "my_robot.urdf"
    )


@pages_with(PYTHON)
def test_the_python_examples_run(page, folder):
    text, namespace = text_of(page), {"__name__": "example"}
    if "import solo12_sim" in text:
        pytest.importorskip("pinocchio")
    for block in PYTHON.finditer(text):
        lines_above = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(lines_above + block[1], str(page), "exec"), namespace)


@pages_with(YAML)
def test_the_yaml_examples_work(page, folder):
    for block in YAML.findall(text_of(page)):
        Path("example.yaml").write_text(block, encoding="utf-8")
        if isinstance(keys := yaml.safe_load(block), list):
            continue  # commands, which the page's command lines run
        if "file" in keys:
            write_urdf()
            assert solo12_sim.load_robot("example.yaml").com_height == pytest.approx(keys["com_height"])
        elif "file" in keys.get("robot", ()):
            pytest.importorskip("pinocchio")
            assert not solo12_sim.cli.main(["plan", "example.yaml", "-o", "example.npz"])
        else:
            assert centroidal.Planner(centroidal.load_scenario("example.yaml")).solve().feasible


@pages_with(COMMAND)
def test_the_commands_run(page, folder):
    short = (
        "motion: [{gait: stand, duration: 0.2}, {gait: trot, duration: 0.5}, {gait: stand, duration: 0.2}]"
    )
    Path("scenarios").mkdir()
    Path("my_motion.yaml").write_text(short)
    for name in ("climb.yaml", "scenarios/one.yaml"):
        Path(name).write_text(f"robot: solo12\n{short}")
    for block in YAML.findall(text_of(page)):
        if isinstance(yaml.safe_load(block), list):
            Path("commands.yaml").write_text(block, encoding="utf-8")
    for line in COMMAND.findall(text_of(page)):
        program, *arguments = shlex.split(line, comments=True)
        if "--scheduler" in arguments:  # it needs the reader's cluster
            centroidal.cli.build_parser().parse_args(arguments)
            continue
        if program == "solo12-sim":
            write_urdf()
        if "mujoco" in arguments:
            pytest.importorskip("mujoco")
        if arguments[0] == "drive":  # its report has a test of its own
            arguments = [*arguments[: arguments.index("-o")], "--engine", "mujoco", "--duration", "2.3"]
        if arguments[0] == "track":  # drawing takes longest, and has tests of its own
            arguments.append("--no-animation")
        assert not MAINS[program](arguments), line


@pages_with()
def test_the_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", PYTHON.sub("", text_of(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]


@cache
def source_of(package):
    """The package as the reference sees it."""
    return pytest.importorskip("griffe").load(package, search_paths=[ROOT])


def undocumented(name, thing):
    """A method or property needs a docstring. A field may be named in its class's, or as a file key."""
    if not thing.docstring:
        yield name
    elif thing.is_class:
        told = thing.docstring.value
        if "Record" in [base.name for base in thing.mro()]:
            told += text_of(DOCS / "formats.md") + text_of(DOCS / "motions.md")
        for key, member in thing.all_members.items():
            is_field = member.is_attribute and "property" not in member.labels
            if key.startswith("_") or member.docstring or (is_field and not member.annotation):
                continue
            if not (is_field and re.search(rf"\b{key}\b", told, re.ASCII)):
                yield f"{name}.{key}"


@pytest.mark.parametrize("package", [*PACKAGES, "biconvex.testing"])
def test_every_public_name_has_a_docstring(package):
    source, names = source_of(package), import_module(package).__all__
    missing = [each for name in names for each in undocumented(name, source[name].final_target)]
    assert not missing, ", ".join(missing)


def test_what_the_architecture_names_exists():
    """A name under a heading that names a package must be of that package."""
    for section in text_of(DOCS / "architecture.md").split("\n## "):
        own = [package for package in PACKAGES if f"`{package}`" in section.partition("\n")[0]] or PACKAGES
        source = "".join(text_of(file) for package in own for file in (ROOT / package).rglob("*.py"))
        for name in re.findall(r"`([\w./]+)`", re.sub(r"```.*?```", "", section, flags=re.DOTALL)):
            is_path = any((ROOT / place / name).exists() for place in (".", *own))
            assert is_path or re.search(rf"^(class|def) {re.escape(name)}\b", source, re.MULTILINE), name


def test_the_architecture_draws_the_layers_that_are_enforced():
    drawing = re.search(r"```text\nbiconvex .*\n((?s:.*?))```", text_of(DOCS / "architecture.md"))[1]
    contracts = tomllib.loads(text_of(ROOT / "pyproject.toml"))["tool"]["importlinter"]["contracts"]
    enforced = {each["containers"][0]: each["layers"][::-1] for each in contracts if "containers" in each}
    for package, columns in zip(PACKAGES, (slice(14), slice(14, 28), slice(28, None)), strict=True):
        drawn = [line[columns].strip().replace(",", " |") for line in drawing.splitlines()]
        assert list(filter(None, drawn)) == enforced[package]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Built as `make docs` does, where a warning is an error."""
    pytest.importorskip("mkdocs")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_site_has_every_public_name_command_and_example(site):
    reference = "".join(map(text_of, (site / "reference").glob("*.html")))
    names = [
        f"{each}.{name}" for each in [*PACKAGES, "biconvex.testing"] for name in import_module(each).__all__
    ]
    names += [f"centroidal-{name}" for name in ("plan", "convert", "plot", "export", "batch")]
    names += [f"solo12-sim-{name}" for name in ("track", "drive", "check", "export", "plan", "convert")]
    assert [name for name in names if f'id="{name}"' not in reference] == []
    assert text_of(site / "gallery.html").count(">build</span>") == len(list(ROOT.glob("gallery/[a-z]*.py")))


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium on PATH")
def test_the_site_opens_from_disk_and_fetches_nothing(site):
    from playwright.sync_api import sync_playwright

    problems, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER).new_context(offline=True).new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: requests.append(request.url))
        for name in ("index.html", "gallery.html", "reference/biconvex.html"):
            page.goto((site / name).as_uri())
            assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert not problems
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
