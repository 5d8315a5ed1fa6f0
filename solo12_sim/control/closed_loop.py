"""The source of targets in closed loop: the plan in force, and feet that meet the ground where it is.

Work is done at three rates. A replan is asked for at every other step of the planner, which is 20 Hz for
Solo12. At each knot the feet are sensed and the targets are worked out. A tick only extrapolates them.
Letting a whole-body controller follow a plan's forces is as in "Highly Dynamic Quadruped Locomotion via
Whole-Body Impulse Control and Model Predictive Control" (arXiv:1909.06586).
"""

import math
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from solo12_sim.base.options import INSTANT
from solo12_sim.control.commands import STAND
from solo12_sim.control.kinetics import Kinetics
from solo12_sim.control.replanning.outlook import Route
from solo12_sim.control.replanning.runners import Runner
from solo12_sim.control.stepping import Stepping
from solo12_sim.control.targets import Target
from solo12_sim.control.window import Answer, Replanning, Request
from solo12_sim.reference.kinematics import KNOT

# The planner's steps from one replan to the next.
PERIOD = 2
# A plan that is older than this many steps when it arrives is too late to be of use.
STALE = 6
# The parts of a target that change within a knot, in the order of its fields.
_COM, _LINEAR, _ANGULAR, _ROTATION = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 18)
_JOINTS, _FEET, _JOINT_RATES, _FOOT_RATES = slice(18, 30), slice(30, 42), slice(42, 54), slice(54, 66)


