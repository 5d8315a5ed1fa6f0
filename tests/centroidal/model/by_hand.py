"""The problem of docs/centroidal.md with all its options, written one step at a time and solved by IPOPT.

It reads a scenario's dictionary, and shares no code with the planner.
"""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import logm
from scipy.spatial.transform import Rotation

from benchmarks.check_plan import STATES, half_planes, interpolate, on_grid

ca = pytest.importorskip("casadi")


class ByHand:
    """`states` holds the three (3, N+1) unknowns by name, and `force` one (3,) for each (limb, step)."""

    def __init__(self, raw):
        self.raw, self.grid, self.opti, self.cost = raw, on_grid(raw), ca.Opti(), 0
        self.dt, self.steps = self.grid.dt, self.grid.steps
        self.states = {key: self.opti.variable(3, self.steps + 1) for key in STATES}
        self.force, self.moment = {}, [0] * self.steps
        self.orient()
        for contact, given in zip(self.grid.contacts, raw["contacts"], strict=True):
            self.touch(contact, given.get("grasp", False))
        self.move()
        for key in STATES:
            self.track(key, self.states[key] - self.grid.reference[key].T)
            self.opti.set_initial(self.states[key], self.grid.reference[key].T)
        for limb in self.grid.effectors:
            self.smooth(limb)
        for via in raw.get("via_points", []):
            self.pay(via["weight"], self.states["com"][:, round(via["time"] / self.dt)] - via["com"])

    def solve(self):
        self.opti.minimize(self.cost)
        settings = {"print_level": 0, "sb": "yes", "tol": 1e-9}
        self.opti.solver("ipopt", {"print_time": False, "expand": True}, settings)
        value = self.opti.solve().value
        return SimpleNamespace(cost=value(self.cost), **{key: value(self.states[key]).T for key in STATES})

    def weight(self, key, limb=None, default=0.0):
        own = self.raw["robot"]["effectors"][limb].get("weights", {}) if limb else {}
        return np.asarray(own.get(key, self.raw["weights"].get(key, default)), float)

    def pay(self, weight, error):
        self.cost += ca.sum1(ca.DM(weight) * error**2)

    def track(self, key, error):
        for t in range(1, self.steps + (not self.raw["weights"].get("skip_last_state"))):
            self.pay(self.dt * self.weight(key), error[:, t])
        self.pay(self.weight(f"final_{key}"), error[:, -1])

    def orient(self):
        """The reference of k by the matrix logarithm, and the cost on the orientation that k leads to."""
        if "inertia" not in self.raw["robot"]:
            return
        rpy = interpolate(self.raw["reference"], "orientation", self.dt * np.arange(self.steps + 1))
        frames = Rotation.from_euler("xyz", np.zeros((self.steps + 1, 3)) if rpy is None else rpy).as_matrix()
        start = self.raw["initial"].get("orientation")
        start = frames[0] if start is None else Rotation.from_euler("xyz", start).as_matrix()
        tilt = [ca.DM(_log(start @ frames[0].T))]
        for t in range(1, self.steps + 1):
            inertia = frames[t] @ np.diag(self.raw["robot"]["inertia"]) @ frames[t].T
            turn, k = _log(frames[t] @ frames[t - 1].T), self.states["angular_momentum"][:, t]
            self.grid.reference["angular_momentum"][t] = inertia @ turn / self.dt
            tilt.append(tilt[-1] + self.dt * ca.DM(np.linalg.inv(inertia)) @ k - turn)
        self.track("orientation", ca.horzcat(*tilt))

    def between(self, lower, upper):
        if lower == upper:
            return lower
        self.opti.subject_to(self.opti.bounded(lower, unknown := self.opti.variable(), upper))
        return unknown

    def touch(self, contact, grasp):
        require, limb, frame = self.opti.subject_to, contact.effector, ca.DM(contact.frame)
        robot, foothold = self.raw["robot"], ca.DM(contact.position)
        twist = robot["effectors"][limb].get("torque_range", (-contact.max_torque, contact.max_torque))
        if contact.region is not None:
            shift, (normals, offsets) = self.opti.variable(2), half_planes(contact.region)
            require(ca.DM(normals) @ shift <= offsets)
            foothold = foothold + frame[:, :2] @ shift
            self.pay(self.weight("foothold", limb), ca.vertcat(shift, 0))
        for t, hip in zip(contact.steps, contact.hip, strict=True):
            f = self.force[limb, t] = self.opti.variable(3)
            self.opti.set_initial(f, [0, 0, 3 * self.grid.mass])
            z, tau = ca.vertcat(*(self.between(*side) for side in contact.sole)), self.between(*twist)
            com, pressed = self.states["com"][:, t + 1], foothold + frame[:, :2] @ z
            self.moment[t] += ca.cross(pressed - com, f) + tau * frame[:, 2]
            self.limit_force(frame.T @ f, contact, grasp)
            leg = (pressed if robot.get("reach_to") == "cop" else foothold) - com - hip
            if robot.get("reach_norm") == 2:
                require(ca.sumsqr(leg) <= contact.reach**2)
            else:
                require(ca.DM(list(product((1, -1), repeat=3))) @ leg <= contact.reach)
            stance = foothold - com - (contact.position - self.grid.reference["com"][t + 1])
            for key, size in (("force", f), ("cop", z), ("torque", tau), ("stance", stance)):
                self.pay(self.dt * self.weight(key, limb), size)

    def limit_force(self, local, contact, grasp):
        require, (u, v, w), mu = self.opti.subject_to, ca.vertsplit(local), contact.friction
        require(self.opti.bounded(-contact.max_force if grasp else 0, w, contact.max_force))
        shape = self.raw.get("friction_cone", "pyramid")
        if grasp:
            require(self.opti.bounded(-contact.max_force, local[:2], contact.max_force))
        elif shape == "round":
            require(u**2 + v**2 <= (mu * w) ** 2)
        elif shape == "pyramid":
            require(ca.vertcat(u, -u, v, -v) <= mu * w)
        else:
            require(ca.vertcat(u + v, u - v, v - u, -u - v) <= np.sqrt(2) * mu * w)

    def move(self):
        require, dt, mass = self.opti.subject_to, self.dt, self.grid.mass
        com, linear, angular = self.states.values()
        for key in STATES:
            require(self.states[key][:, 0] == self.grid.initial[key])
        for t in range(self.steps):
            total = mass * ca.DM(self.grid.gravity) + sum(f for (_, at), f in self.force.items() if at == t)
            for push in self.raw.get("external_forces", []):
                total += ca.DM(push["force"]) * (round(push["start"] / dt) <= t < round(push["end"] / dt))
            require(linear[:, t + 1] == linear[:, t] + dt * total)
            require(com[:, t + 1] == com[:, t] + dt * linear[:, t + 1] / mass)
            require(angular[:, t + 1] == angular[:, t] + dt * self.moment[t])
            self.pay(dt * self.weight("linear_momentum_rate"), total)
            self.pay(dt * self.weight("angular_momentum_rate"), self.moment[t])
            if "min_height" in self.raw:
                require(com[2, t + 1] >= self.raw["min_height"])

    def smooth(self, limb):
        rate = self.weight("force_rate", limb)
        switch = self.weight("force_switch", limb, default=rate)
        known = self.raw["initial"].get("forces", {})
        if limb in known and (limb, 0) in self.force:
            self.pay(switch / self.dt, self.force[limb, 0] - known[limb])
        for t in range(1, self.steps):
            steady = (limb, t) in self.force and (limb, t - 1) in self.force
            change = self.force.get((limb, t), 0) - self.force.get((limb, t - 1), 0)
            self.pay(self.dt * (rate if steady else switch), change / self.dt)


def _log(matrix):
    return logm(matrix).real[(2, 0, 1), (1, 2, 0)]
