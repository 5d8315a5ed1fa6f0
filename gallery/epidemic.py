"""The mildest restrictions that keep the sick below 30,000, in a city of a million. Days."""

import cvxpy as cp

import biconvex as bc


def build(steps=120):
    h = bc.Horizon(steps, duration=240.0)
    well = h.state(name="well", initial=999_000, bounds=[0, None], scale=1e6)
    sick = h.state(name="sick", initial=1000, bounds=[0, 30_000], scale=1e4)
    restriction = h.control(name="restriction", bounds=[0, 0.8])
    cases = 0.25e-6 * cp.multiply(1 - restriction, cp.multiply(well, sick))
    h.ode(well, -cases)
    h.ode(sick, cases - 0.1 * sick)
    return h, bc.Problem(cp.Minimize(h.integral(restriction**2)), h.constraints)
