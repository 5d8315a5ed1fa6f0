import os
from pathlib import Path

# Before Matplotlib is imported, here or in a process that a test starts.
os.environ["MPLBACKEND"] = "Agg"


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests in slow.txt")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        slow = set(Path(__file__).with_name("slow.txt").read_text(encoding="utf-8").splitlines())
        config.hook.pytest_deselected(items=[each for each in items if each.nodeid in slow])
        items[:] = [each for each in items if each.nodeid not in slow]
