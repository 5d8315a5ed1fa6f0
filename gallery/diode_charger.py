"""A source charges a capacitor through a resistor and a diode, whose current has no explicit formula."""

import cvxpy as cp

import biconvex as bc


def build(steps=20):
    h = bc.Horizon(steps, duration=2.0, rule="radau")
    voltage = h.state(name="voltage", initial=0, final=2)
    current = h.algebraic(name="current", guess=1.0)
    source = h.control(name="source", bounds=[0, 3.2], guess=2.0, hold=True)
    h.ode(voltage, current - voltage / 10)
    h.equation(current, source - voltage - 0.5 * current - 0.05 * cp.log(1 + 1e5 * current))
    return h, bc.Problem(cp.Minimize(h.integral(cp.multiply(source, current))), h.constraints)
