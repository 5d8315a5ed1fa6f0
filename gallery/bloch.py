"""A pulse of least energy turns a spin from up to down."""

import cvxpy as cp

import biconvex as bc


def build(steps=80):
    h, mul = bc.Horizon(steps, duration=4.0), cp.multiply
    spin = h.state(3, name="spin", initial=[0, 0, 1])
    pulse = h.control(2, name="pulse", guess=0.5)
    x, y, z, u, v = spin[:, 0], spin[:, 1], spin[:, 2], pulse[:, 0], pulse[:, 1]
    h.ode(spin, [mul(v, z) - y, x - mul(u, z), mul(u, y) - mul(v, x)])
    cost = h.integral(u**2 + v**2) + 100 * cp.sum_squares(spin[-1] - [0, 0, -1])
    return h, bc.Problem(cp.Minimize(cost), h.constraints)
