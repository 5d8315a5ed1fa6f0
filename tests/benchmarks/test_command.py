"""The benchmark command runs, and writes its tables and figures. No time is judged here."""

import csv

import pytest

from benchmarks import BEST_KNOWN
from benchmarks.__main__ import main
from benchmarks.check_plan import load_scenario
from benchmarks.horizon import cut
from benchmarks.report import table


def test_the_tables_and_figures_are_saved(tmp_path, capsys):
    subset = ["--only", "jump_1", "--methods", "auto", "fatrop", "--repeats", "1"]
    main(["comparison", "convergence", *subset, "-o", str(tmp_path)])
    assert "Fatrop's call / our solve" in capsys.readouterr().out
    assert (tmp_path / "comparison.md").read_text(encoding="utf-8").count("1 of 1") == 2
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((tmp_path / "comparison.csv").read_text(encoding="utf-8").splitlines()))
    assert 0 < float(rows[0]["first_factorisation"]) < float(rows[0]["solve"])
    assert [float(row["cost"]) for row in rows] == pytest.approx([BEST_KNOWN["jump_1"]] * 2, rel=1e-3)


@pytest.mark.parametrize("subset", [["--only", "gallop"], ["--methods", "snopt"]])
def test_an_unknown_name_is_refused(subset, tmp_path):
    with pytest.raises(SystemExit, match=subset[1]):
        main(["comparison", *subset, "-o", str(tmp_path)])


def test_a_cut_trot_has_a_foot_down_in_every_step(tmp_path):
    scenario = load_scenario(cut(50, tmp_path))
    assert {step for contact in scenario.contacts for step in contact.steps} == set(range(50))


def test_a_bar_in_a_cell_does_not_split_it():
    assert table(["|x|"], [[1]]).splitlines() == [r"| \|x\| |", "| ----- |", "| 1     |"]
