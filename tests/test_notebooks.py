"""Every notebook runs in an empty folder, and is small and readable as it is stored."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def has_picture(notebook):
    return any(kind.startswith("image/") for output in outputs(notebook) for kind in output.get("data", {}))


def test_all_four_are_found():
    assert [path.name[0] for path in NOTEBOOKS] == list("1234")


@each_notebook
def test_it_is_stored_small_with_its_pictures(path):
    notebook = nbformat.read(path, as_version=4)
    assert has_picture(notebook)
    assert all(
        output.output_type != "error" and output.get("name") != "stderr" for output in outputs(notebook)
    )
    assert path.stat().st_size < 600_000


@each_notebook
def test_it_runs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that the kernel draws inline
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    assert has_picture(notebook)
