"""The route of a robot that follows a motion: the motion's own contacts, on the ground as it is felt."""

import math
from bisect import bisect_left

import numpy as np

import centroidal
from solo12_sim.control.feedback import pd_law
from solo12_sim.control.gaits import step_of
from solo12_sim.control.nominal import Nominal
from solo12_sim.control.replanning.detour import Detour
from solo12_sim.control.replanning.outlook import STEPS, Candidate, Outlook, Route
from solo12_sim.control.replanning.planned import planned_candidates
from solo12_sim.control.replanning.planner import STRENGTH
from solo12_sim.control.replanning.slope import Plane
from solo12_sim.control.replanning.weights import FOLLOWING
from solo12_sim.control.targets import frame_of, surface_of
from solo12_sim.control.window import Foot, Request, Step, Window, integral
from solo12_sim.reference.kinematics import KNOT
from solo12_sim.reference.whole_body import Reference

# A foot within this of its planned height is taken to be at it, m. Noise and soft ground explain that.
DOUBT = 0.003
# A surface whose normal rises less than this is a wall, and tells nothing of heights.
UPRIGHT = 0.5


class Following(Route):
    """Keeps to a `reference`, with its swings over level ground raised to a `height`, m."""

    weights = FOLLOWING
    waits = False
    # A motion cannot hurry its steps after a push, so each must go farther.
    top_speed = 6.0

    def __init__(self, reference: Reference, height: float) -> None:
        robot, scenario = reference.robot, reference.plan.scenario
        self.robot, self.gravity = robot, scenario.gravity
        self.dt = max(step_of(robot), math.ceil(scenario.dt / KNOT - 1e-9) * KNOT)
        # The plan's forces change half a step before its times.
        self.phase = -scenario.dt / 2
        self.nominal, self._trajectory = Nominal.of(reference.motion), reference.trajectory
        # A replan may ask for more than a bent leg has only if the plan does.
        strongest = float(np.linalg.norm(self._trajectory.force, axis=2).max())
        allowed = min(limb.max_force or math.inf for limb in scenario.robot.effectors.values())
        self.max_force = max(min(STRENGTH * robot.max_force, allowed), strongest)
        self._middles = reference.motion.middles
        self._angular = robot.momentum(*reference.motion.halfway())[:, 3:].T.copy()
        self._pushes = scenario.external_forces
        self._planned = planned_candidates(reference, self.nominal, height)
        footsteps = self._trajectory.footsteps
        self._starts = [[step.start for step in steps] for steps in footsteps]
        self.landings = max(_most_within(starts, (STEPS + 1) * self.dt) for starts in self._starts)
        self.least_friction = min((step.friction for steps in footsteps for step in steps), default=1.0)

    def first_steps(self, feet: np.ndarray) -> list[Step]:
        """The motion's."""
        steps = [self._ahead(leg, 0, 0.0)[0].step for leg in range(4)]
        return [step._replace(centre=foot) for step, foot in zip(steps, feet.tolist(), strict=True)]

    def restart(self, request: Request) -> None:
        """The ground is as planned."""
        self._time, self._ground = request.time, Plane(request.com[:2], 0.0, np.zeros(2))
        self._detour = Detour()

    def outlook(self, request: Request) -> Outlook:
        """The motion, raised and tilted by how the ground was felt to differ from the plan's."""
        now, trajectory, (errors, felt) = request.time, self._trajectory, self._felt(request)
        elapsed, self._time, times = now - self._time, now, now + self.dt * np.arange(STEPS + 1)
        ground = self._ground = self._ground.towards(felt, elapsed / self.robot.tempo)
        com, momenta = trajectory.com_at(self._held(times + self.dt / 2)), self._momenta(times)
        velocity = momenta[0, :2] / self.robot.mass
        error = request.com[:2] - com[0, :2] + self.dt / 2 * velocity
        drift = request.momentum[:2] / self.robot.mass - velocity
        detour = self._detour = self._detour.after(self.robot, elapsed, error, drift)
        com[:, :2] += detour.at(times - now)
        momenta[:, :2] += self.robot.mass * detour.velocity(times - now)
        com[:, 2] += ground.at(com[:, :2])
        momenta[:, 2] += momenta[:, :2].dot(ground.gradient)
        candidates = [
            [
                _adapted(candidate, foot, now, detour, Plane(np.array(foot.touched[:2]), rise, felt.gradient))
                for candidate in self._ahead(leg, foot.number, now)
            ]
            for leg, (foot, rise) in enumerate(zip(request.feet, errors.tolist(), strict=True))
        ]
        return Outlook(
            com, momenta, ground.tilt(), np.zeros((STEPS + 1, 3)), candidates, self._known_pushes(now)
        )

    def fallback(self, request: Request) -> Window:
        """The motion's own plan, which holds to its end, moved to where the robot is."""
        now, trajectory = request.time, self._trajectory
        times = now + self.dt * np.arange(STEPS + 1)
        com, (errors, felt) = trajectory.com_at(self._held(times[:1]))[0], self._felt(request)
        shift = np.append((request.com - com)[:2], errors.mean())
        momenta = self._momenta(times) * np.repeat([1.0, 0.0], 3)
        steps = tuple(
            tuple(
                each.step._replace(centre=(each.step.centre + shift).tolist())
                for each in self._ahead(leg, foot.number, now)
            )
            for leg, foot in enumerate(request.feet)
        )
        return Window(
            start=now,
            dt=self.dt,
            mass=self.robot.mass,
            com=integral(com + shift, momenta[:, :3] / self.robot.mass, self.dt),
            momenta=momenta,
            attitudes=np.repeat(felt.tilt()[None], STEPS + 1, axis=0),
            turning=np.zeros((STEPS, 3)),
            spins=np.zeros((STEPS + 1, 3)),
            forces=trajectory.force_at(self._held(times[:-1] + self.dt / 2)),
            feedback=pd_law(self.robot, self.nominal.rotation[self.nominal.knot(now)]),
            steps=steps,
        )

    def _held(self, times: np.ndarray) -> np.ndarray:
        return np.minimum(times, self._trajectory.rest)

    def _momenta(self, times: np.ndarray) -> np.ndarray:
        """The plan's linear momentum, and the whole body's angular momentum, which the feet must supply."""
        angular = [np.interp(times, self._middles, axis) for axis in self._angular]
        return np.column_stack([self._trajectory.momentum_at(self._held(times))[:, :3], *angular])

    def _ahead(self, leg: int, number: int, now: float) -> list[Candidate]:
        """A leg's candidates from that number until one is beyond the window, or one that never comes."""
        last = max(bisect_left(self._starts[leg], now + STEPS * self.dt), number + 1)
        return self._planned[leg][number : last + 1]

    def _felt(self, request: Request) -> tuple[np.ndarray, Plane]:
        """How far (4,) above its planned surface each foot last touched, and the plane of those heights."""
        errors, touched = np.zeros(4), np.array([foot.touched for foot in request.feet])
        for leg, foot in enumerate(request.feet):
            if foot.known >= 0:
                step = self._planned[leg][foot.known].step
                normal = frame_of(step.surface)[:, 2]
                errors[leg] = normal.dot(touched[leg] - step.centre) / max(normal[2], UPRIGHT)
        errors -= errors.clip(-DOUBT * self.robot.size, DOUBT * self.robot.size)
        return errors, Plane.through(touched[:, :2], errors)

    def _known_pushes(self, now: float) -> tuple[centroidal.ExternalForce, ...]:
        pushes = []
        for push in self._pushes:
            first, last = (
                min(max(round((time - now) / self.dt), 0), STEPS) for time in (push.start, push.end)
            )
            if first < last:
                pushes.append(push.replace(start=first * self.dt, end=last * self.dt))
        return tuple(pushes)


def _most_within(times: list[float], span: float) -> int:
    """The largest number of the sorted times that fall within any span of this length."""
    return max((bisect_left(times, time + span) - index for index, time in enumerate(times)), default=0)


def _adapted(planned: Candidate, foot: Foot, now: float, detour: Detour, error: Plane) -> Candidate:
    """A planned step, moved with the detour if it may be, and raised by the ground's `error` of height."""
    step, position = planned.step, planned.position
    outline = planned.wide if detour.astray else planned.outline
    frame, shift = frame_of(step.surface), np.zeros(3)
    if outline is not None or (foot.down and step.number == foot.number):
        middle = (step.start + step.end) / 2 if math.isfinite(step.start + step.end) else step.start
        shift[:2] = detour.at(max(middle - now, 0.0))
        shift[2] = -frame[:2, 2].dot(shift[:2]) / max(frame[2, 2], UPRIGHT)
    shift[2] += error.at(position[:2] + shift[:2])
    step = step._replace(
        centre=(step.centre + shift).tolist(),
        surface=surface_of(error.tilt(rounded=True).dot(frame), step.surface[0]),
        lift=0.0 if detour.pushed else step.lift,
    )
    return Candidate(step, position + shift, outline)
