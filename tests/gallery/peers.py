"""Each example of the gallery for IPOPT. A function takes its `Transcription`, and returns the optimum."""

import casadi as ca
import numpy as np

from gallery.moving_horizon_estimator import ANGLES, TIMES
from tests.gallery.transcription import flow


def batch_reactor(t):
    def field(x, u):
        first = 4000 * ca.exp(-2500 / u) * x[0] ** 2
        return -first, first - 620_000 * ca.exp(-5000 / u) * x[1], 0

    t.theta(field)
    t.equal(t.x[0, :], [1, 0])
    t.within(t.u, 298, 398)
    return -t.minimum(-t.x[-1, 1])


def battery_dispatch(t):
    def step(k, x, u, x_next, u_next, length):
        price = 20 + 35 * np.cos(2 * np.pi * (t.time[k] + 0.15) / 24)
        return x + length * (0.9 * u[0] - u[1] / 0.9), length * (price * (u[0] - u[1]) + ca.sumsqr(u))

    t.equal(t.x[[0, -1]], [5, 5])
    t.within(t.x, 0, 10)
    t.within(t.u, 0, 5)
    t.within(t.u[:, 0] * t.u[:, 1], upper=1e-6)
    return t.minimum(t.follow(step))


def bilinear_oscillator(t):
    t.equal(t.x[0, :], [1, 0])
    t.within(t.u, -0.8, 0.8)
    return t.minimum(t.theta(lambda x, u: (x[1], -(1 + u) * x[0], ca.sumsqr(x) + u**2)))


def bloch(t):
    t.equal(t.x[0, :], [0, 0, 1])
    effort = t.theta(lambda x, u: (ca.cross(ca.vertcat(u, 1), x), ca.sumsqr(u)))
    return t.minimum(effort + 100 * ca.sumsqr(t.x[-1, :].T - [0, 0, -1]))


def block_pushing(t):
    t.equal(t.x[0, :], [0, 0.5, 0, 0])
    gap = t.x[1:, 1] - t.x[1:, 0]
    t.within(ca.vertcat(gap, t.u[:, 1]), 0)
    t.within(gap * t.u[1:, 1], upper=1e-3)
    t.within(0.5 * t.u[1, 1], upper=1e-3)
    effort = t.theta(lambda x, u: (x[2:], u[0] - u[1], u[1] - 2 * x[3], u[0] ** 2), share=1)
    return t.minimum(effort + 100 * (t.x[-1, 1] - 1.5) ** 2)


