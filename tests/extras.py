"""A pytest plugin: a test, or a file of tests, that imports an extra which is not installed is skipped."""

from importlib.util import find_spec

import pytest

EXTRA_OF = {
    "casadi": "bench",
    "distributed": "dask",
    "hypothesis": "testing",
    "mujoco": "mujoco",
    "nbclient": "dev",
    "nbformat": "dev",
    "pinocchio": "mujoco",
    "playwright": "dev",
    "psutil": "dev",
    "pybullet": "sim",
}


def skip_if_absent(error):
    """Skip if `error`, or one that led to it, is the failed import of an extra's package."""
    while error is not None:
        if isinstance(error, ModuleNotFoundError) and error.name in EXTRA_OF and not find_spec(error.name):
            pytest.skip(f"needs the {EXTRA_OF[error.name]} extra", allow_module_level=True)
        error = error.__cause__ or error.__context__


class Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            skip_if_absent(error)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return Module.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except Exception as error:
        skip_if_absent(error)
        raise
