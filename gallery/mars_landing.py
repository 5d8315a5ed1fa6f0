"""Powered descent in SI units, with a least thrust and a mass that falls as fuel burns."""

import cvxpy as cp

import biconvex as bc


def build(steps=50):
    h = bc.Horizon(steps, duration=80.0)
    position = h.state(3, name="position", initial=[2000, 200, 1500], final=0)
    velocity = h.state(3, name="velocity", initial=[60, 0, -60], final=0)
    mass = h.state(name="mass", initial=1905, bounds=[1400, 1905])
    thrust = h.control(3, name="thrust", guess=[0, 0, 8000])
    size = cp.norm(thrust, axis=1)
    h.ode(position, velocity)
    h.ode(velocity, [thrust[:, 0] / mass, thrust[:, 1] / mass, thrust[:, 2] / mass - 3.71])
    h.ode(mass, -5e-4 * size)
    limits = [position[:, 2] >= 0, size >= 4970, size <= 13260]
    return h, bc.Problem(cp.Maximize(mass[-1]), h.constraints + limits)
