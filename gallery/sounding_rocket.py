"""Goddard's rocket climbs as high as it can through air that thins. The units make gravity 1 at the start."""

import cvxpy as cp

import biconvex as bc


def build(steps=60):
    duration = cp.Variable(name="duration", bounds=[0.05, 1], value=0.2)
    h = bc.Horizon(steps, duration)
    height = h.state(name="height", initial=0, bounds=[0, None], scale=0.01)
    speed = h.state(name="speed", initial=0, bounds=[0, None], scale=0.1)
    mass = h.state(name="mass", initial=1, final=0.6, bounds=[0.6, 1])
    thrust = h.control(name="thrust", bounds=[0, 3.5], guess=1.0, hold=True)
    drag = 310 * cp.multiply(speed**2, cp.exp(-500 * height))
    h.ode(height, speed)
    h.ode(speed, (thrust - drag) / mass - 1 / (1 + height) ** 2)
    h.ode(mass, -2 * thrust)
    return h, bc.Problem(cp.Maximize(100 * height[-1]), h.constraints)
