"""A plan as a table and as a figure."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from centroidal import PlanError, Planner, Shortfall, build_scenario, plot_plan, save_csv

NAMES = ["=1+1", '_é,"$\\x$']


@pytest.fixture(scope="module")
def plan():
    limbs = {name: {"hip": (0, y, 0), "reach": 1} for name, y in zip(NAMES, (0.1, -0.1), strict=True)}
    scenario = build_scenario(
        name="$\\nonsense$ 左",
        dt=0.05,
        robot={"mass": 10, "effectors": limbs},
        terrain={"type": "slope", "start": -1},
        motion={"gait": "walk", "duration": 1, "velocity": 0.1},
    )
    return Planner(scenario).solve()


def test_a_table_keeps_every_digit_and_obeys_newton(plan, tmp_path):
    save_csv(plan, tmp_path / "plan.csv")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    table = dict(
        zip(header, np.array([[float(cell or "nan") for cell in row] for row in rows]).T, strict=True)
    )
    assert (table["com_y"] == plan.com[:, 1]).all()
    assert (table[f"{NAMES[1]}_active"][:-1] == plan.active[:, 1]).all()
    # The apostrophe keeps a spreadsheet from running the name.
    lift = table["'=1+1_force_z"] + table[f"{NAMES[1]}_force_z"]
    np.testing.assert_allclose(np.diff(table["linear_momentum_z"]), 0.05 * (lift[:-1] - 98.1), atol=1e-5)
    assert np.isnan(lift[-1])


def test_an_infeasible_plan_is_not_exported(plan, tmp_path):
    with pytest.raises(PlanError, match="infeasible"):
        save_csv(replace(plan, status="infeasible"), tmp_path / "plan.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error")
def test_a_figure_shows_the_plan_and_names_stay_text(plan, tmp_path):
    panels = {ax.get_title("left"): ax for ax in plot_plan(plan, tmp_path / "plan.svg").axes}
    assert b"<svg" in (tmp_path / "plan.svg").read_bytes()
    assert (panels["Centre of mass"].lines[-1].get_ydata() == plan.com[:, 2]).all()
    pressure = plan.force[:, 1] @ (-np.sin(0.2), 0, np.cos(0.2))
    np.testing.assert_allclose(panels["Normal force"].lines[1].get_ydata()[:-1], pressure, atol=1e-3)
    assert [label.get_text() for label in panels["Contact schedule"].get_yticklabels()] == NAMES
    assert len(panels["Convergence"].lines[0].get_ydata()) == len(plan.history["cost"])


def test_a_figure_of_a_failure_says_so(plan):
    shortfalls = (Shortfall("reach", "HL", 0.2, 0.4, 0.031, "m"),)
    failed = replace(plan, status="infeasible", shortfalls=shortfalls, history={}, com=plan.com * np.nan)
    title = plot_plan(failed).get_suptitle()
    assert "NOT A FEASIBLE PLAN" in title
    assert "HL is out of reach from 0.2 s to 0.4 s, by 3.1 cm" in title


def test_an_unknown_kind_of_image_is_refused(plan, tmp_path):
    with pytest.raises(PlanError, match=r"must end in one of \.png"):
        plot_plan(plan, tmp_path / "plan.docx")


@pytest.mark.parametrize("write", [plot_plan, save_csv])
def test_a_path_in_place_of_a_plan_is_refused(write):
    with pytest.raises(PlanError, match=r"expected a Plan, not a str; .* load_plan"):
        write("trot.npz", "trot.png")
