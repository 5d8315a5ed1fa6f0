"""The temperature in kelvin sets the Arrhenius rates of 2A → B → C, for the most B after an hour."""

import cvxpy as cp

import biconvex as bc


def build(steps=50):
    h = bc.Horizon(steps, duration=1.0)
    a, b = h.state(name="A", initial=1), h.state(name="B", initial=0)
    temperature = h.control(name="temperature", bounds=[298, 398], guess=340)
    first = 4000 * cp.multiply(cp.exp(-2500 / temperature), a**2)
    second = 620_000 * cp.multiply(cp.exp(-5000 / temperature), b)
    h.ode(a, -first)
    h.ode(b, first - second)
    return h, bc.Problem(cp.Maximize(b[-1]), h.constraints)