def two_phases(t, lower, upper):
    half = t.steps // 2
    durations = t.free(np.diff(t.time[::half]), lower, upper)
    t.lengths = [durations[k // half] / half for k in range(t.steps)]
    return half


def bouncing_ball(t):
    half = two_phases(t, 0.1, 2)

    def step(k, x, u, x_next, u_next, length):
        start = x * [1, -0.7] if k == half else x
        return flow(lambda x, u: (x[1], u - 9.81, u**2), start, u, length)

    t.equal(t.x[[0, -1], :], [1, 1, 0, 0])
    t.equal(t.x[half, 0], 0)
    t.within(t.u, -4, 4)
    return t.minimum(t.follow(step))


def car(t):
    def field(x, u):
        moving = x[3] * ca.vertcat(ca.cos(x[2]), ca.sin(x[2]), ca.tan(u[1]) / 2.5)
        return moving, u[0], u[0] ** 2 + 100 * u[1] ** 2

    t.equal(t.x[0, :], [0, 0, 0, 5])
    t.equal(t.x[-1, :3], [30, 0, 0])
    t.within(t.u[:, 0], -3, 2)
    t.within(t.u[:, 1], -0.5, 0.5)
    t.within(ca.diff(ca.vertcat(0, t.u[:, 1])) / t.lengths[0], -0.3, 0.3)
    t.within((t.x[:, 0] - 15) ** 2 + (t.x[:, 1] + 1) ** 2, 9)
    return t.minimum(t.shoot(field))


def cart_pole(t):
    def field(x, u):
        sin, cos = ca.sin(x[2]), ca.cos(x[2])
        push, pull = u + 0.15 * sin * x[3] ** 2, -9.81 * sin
        determinant = 0.65 - 0.15 * cos**2
        cart, pole = 0.5 * push - 0.15 * cos * pull, 1.3 * pull - cos * push
        return x[1], cart / determinant, x[3], pole / determinant, u**2

    t.equal(t.x[0, :], [0, 0, 0, 0])
    t.equal(t.x[-1, :], [1, 0, np.pi, 0])
    t.within(t.u, -20, 20)
    return t.minimum(t.theta(field))


def cart_with_drag(t):
    t.equal(t.x[[0, -1], :], [0, 1000, 0, 0])
    t.within(t.x[:, 1], 0)
    t.within(t.u, -4000, 3000)
    pull = t.free(np.full(t.steps + 1, 3000.0), 0, np.inf)
    t.within(pull - t.u, 0)
    effort = t.theta(lambda x, u: (x[1], (u - 0.6 * x[1] ** 2) / 1200, 1e-6 * u**2))
    return t.minimum(effort + 1e-3 * t.lengths[0] * ca.dot(pull, t.x[:, 1]))


def diode_charger(t):
    def field(x, u):
        current = 1.0
        for _ in range(4):  # Newton's method
            residual = u - x - 0.5 * current - 0.05 * ca.log(1 + 1e5 * current)
            current += residual / (0.5 + 5e3 / (1 + 1e5 * current))
        return current - x / 10, u * current

    t.equal(t.x[[0, -1]], [0, 2])
    t.within(t.u, 0, 3.2)
    return t.minimum(t.shoot(field))


def epidemic(t):
    def field(x, u):
        cases = 0.25e-6 * (1 - u) * x[0] * x[1]
        return -cases, cases - 0.1 * x[1], u**2

    t.equal(t.x[0, :], [999_000, 1000])
    t.within(t.x[:, 1], 0, 30_000)
    t.within(t.u, 0, 0.8)
    return t.minimum(t.theta(field))


def free_final_time(t):
    duration = t.free(t.time[-1], 1, 100)
    t.lengths = [duration / t.steps] * t.steps
    t.theta(lambda x, u: (x[1], u, 0))
    t.equal(t.x[[0, -1], :], [0, 100, 0, 0])
    t.within(t.x[:, 1], 0, 9)
    t.within(t.u, -2.5, 2)
    return t.minimum(duration)


def loop_written(t):
    def step(k, x, u, x_next, u_next, length):
        return ca.blockcat([[0.99, 0.1], [-0.1 * (1 + u), 1]]) @ x, 0.1 * (ca.sumsqr(x_next) + u**2)

    t.equal(t.x[0, :], [1, 0])
    t.within(t.u, -0.8, 0.8)
    return t.minimum(t.follow(step))


def mars_landing(t):
    t.theta(lambda x, u: (x[3:6], u / x[6] - [0, 0, 3.71], -5e-4 * ca.norm_2(u), 0))
    t.equal(t.x[0, :], [2000, 200, 1500, 60, 0, -60, 1905])
    t.equal(t.x[-1, :6], [0] * 6)
    t.within(t.x[:-1, 2], 0)
    t.within(ca.sqrt(ca.sum2(t.u**2)), 4970, 13260)
    return -t.minimum(-t.x[-1, 6])


def moving_horizon_estimator(t):
    damping = t.free(0.3, 0, np.inf)

    def field(x, u):
        return x[1], u - 9.81 * ca.sin(x[0]) - damping * x[1], u**2 / 0.1**2

    cost = t.shoot(field) + ca.sumsqr(t.x[0, :].T - [1, 0]) / 0.3**2
    for time, angle in zip(TIMES, ANGLES, strict=True):
        k = int(time / t.lengths[0])
        cost += (flow(field, t.x[k, :].T, t.u[k], time - t.time[k])[0][0] - angle) ** 2 / 0.02**2
    return t.minimum(cost)


def pendulum_cartesian(t):
    def step(k, x, u, x_next, u_next, length):
        force = u[0] * ca.vertcat(-x[1], x[0]) - u[1] * x[:2] - [0, 9.81]
        return x + length * ca.vertcat(x_next[2:], force), length * u[0] ** 2

    t.equal(t.x[0, :], [0, -1, 0, 0])
    t.equal(t.x[-1, 1], 0)
    t.within(ca.sum2(t.x[1:, :2] ** 2), 1, 1)
    return t.minimum(t.follow(step))


def predator_prey(t):
    def field(x, u):
        return x * ca.vertcat(1 - x[1] - 0.4 * u, x[0] - 1 - 0.2 * u), ca.sumsqr(x - 1)

    t.equal(t.x[0, :], [0.5, 0.7])
    t.within(t.u, 0, 1)
    return t.minimum(t.theta(field))


def rigid_body(t):
    def field(x, u):
        return (ca.vertcat(u, 0) - ca.cross(x, x * [1, 2, 3])) / ca.DM([1, 2, 3]), ca.sumsqr(u)

    t.equal(t.x[0, :], [1, 0.5, 0.4])
    t.equal(t.x[-1, :], [0, 0, 0.1])
    t.within(t.u, -1, 1)
    return t.minimum(t.theta(field))


def sounding_rocket(t):
    def field(x, u):
        drag = 310 * x[1] ** 2 * ca.exp(-500 * x[0])
        return x[1], (u - drag) / x[2] - (1 + x[0]) ** -2, -2 * u, 0

    t.lengths = [t.free(t.time[-1], 0.05, 1) / t.steps] * t.steps
    t.theta(field, held=True)
    t.equal(t.x[0, :], [0, 0, 1])
    t.equal(t.x[-1, 2], 0.6)
    t.within(t.u, 0, 3.5)
    return -t.minimum(-100 * t.x[-1, 0])


def stirred_tank(t):
    def field(x, u):
        a, b = x[0], x[1]
        cost = 1e4 * (b - 1.1) ** 2 + 1e-2 * (u - 30) ** 2
        return u * (10 - a) - 50 * a - 10 * a**2, 50 * a - (100 + u) * b, cost

    t.equal(t.x[0, :], [1, 0.5])
    t.within(t.u, 3, 80)
    return t.minimum(t.theta(field))


def two_stage_rocket(t):
    half = two_phases(t, 10, 300)

    def step(k, x, u, x_next, u_next, length):
        thrust, exhaust = (0.2, 2.5) if k < half else (0.06, 3.0)
        start = x - [0, 0, 2] if k == half else x
        rates = [
            ca.vertcat(y[1], thrust * u / y[2] - 0.00981, -thrust / exhaust * u) for y in (start, x_next)
        ]
        return start + length * sum(rates) / 2, 0

    t.follow(step)
    t.equal(t.x[0, :], [0, 0, 10])
    t.equal(ca.vertcat(t.x[-1, 0], t.x[half, 2]), [100, 6])
    t.within(t.u, 0, 1)
    return -t.minimum(-t.x[-1, 2])


def variable_steps(t):
    lengths = t.free(np.diff(t.time), 1 / t.steps, 20 / t.steps)
    t.lengths = ca.vertsplit(lengths)
    t.shoot(lambda x, u: (x[2:], u, 0))
    t.equal(t.x[[0, -1], :], [0, 10, 0, 0, 0, 0, 0, 0])
    t.equal(t.x[t.steps // 2, :2], [4, 3])
    t.within(t.u, -3, 3)
    return t.minimum(ca.sum1(lengths) + 0.5 / t.steps * ca.sumsqr(t.u))
