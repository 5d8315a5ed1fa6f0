"""A finger moves a block to a mark, and the force acts only while they touch."""

import cvxpy as cp

import biconvex as bc


def build(steps=40):
    h = bc.Horizon(steps, duration=4.0, rule="implicit_euler")
    position = h.state(2, name="position", initial=[0, 0.5])  # of the finger and the block
    speed = h.state(2, name="speed", initial=0)
    push = h.control(name="push")
    contact = h.control(name="contact", bounds=[0, None])
    h.ode(position, speed)
    h.ode(speed, [push - contact, contact - 2 * speed[:, 1]])
    gap = position[:, 1] - position[:, 0]
    cost = h.integral(push**2) + 100 * (position[-1, 1] - 1.5) ** 2
    touching = [gap >= 0, cp.multiply(gap, contact) <= 1e-3]
    return h, bc.Problem(cp.Minimize(cost), h.constraints + touching)
