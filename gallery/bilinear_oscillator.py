"""A spring is calmed through its stiffness."""

import cvxpy as cp

import biconvex as bc


def build(steps=100, start=(1, 0)):
    h = bc.Horizon(steps, duration=10.0)
    x = h.state(2, name="x", initial=start)
    u = h.control(name="u", bounds=[-0.8, 0.8])
    h.ode(x, [x[:, 1], -cp.multiply(1 + u, x[:, 0])])
    cost = h.integral(cp.sum(x**2, axis=1) + u**2)
    return h, bc.Problem(cp.Minimize(cost), h.constraints)
