"""A battery trades at prices that go negative, and may not charge and discharge at once. Hours."""

import cvxpy as cp
import numpy as np

import biconvex as bc


def build(steps=48):
    h = bc.Horizon(steps, duration=24.0, rule="euler")
    energy = h.state(name="energy", initial=5, final=5, bounds=[0, 10])
    charge = h.control(name="charge", bounds=[0, 5])
    discharge = h.control(name="discharge", bounds=[0, 5])
    h.ode(energy, 0.9 * charge - discharge / 0.9)
    price = 20 + 35 * np.cos(2 * np.pi * (h.time + 0.15) / 24)
    cost = h.integral(cp.multiply(price, charge - discharge) + charge**2 + discharge**2)
    return h, bc.Problem(cp.Minimize(cost), [*h.constraints, cp.multiply(charge, discharge) <= 1e-6])
