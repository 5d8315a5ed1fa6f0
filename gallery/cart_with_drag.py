"""The least work to cover a kilometre in a minute against quadratic drag."""

import cvxpy as cp

import biconvex as bc


def build(steps=100):
    h = bc.Horizon(steps, duration=60.0)
    position = h.state(name="position", initial=0, final=1000)
    speed = h.state(name="speed", initial=0, final=0, bounds=[0, None])
    force = h.control(name="force", bounds=[-4000, 3000])
    h.ode(position, speed)
    h.ode(speed, (force - 0.6 * speed**2) / 1200)
    cost = h.integral(1e-3 * cp.multiply(cp.pos(force), speed) + 1e-6 * force**2)
    return h, bc.Problem(cp.Minimize(cost), h.constraints)