class ClosedLoop:
    """Steers along a `route` from the state (q, v) at time zero. It waits for the first plan, and no other.

    Attributes:
        command: what a driven robot is to do.
        window: the plan in force.
        halted: whether the last good plan has run out, so that `window` is the route's fallback.
        replan: the outcome of the last replan.
    """

    def __init__(self, route: Route, runner: Runner, q: np.ndarray, v: np.ndarray) -> None:
        self._route, self._runner, self._robot = route, runner, route.robot
        self._kinetics = kinetics = Kinetics(route.robot, route.gravity)
        kinetics.measure(q, v)
        self._stepping = Stepping(route, kinetics.feet)
        self.command, self.halted = STAND, False
        self.replan: Replanning | None = None
        self._knot, self._due = -1, route.phase + route.dt
        self._sensed, self._velocity, self._torques = 0.0, v, list[np.ndarray]()
        # Their values at the last knot, and their first and second derivatives.
        self._terms = np.zeros((3, _FOOT_RATES.stop))
        request = self._request(0.0, 0.0, kinetics.momentum[3:])
        self.window = route.fallback(request)
        self._take(0.0, runner.begin(request))

    def target(self, time: float, q: np.ndarray, v: np.ndarray, contacts: Sequence[bool] | None) -> Target:
        """The target at a time, s. With no `contacts` (4,), the ground is felt through the joints."""
        if (knot := int((time + INSTANT) / KNOT)) > self._knot:
            self._knot = knot
            self._sense(time, q, v, contacts)
            self._plan(time, q)
        else:
            self._runner.tend()
        since = time - self._knot * KNOT
        now = np.dot((1.0, since, since * since / 2), self._terms)
        return Target(now[:3], now[3:9], now[9:18].reshape(3, 3), now[18:42], now[42:], *self._held)

    def sent(self, torque: np.ndarray) -> None:
        """Note the torque (12,) that answered the last target."""
        self._torques.append(torque)

    def _sense(self, time: float, q: np.ndarray, v: np.ndarray, contacts: Sequence[bool] | None) -> None:
        kinetics = self._kinetics
        kinetics.measure(q, v)
        if contacts is None and self._torques and time > self._sensed:
            torque = np.add.reduce(self._torques) / len(self._torques)
            contacts = kinetics.touching(self._velocity, time - self._sensed, torque)
        self._sensed, self._velocity, self._torques = time, v, []
        feet = list(map(tuple, kinetics.feet.tolist()))
        self._stepping.sense(self._knot * KNOT, feet, contacts or (False,) * 4)

    def _plan(self, time: float, q: np.ndarray) -> None:
        """Take any new plan, and set the targets of this knot."""
        now, dt, phase = self._knot * KNOT, self._route.dt, self._route.phase
        if now >= self._due - INSTANT and not self._runner.busy:
            began = phase + dt * math.floor((now - phase + INSTANT) / dt)
            self._due = began + PERIOD * dt
            self._runner.submit(self._request(began, time - began, self._excess(now)))
        if answer := self._runner.answer():
            self._take(now, answer)
        if now >= self.window.end - INSTANT or not self._stepping.lift(now, self.window):
            self.halted = True
            self.window = self._route.fallback(self._request(now, time - now, self._excess(now)))
            self._stepping.follow(now, self.window)
            self._stepping.lift(now, self.window)
        self._aim(now, q)

    def _take(self, now: float, answer: Answer) -> None:
        self.replan, window = answer
        if window is not None and now - window.start > STALE * window.dt:
            late = f"it came {1e3 * (now - window.start):.0f} ms after its state was measured"
            self.replan = Replanning(window.start, False, self.replan.iterations, self.replan.elapsed, late)
        elif window is not None:
            self.window, self.halted = window, False
            self._stepping.follow(now, window)

    def _request(self, time: float, ago: float, excess: np.ndarray) -> Request:
        """The state at `time`, which was a short while `ago`."""
        kinetics, nominal = self._kinetics, self._route.nominal
        linear = kinetics.momentum[:3]
        return Request(
            time=time,
            com=kinetics.com - ago / self._robot.mass * linear,
            momentum=np.concatenate((linear, excess)),
            attitude=kinetics.rotation.dot(nominal.rotation[nominal.knot(time + ago)].T),
            feet=self._stepping.feet(time + ago),
            command=self.command,
            halted=self.halted,
        )

    def _excess(self, now: float) -> np.ndarray:
        """The angular momentum beyond that of the swinging legs and the turning base, which is no error."""
        if self._knot <= 0:
            return np.zeros(3)
        since = min(now - self._expected_at, KNOT)
        return self._kinetics.momentum[3:] - self._expected.momentum - since * self._expected.moment

    def _aim(self, now: float, q: np.ndarray) -> None:
        """Expand the targets in time about this knot."""
        nominal, kinetics, mass = self._route.nominal, self._kinetics, self._robot.mass
        body, knot, support = self.window.at(now), nominal.knot(now), self._stepping.support
        feet = self._stepping.targets(now)
        feet[1, support.legs] = kinetics.rolling[support.legs]
        com = np.array((body.momentum[:3], body.rate[:3])) / mass
        kinetics.keep_in_reach(feet, com[0])
        feet = feet.reshape(3, 12)
        demand = kinetics.demand(com, nominal.spin[knot] + (body.spin, body.spin_rate), feet[1:])
        self._expected, self._expected_at = demand, now
        rotation = body.attitude.dot(nominal.rotation[knot])
        turning = pin.skew(body.turning + nominal.spin[knot, 0]).dot(rotation)
        moment = body.rate[3:] + demand.moment
        values, rates, second = self._terms
        values[_COM], rates[_COM], second[_COM] = body.com, com[0], com[1]
        values[_LINEAR], rates[_LINEAR] = body.momentum[:3], body.rate[:3]
        values[_ANGULAR], rates[_ANGULAR] = body.momentum[3:] + demand.momentum, moment
        values[_ROTATION], rates[_ROTATION] = rotation.ravel(), turning.ravel()
        # The joints' angles are left to the feet's goals.
        values[_JOINTS], rates[_JOINTS], values[_JOINT_RATES] = q[7:], demand.rates, demand.rates
        self._terms[:, _FEET], self._terms[:2, _FOOT_RATES] = feet, feet[1:]
        wrench = np.concatenate((np.add.reduce(body.force), moment))
        self._held = wrench, self.window.feedback, body.force.ravel(), demand.torques, support
