"""Euler's equations: a satellite changes its spin with torques about two axes."""

import cvxpy as cp

import biconvex as bc


def build(steps=80):
    h, mul = bc.Horizon(steps, duration=8.0), cp.multiply
    spin = h.state(3, name="spin", initial=[1, 0.5, 0.4], final=[0, 0, 0.1])
    torque = h.control(2, name="torque", bounds=[-1, 1])
    x, y, z = spin[:, 0], spin[:, 1], spin[:, 2]
    h.ode(spin, [torque[:, 0] - mul(y, z), torque[:, 1] / 2 + mul(z, x), -mul(x, y) / 3])
    cost = h.integral(cp.sum(torque**2, axis=1))
    return h, bc.Problem(cp.Minimize(cost), h.constraints)
