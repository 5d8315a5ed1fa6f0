"""A pendulum is swung to the horizontal, and its rod is a constraint on the bob's position."""

import cvxpy as cp
import numpy as np

import biconvex as bc


def build(steps=60):
    h, mul = bc.Horizon(steps, duration=3.0, rule="euler"), cp.multiply
    arc = np.column_stack([np.sin(h.time * np.pi / 6), -np.cos(h.time * np.pi / 6)])
    position = h.state(2, name="position", initial=[0, -1], final=[None, 0], guess=arc)
    velocity = h.state(2, name="velocity", initial=0, guess=0)
    push, tension = h.control(name="push"), h.control(name="tension")
    x, y = position[:, 0], position[:, 1]
    h.ode(position, velocity[1:])  # the new velocity, which keeps the energy from drifting
    h.ode(velocity, [-mul(push, y) - mul(tension, x), mul(push, x) - mul(tension, y) - 9.81])
    rod = cp.norm(position[1:], axis=1) == 1
    return h, bc.Problem(cp.Minimize(h.integral(push**2)), [*h.constraints, rod])
