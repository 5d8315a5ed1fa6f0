"""The same spring as a model in discrete time, with no loop over the steps."""

import cvxpy as cp

import biconvex as bc


def build(steps=100):
    h, dt = bc.Horizon(steps, duration=10.0, rule="euler"), 10 / steps
    x = h.state(2, name="x", initial=[1, 0])
    u = h.control(name="u", bounds=[-0.8, 0.8])
    position, speed = x[:, 0], x[:, 1]
    h.next(x, [position + dt * speed - dt**2 * position, speed - dt * cp.multiply(1 + u, position)])
    cost = dt * (cp.sum_squares(x[1:]) + cp.sum_squares(u))
    return h, bc.Problem(cp.Minimize(cost), h.constraints)
