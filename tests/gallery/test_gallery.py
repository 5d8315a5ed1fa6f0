"""Each example solves, follows a simulation of plain physics, and costs what IPOPT finds."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gallery
from biconvex import testing as bt
from tests.gallery import peers
from tests.gallery.transcription import Transcription

PHYSICS = {
    "battery_dispatch": lambda t, x, u: 0.9 * u[0] - u[1] / 0.9,
    "bilinear_oscillator": lambda t, x, u: [x[1], -(1 + u[0]) * x[0]],
    "bloch": lambda t, x, u: np.cross([*u, 1], x),
    "block_pushing": lambda t, x, u: [x[2], x[3], u[0] - u[1], u[1] - 2 * x[3]],
    "cart_with_drag": lambda t, x, u: [x[1], (u[0] - 0.6 * x[1] ** 2) / 1200],
    "epidemic": lambda t, x, u: np.array([-1, 1]) * 0.25 * (1 - u) * x[0] * x[1] / 1e6 - [0, 0.1 * x[1]],
    "free_final_time": lambda t, x, u: [x[1], u[0]],
    "loop_written": lambda t, x, u: np.array([[0.99, 0.1], [-0.1 * (1 + u[0]), 1]]) @ x,
    "mars_landing": lambda t, x, u: [x[3:6], u / x[6] - [0, 0, 3.71], -5e-4 * np.linalg.norm(u)],
    "predator_prey": lambda t, x, u: x * [1 - x[1] - 0.4 * u[0], x[0] - 1 - 0.2 * u[0]],
    "rigid_body": lambda t, x, u: ([*u, 0] - np.cross(x, x * [1, 2, 3])) / [1, 2, 3],
    "stirred_tank": lambda t, x, u: u * ([10, 0] - x) + [-50 * x[0] - 10 * x[0] ** 2, 50 * x[0] - 100 * x[1]],
    "variable_steps": lambda t, x, u: [x[2:], u],
}


def follow_the_angle(h):
    """The pendulum in its one coordinate, with neither rod nor tension."""
    position, (push, _) = h.states[0], h.controls

    def swing(t, state):
        return [state[1], h.sample(push, t) - 9.81 * np.sin(state[0])]

    angle = solve_ivp(swing, (0, 3), [0, 0], t_eval=h.time, max_step=0.01).y[0]
    np.testing.assert_allclose(position.value, np.column_stack([np.sin(angle), -np.cos(angle)]), atol=0.1)


@pytest.mark.parametrize("name", gallery.NAMES)
def test_an_example_is_short_and_right(name):
    build = gallery.builder(name)
    assert len(inspect.getsourcelines(build)[0]) <= 15
    h, problem = build()
    result = problem.solve()
    assert result.status == "converged"
    assert result.value == pytest.approx(getattr(peers, name)(Transcription(h)), rel=1e-3)
    assert bt.available_decrease(problem) < 1e-4
    if name == "pendulum_cartesian":
        follow_the_angle(h)
    elif name in PHYSICS:
        tolerance = {"euler": 1e-5, "implicit_euler": 0.1, "trapezoid": 0.01}[h.rule]
        bt.check_simulation(h, PHYSICS[name], tolerance=tolerance, discrete=name == "loop_written")


def test_the_manual_shows_each_example_with_its_plot():
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "gallery.md").read_text(encoding="utf-8")
    for name in gallery.NAMES:
        assert f'--8<-- "gallery/{name}.py"' in page and f"images/gallery/{name}.png" in page
        assert (docs / "images" / "gallery" / f"{name}.png").stat().st_size < 60_000


def test_the_command_saves_a_plot(tmp_path):
    command = [sys.executable, "-m", "gallery", "bloch", "-o", tmp_path]
    assert "converged" in subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert (tmp_path / "bloch.png").read_bytes().startswith(b"\x89PNG")
