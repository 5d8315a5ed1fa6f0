"""Anderson acceleration on linear iterations, whose fixed points are known."""

import numpy as np
import pytest

from biconvex.solvers.anderson import Anderson


def accelerated(rates, steps):
    """Iterate x ← 1 + rates (x − 1) from zero."""
    anderson, x = Anderson(5), np.zeros(len(rates))
    for _ in range(steps):
        image = 1 + rates * (x - 1)
        mix = anderson.propose(image, image - x, image - x)
        x = image if mix is None else mix
    return x


def test_a_slow_contraction_ends_in_a_few_steps():
    assert accelerated(np.array([0.99, 0.9, 0.5]), 10) == pytest.approx(1, abs=1e-6)


def test_it_does_not_lead_to_a_fixed_point_that_repels():
    assert accelerated(np.array([1.1]), 10) == pytest.approx(1 - 1.1**10)
