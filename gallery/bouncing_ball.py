"""A ball keeps 70% of its speed in a bounce, and a weak fan brings it back to rest where it fell from."""

import cvxpy as cp

import biconvex as bc


def build(steps=40):
    durations = cp.Variable(2, name="durations", bounds=[0.1, 2], value=[0.5, 0.5])
    h = bc.Horizon([steps // 2] * 2, durations)
    height = h.state(name="height", initial=1, final=1)
    speed = h.state(name="speed", initial=0, final=0)
    fan = h.control(name="fan", bounds=[-4, 4], hold=True)
    h.ode(height, speed)
    h.ode(speed, fan - 9.81)
    h.jump(speed, -0.7 * speed, after=0)
    impact = height[h.phases[0]][-1] == 0
    return h, bc.Problem(cp.Minimize(h.integral(fan**2)), [*h.constraints, impact])
