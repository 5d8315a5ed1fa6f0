"""A car with a wheelbase of 2.5 m passes an obstacle, and its steering can only turn so fast."""

import cvxpy as cp

import biconvex as bc


def build(steps=40):
    h, mul = bc.Horizon(steps, duration=6.0, rule="rk4"), cp.multiply
    position = h.state(2, name="position", initial=0, final=[30, 0])
    heading = h.state(name="heading", initial=0, final=0)
    speed = h.state(name="speed", initial=5)
    acceleration = h.control(name="acceleration", bounds=[-3, 2])
    steering = h.control(name="steering", bounds=[-0.5, 0.5], previous=0, rate=[-0.3, 0.3])
    h.ode(position, [mul(speed, cp.nlp.cos(heading)), mul(speed, cp.nlp.sin(heading))])
    h.ode(heading, mul(speed, cp.nlp.tan(steering)) / 2.5)
    h.ode(speed, acceleration)
    clear = (position[:, 0] - 15) ** 2 + (position[:, 1] + 1) ** 2 >= 3**2
    cost = h.integral(acceleration**2 + 100 * steering**2)
    return h, bc.Problem(cp.Minimize(cost), [*h.constraints, clear])
