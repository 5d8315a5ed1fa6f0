"""The source of targets in closed loop: the trajectory is replanned from the measured state at 20 Hz.

The simulation waits for each replan, which is capped by iterations and not by the clock. So a run is the same
on any machine under any load, and the times that it reports show whether a real robot could have kept up.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

import centroidal
from solo12_sim.base.arrays import interpolate
from solo12_sim.base.options import TICK
from solo12_sim.control import targets
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.control.targets import Target
from solo12_sim.reference import conversion, kinematics, swing
from solo12_sim.reference.kinematics import KNOT
from solo12_sim.reference.trajectory import CentroidalTrajectory, Footsteps
from solo12_sim.reference.whole_body import Reference
from solo12_sim.robot.description import Robot

HORIZON, STEP = 1.0, 0.025
MAX_ITERATIONS = 10
# A push may carry the body out of reach of a foot that is down. That foot then drags, which is no reason to
# give up planning the next step; the weight on `stance` keeps the next footholds near. m.
REACH = 0.7
# A bent leg can press with about this share of `max_force`. A replan may ask for more only if the plan does.
STRENGTH = 22 / 30
# After a push the body must stay level and high, and may take its time to come back: the feet do the work.
WEIGHTS = {
    "com": (50.0, 50.0, 3000.0),
    "linear_momentum": (1.0, 1.0, 10.0),
    "angular_momentum": 1000.0,
    "final_com": (20.0, 20.0, 300.0),
    "final_linear_momentum": 2.0,
    "final_angular_momentum": 100.0,
    "force": 0.001,
    "foothold": 0.5,
    "stance": (200.0, 200.0, 0.0),
}


@dataclass(frozen=True)
class Replanning:
    """One replan at the simulated `time`. `elapsed` is by the wall clock; `reason` says why it failed."""

    time: float
    ok: bool
    iterations: int
    elapsed: float
    reason: str


class ClosedLoop(OpenLoop):
    """Keeps to the whole plan and its motion's orientation, by replanning a window that slides along it."""

    period = 50

    def __init__(self, reference: Reference):
        super().__init__(reference)
        self.replans: list[Replanning] = []
        self.plan, self.robot, self.trajectory = reference.plan, reference.robot, reference.trajectory
        self._limbs = conversion.limbs_of(self.robot, self.plan.scenario)
        self._step = max(round(STEP * self.robot.tempo / KNOT) * KNOT, self.plan.scenario.dt)
        self._replanner = centroidal.Replanner(
            _regulated(self.plan, self.trajectory),
            horizon=round(HORIZON * self.robot.tempo / self._step) * self._step,
            dt=self._step,
            start=self.plan,
        )
        self._heading = swing.heading_of(reference.motion.times, reference.motion.rotation)
        self._rolled = kinematics.rolling(reference.motion, self.trajectory)
        self._in_force, self._window = self.trajectory, reference.motion.part(0.0, 0.0)

    def targets(self, times: np.ndarray, q: np.ndarray, v: np.ndarray) -> list[Target]:
        """Replan from the state (q, v) at the first of `times`, and give the targets of the plan in force."""
        now = float(times[0])
        if now > 0:
            self._replan(now, q, v)
        nominal = self.reference.motion.part(now, times[-1])
        com, rotation = self._in_force.com_at(nominal.times), nominal.rotation
        feet = swing.foot_paths(
            self._in_force,
            self.reference.ground,
            nominal.times,
            kinematics.tucked_feet(self.robot, com, rotation),
            self._heading,
        )
        feet += self._rolled[np.round(nominal.times / KNOT).astype(int)]
        feet += self._redirection(feet, nominal.times, now)
        self._window = kinematics.pose(
            self.robot, nominal.times, com, rotation, feet, nominal.posture, nominal.angles
        )
        return targets.sample(self._in_force, self._window, self.feedback, times)

    def _replan(self, now: float, q: np.ndarray, v: np.ndarray) -> None:
        scenario = self.plan.scenario
        # On the trajectory's clock, the forces of the step at `now` began half a step ago.
        began, step = now - scenario.dt / 2, self._step
        result = self._replanner.replan(
            now, self._state(now, began, step, q, v), max_iterations=MAX_ITERATIONS
        )
        self.replans.append(
            Replanning(now, result.ok, result.iterations, result.elapsed, result.reason or "")
        )
        if result.ok and result.plan is not None:
            footsteps = _moved(self.trajectory.footsteps, self._replanner.footholds)
            self._in_force = replace(
                conversion.trajectory_of(self.robot, result.plan, footsteps), start=began + step / 2
            )
        elif now + self.period * TICK > self._in_force.end:
            self._in_force = self.trajectory

    def _state(self, now: float, began: float, step: float, q: np.ndarray, v: np.ndarray) -> centroidal.State:
        """The planner's first state: that of the trajectory in force, plus the error measured now."""
        robot, trajectory, times = self.robot, self._in_force, np.array([now, began])
        com = robot.centre_of_mass(q[None])[0] + np.diff(trajectory.com_at(times), axis=0)[0]
        momentum = robot.momentum(q[None], v[None])[0] + np.diff(trajectory.momentum_at(times), axis=0)[0]
        # The swinging legs' own angular momentum is expected, and is no error for the planner to correct.
        excess = robot.momentum(*self._window.halfway()) - trajectory.momentum_at(self._window.middles)
        momentum[3:] -= interpolate(times[:1], self._window.middles, excess)[0, 3:]
        com += step / 2 * momentum[:3] / robot.mass
        momentum *= self.plan.scenario.robot.mass / robot.mass
        return centroidal.State(com, momentum[:3], momentum[3:], feet=self._contact_points(now, q))

    def _contact_points(self, now: float, q: np.ndarray) -> dict[str, np.ndarray]:
        """The point of the surface under each stance foot."""
        points, centres = {}, self.robot.foot_positions(q[None])[0] - self._rolled[round(now / KNOT)]
        for leg, index in enumerate(self.trajectory.stance_at(np.array([now]))[0]):
            if index >= 0:
                step = self.trajectory.footsteps[leg][index]
                normal = step.frame[:, 2]
                points[self._limbs[leg]] = centres[leg] - normal * (normal @ (centres[leg] - step.position))
        return points

    def _redirection(self, feet: np.ndarray, times: np.ndarray, now: float) -> np.ndarray:
        """What to add (n, 4, 3) so that a swing bends smoothly from its old path to its new foothold."""
        old_position, old_velocity = _path_at(now, self._window.times, self._window.knees_and_feet[1])
        position, velocity = _path_at(now, times, feet)
        offsets = np.zeros_like(feet)
        for leg in np.flatnonzero(self.trajectory.stance_at(np.array([now]))[0] < 0):
            landing = min(
                (s.start for s in self.trajectory.footsteps[leg] if s.start > now), default=now + 0.2
            )
            span = [now, max(landing, now + 0.03)]
            gap, slip = old_position[leg] - position[leg], old_velocity[leg] - velocity[leg]
            curve = CubicHermiteSpline(span, [gap, np.zeros(3)], [slip, np.zeros(3)])
            offsets[:, leg] = curve(np.minimum(times, span[1]))
        return offsets


