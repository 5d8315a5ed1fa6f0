"""Fishing steers two populations to their equilibrium."""

import cvxpy as cp

import biconvex as bc


def build(steps=100, start=(0.5, 0.7)):
    h, mul = bc.Horizon(steps, duration=12.0), cp.multiply
    fish = h.state(2, name="fish", initial=start, bounds=[0, None])
    fishing = h.control(name="fishing", bounds=[0, 1])
    prey, predator = fish[:, 0], fish[:, 1]
    h.ode(fish, [mul(prey, 1 - predator - 0.4 * fishing), mul(predator, prey - 1 - 0.2 * fishing)])
    cost = h.integral((prey - 1) ** 2 + (predator - 1) ** 2)
    return h, bc.Problem(cp.Minimize(cost), h.constraints)
