"""The flow through a reactor, with A → B → C and 2A → D, brings B to a set point. Hours and mol/l."""

import cvxpy as cp

import biconvex as bc


def build(steps=60, start=(1, 0.5)):
    h = bc.Horizon(steps, duration=0.1)
    concentration = h.state(2, name="concentration", initial=start, bounds=[0, None])
    flow = h.control(name="flow", bounds=[3, 80])
    a, b = concentration[:, 0], concentration[:, 1]
    h.ode(
        concentration, [cp.multiply(flow, 10 - a) - 50 * a - 10 * a**2, 50 * a - cp.multiply(100 + flow, b)]
    )
    cost = h.integral(1e4 * (b - 1.1) ** 2 + 1e-2 * (flow - 30) ** 2)
    return h, bc.Problem(cp.Minimize(cost), h.constraints)
