"""One window of an estimator finds a pendulum's motion and damping from angles measured between the rows."""

import cvxpy as cp
import numpy as np

import biconvex as bc

TIMES = np.array([0.12, 0.47, 0.81, 1.33, 1.58, 2.04, 2.49, 2.91])
ANGLES = [1.05, 0.29, -0.65, -0.71, -0.09, 0.77, 0.37, -0.46]  # simulated with a damping of 0.3, and noise


def build(steps=50):
    h, damping = bc.Horizon(steps, duration=3.0, rule="radau"), cp.Variable(name="damping", nonneg=True)
    measured, prior = cp.Parameter(len(TIMES), value=ANGLES), cp.Parameter(2, value=[1, 0])
    x = h.state(2, name="pendulum", guess=0)
    noise = h.control(name="disturbance", hold=True)
    h.ode(x, [x[:, 1], noise - 9.81 * cp.nlp.sin(x[:, 0]) - damping * x[:, 1]])
    misfit = cp.sum_squares(h.at(x[:, 0], TIMES) - measured) / 0.02**2
    cost = cp.sum_squares(x[0] - prior) / 0.3**2 + misfit + h.integral(noise**2) / 0.1**2
    return h, bc.Problem(cp.Minimize(cost), h.constraints)