def _weights(robot: Robot) -> dict[str, np.ndarray]:
    """`WEIGHTS`, each over the square of the robot's unit for its quantity."""
    impulse = robot.mass_ratio * robot.tempo
    units = {"linear_momentum": impulse, "angular_momentum": impulse * robot.size, "force": robot.mass_ratio}
    return {
        key: (np.array(weight) / units.get(key.removeprefix("final_"), robot.size) ** 2).tolist()
        for key, weight in WEIGHTS.items()
    }


def _path_at(time: float, times: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    knot = round((time - times[0]) / KNOT)
    return path[knot], np.gradient(path, KNOT, axis=0)[knot]


def _moved(footsteps: Footsteps, footholds: np.ndarray) -> Footsteps:
    return tuple(
        tuple(replace(step, position=footholds[step.contact]) for step in steps) for steps in footsteps
    )


def _regulated(plan: centroidal.Plan, trajectory: CentroidalTrajectory) -> centroidal.Scenario:
    """The plan's scenario, with the trajectory as its reference and the planned footholds preferred."""
    scenario, robot = plan.scenario, trajectory.robot
    contacts = []
    for contact, foothold in zip(scenario.contacts, conversion.planned_footholds(plan), strict=True):
        if contact.region is not None:
            shift = ((foothold - contact.position) @ contact.frame)[:2]
            contact = contact.replace(position=foothold, region=np.array(contact.region) - shift)
        contacts.append(contact)
    momenta = trajectory.momenta * scenario.robot.mass / robot.mass
    strength = max(STRENGTH * robot.max_force, np.linalg.norm(trajectory.force, axis=2).max())
    limbs = {
        name: limb.replace(
            reach=REACH * robot.size, max_force=min(strength, limb.max_force or np.inf), weights={}
        )
        for name, limb in scenario.robot.effectors.items()
    }
    scenario = scenario.replace(robot=scenario.robot.replace(effectors=limbs))
    return scenario.replace(contacts=contacts, weights=_weights(robot), via_points=()).with_reference(
        com=trajectory.com, linear_momentum=momenta[:, :3], angular_momentum=momenta[:, 3:]
    )
