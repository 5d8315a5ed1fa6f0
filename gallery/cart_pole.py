"""A cart of 1 kg swings up a pole of 0.5 m with 0.3 kg at its tip, in two seconds."""

import cvxpy as cp
import numpy as np

import biconvex as bc


def build(steps=60):
    h, mul = bc.Horizon(steps, duration=2.0), cp.multiply
    cart = h.state(2, name="cart", initial=0, final=[1, 0])  # position and speed
    pole = h.state(2, name="pole", initial=0, final=[np.pi, 0])  # angle from below, and its rate
    force = h.control(name="force", bounds=[-20, 20])
    sin, cos = cp.nlp.sin(pole[:, 0]), cp.nlp.cos(pole[:, 0])
    acceleration = (force + 0.3 * mul(sin, 0.5 * pole[:, 1] ** 2 + 9.81 * cos)) / (1 + 0.3 * sin**2)
    h.ode(cart, [cart[:, 1], acceleration])
    h.ode(pole, [pole[:, 1], -(mul(acceleration, cos) + 9.81 * sin) / 0.5])
    return h, bc.Problem(cp.Minimize(h.integral(force**2)), h.constraints)
