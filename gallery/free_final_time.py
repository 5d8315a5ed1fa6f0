"""A car with a speed limit covers 100 m in the least time."""

import cvxpy as cp

import biconvex as bc


def build(steps=60):
    duration = cp.Variable(name="duration", bounds=[1, 100])
    h = bc.Horizon(steps, duration)
    position = h.state(name="position", initial=0, final=100)
    speed = h.state(name="speed", initial=0, final=0, bounds=[0, 9])
    acceleration = h.control(name="acceleration", bounds=[-2.5, 2])
    h.ode(position, speed)
    h.ode(speed, acceleration)
    return h, bc.Problem(cp.Minimize(duration), h.constraints)
