"""Projections on exponential and power cones, against Clarabel and finite differences."""

import cvxpy as cp
import numpy as np
import pytest

from biconvex.base.nonsymmetric import Exponential, Power

COUNT = 60
ALPHA = np.linspace(0.05, 0.95, COUNT)
CONES = {
    "exponential": (Exponential(), lambda s: cp.ExpCone(s[:, 0], s[:, 1], s[:, 2])),
    "power": (Power(ALPHA), lambda s: cp.PowCone3D(s[:, 0], s[:, 1], s[:, 2], ALPHA)),
}
POINTS = np.random.default_rng(0).normal(size=(COUNT, 3))


@pytest.mark.parametrize("name", CONES)
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_the_projection_is_the_nearest_point(name, scale):
    cone, constraint = CONES[name]
    nearest = cp.Variable((COUNT, 3))
    cp.Problem(cp.Minimize(cp.sum_squares(nearest - POINTS)), [constraint(nearest)]).solve("CLARABEL")
    assert cone.project(scale * POINTS)[0] / scale == pytest.approx(nearest.value, abs=1e-3)


@pytest.mark.parametrize("name", CONES)
def test_the_jacobian_is_the_projections_slope(name):
    cone, _ = CONES[name]
    slopes = [
        (cone.project(POINTS + step)[0] - cone.project(POINTS - step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)
    ]
    assert cone.project(POINTS)[1] == pytest.approx(np.stack(slopes, axis=2), abs=1e-4)
