"""Optimal control problems for CasADi and IPOPT, transcribed with none of our code."""

import casadi as ca
import numpy as np


class Transcription:
    """Rows x and u for a solved horizon. They begin at our answer, as there are many local optima."""

    def __init__(self, h):
        self.opti = ca.Opti()
        self.steps = h.steps
        stride = (len(h.time) - 1) // h.steps
        self.time = h.time[::stride]
        self.x = self.near(np.column_stack([each.value[::stride] for each in h.states]))
        self.u = self.near(np.column_stack([each.value[::stride] for each in h.controls]))
        self.lengths = [self.time[-1] / h.steps] * h.steps

    def near(self, value):
        variable = self.opti.variable(*np.shape(value))
        self.opti.set_initial(variable, value)
        return variable

    def free(self, value, lower, upper):
        variable = self.near(value)
        self.within(variable, lower, upper)
        return variable

    def within(self, values, lower=-np.inf, upper=np.inf):
        self.opti.subject_to(self.opti.bounded(lower, ca.vec(values), upper))

    def equal(self, values, wanted):
        self.opti.subject_to(ca.vec(values) == ca.vec(wanted))

    def follow(self, step):
        """`step(k, x, u, next x, next u, length)` gives the next row and a cost. Returns the whole cost."""
        total = 0
        for k, length in enumerate(self.lengths):
            rows = [each[row, :].T for row in (k, k + 1) for each in (self.x, self.u)]
            after, cost = step(k, *rows, length)
            self.equal(rows[2], after)
            total += cost
        return total

    def theta(self, field, share=0.5, held=False):
        """The θ-method for `field(x, u)`, whose last entry is the running cost. Returns the integral."""

        def step(k, x, u, x_next, u_next, length):
            ends = ca.vertcat(*field(x, u)), ca.vertcat(*field(x_next, u if held else u_next))
            change = length * ((1 - share) * ends[0] + share * ends[1])
            return x + change[:-1], change[-1]

        return self.follow(step)

    def shoot(self, field):
        return self.follow(lambda k, x, u, x_next, u_next, length: flow(field, x, u, length))

    def minimum(self, cost):
        self.opti.minimize(cost)
        settings = {"print_level": 0, "sb": "yes", "mu_init": 1e-7, "bound_push": 1e-8, "bound_frac": 1e-8}
        self.opti.solver("ipopt", {"print_time": False, "expand": True}, settings)
        return float(self.opti.solve().value(cost))


def flow(field, x, u, length):
    """The state and the integral after one step of Kutta's 3/8 rule."""
    rates = []
    for shares in ([], [1 / 3], [-1 / 3, 1], [1, -1, 1]):
        stage = x + length * sum(share * rate[:-1] for share, rate in zip(shares, rates, strict=True))
        rates.append(ca.vertcat(*field(stage, u)))
    change = length * (rates[0] + 3 * rates[1] + 3 * rates[2] + rates[3]) / 8
    return x + change[:-1], change[-1]
