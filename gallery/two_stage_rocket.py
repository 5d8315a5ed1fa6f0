"""A rocket drops its first stage, and reaches 100 km with the most mass. Kilometres, seconds and tonnes."""

import cvxpy as cp

import biconvex as bc


def build(steps=40):
    durations = cp.Variable(2, name="durations", bounds=[10, 300], value=[40, 100])
    h = bc.Horizon([steps // 2] * 2, durations)
    height, speed = h.state(name="height", initial=0, final=100, scale=100), h.state(name="speed", initial=0)
    mass = h.state(name="mass", initial=10, guess=5, bounds=[1, 10])
    throttle = h.control(name="throttle", bounds=[0, 1], guess=0.5, hold=True)
    h.ode(height, speed)
    for phase, (thrust, exhaust) in enumerate([(0.2, 2.5), (0.06, 3.0)]):
        h.ode(speed, thrust * throttle / mass - 0.00981, phase=phase)
        h.ode(mass, -thrust / exhaust * throttle, phase=phase)
    h.jump(mass, mass - 2, after=0)
    empty = mass[h.phases[0]][-1] == 6
    return h, bc.Problem(cp.Maximize(mass[-1]), [*h.constraints, empty])
