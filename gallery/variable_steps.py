"""A drone passes a gate halfway through its steps, and each step has its own length."""

import cvxpy as cp

import biconvex as bc


def build(steps=40):
    lengths = cp.Variable(steps, name="lengths", bounds=[1 / steps, 20 / steps])
    h = bc.Horizon(steps, lengths)
    position = h.state(2, name="position", initial=0, final=[10, 0])
    velocity = h.state(2, name="velocity", initial=0, final=0)
    acceleration = h.control(2, name="acceleration", bounds=[-3, 3])
    h.ode(position, velocity)
    h.ode(velocity, acceleration[:-1])  # held over each step
    cost = cp.sum(lengths) + 0.5 / steps * cp.sum_squares(acceleration)
    return h, bc.Problem(cp.Minimize(cost), [*h.constraints, position[steps // 2] == [4, 3]])
