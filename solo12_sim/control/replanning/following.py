"""The route of a robot that follows a motion: the motion's own contacts, on the ground as it is felt."""

import math
from bisect import bisect_left

import numpy as np

import centroidal
from solo12_sim.control.feedback import pd_law
from solo12_sim.control.gaits import USUAL_SHARE, step_of
from solo12_sim.control.nominal import Nominal
from solo12_sim.control.replanning.detour import Detour
from solo12_sim.control.replanning.outlook import LEEWAY, STEPS, Candidate, Outlook, Route
from solo12_sim.control.replanning.placing import outline_of
from solo12_sim.control.replanning.planner import STRENGTH
from solo12_sim.control.replanning.slope import Plane
from solo12_sim.control.replanning.weights import FOLLOWING
from solo12_sim.control.targets import frame_of, surface_of
from solo12_sim.control.window import Foot, Request, Step, Window, integral
from solo12_sim.reference.kinematics import KNOT
from solo12_sim.reference.trajectory import Footstep
from solo12_sim.reference.whole_body import Reference

# A foot within this of its planned height is taken to be at it, m. Noise and soft ground explain that.
DOUBT = 0.003
# A swing whose ends differ in height by more than this crosses known terrain, and keeps its planned path, m.
LEVEL = 0.01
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
        self.max_force = max(STRENGTH * robot.max_force, strongest)
        self._middles = reference.motion.middles
        self._angular = robot.momentum(*reference.motion.halfway())[:, 3:].T.copy()
        self._pushes = scenario.external_forces
        landscape = _landscape_of(reference)
        self._planned = [
            [
                self._candidate(leg, number, height, _outline(reference, step, landscape))
                for number, step in enumerate(steps)
            ]
            for leg, steps in enumerate(self._trajectory.footsteps)
        ]
        self._starts = [[step.start for step in steps] for steps in self._trajectory.footsteps]
        span = (STEPS + 1) * self.dt
        self.landings = max(
            (
                bisect_left(own, start + span) - index
                for own in self._starts
                for index, start in enumerate(own)
            ),
            default=0,
        )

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
        shift = request.com - trajectory.com_at(self._held(times[:1]))[0]
        momenta = self._momenta(times) * np.repeat([1.0, 0.0], 3)
        shift[2] = np.mean(self._felt(request)[0])
        steps = tuple(
            tuple(
                each.step._replace(centre=(each.step.centre + shift).tolist())
                for each in self._ahead(leg, foot.number, now)
            )
            for leg, foot in enumerate(request.feet)
        )
        level = self._felt(request)[1].tilt()
        return Window(
            start=now,
            dt=self.dt,
            mass=self.robot.mass,
            com=integral(
                trajectory.com_at(self._held(times[:1]))[0] + shift, momenta[:, :3] / self.robot.mass, self.dt
            ),
            momenta=momenta,
            attitudes=np.repeat(level[None], STEPS + 1, axis=0),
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
        own = self._planned[leg][number : last + 1]
        if last >= len(self._planned[leg]):
            centre = self.nominal.feet[-1, 0, leg]
            surface = surface_of(np.eye(3), 1.0)
            never = Step(
                len(self._planned[leg]), math.inf, math.inf, centre.tolist(), surface, 0.0, -math.inf
            )
            own.append(Candidate(never, centre, None))
        return own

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

    def _candidate(self, leg: int, number: int, height: float, outline: np.ndarray | None) -> Candidate:
        """A planned step. Its foothold is where the rolling foot is in the middle of the stance."""
        step, nominal = self._trajectory.footsteps[leg][number], self.nominal
        first, last = nominal.knot(step.start), nominal.knot(step.end)
        position = nominal.feet[(first + last) // 2, 0, leg] - self.robot.foot_radius * step.frame[:, 2]
        centre, surface = nominal.feet[first, 0, leg].tolist(), surface_of(step.frame, step.friction)
        lift = self._lift(leg, number, height) if number else 0.0
        return Candidate(
            Step(number, step.start, step.end, centre, surface, lift, -math.inf), position, outline
        )

    def _lift(self, leg: int, number: int, height: float) -> float:
        """What the swing to a stance lacks of the height, as far as the joints are fast enough."""
        before, after = self._trajectory.footsteps[leg][number - 1 : number + 1]
        first, last = self.nominal.knot(before.end), self.nominal.knot(after.start)
        heights = self.nominal.feet[first : last + 1, 0, leg, 2]
        flies = (self._trajectory.stance_at(KNOT * np.arange(first, last) + KNOT / 2) < 0).all(axis=1).any()
        if flies or abs(heights[-1] - heights[0]) > LEVEL * self.robot.size:
            return 0.0
        possible = USUAL_SHARE * self.robot.foot_speed * (after.start - before.end) / 3
        return max(min(height, possible) - float(heights.max() - heights[0]), 0.0)


def _adapted(planned: Candidate, foot: Foot, now: float, detour: Detour, error: Plane) -> Candidate:
    """A planned step, moved with the detour if it may be, and raised by the ground's `error` of height."""
    step, position, outline = planned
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


def _landscape_of(reference: Reference) -> centroidal.Landscape | None:
    scenario = reference.plan.scenario
    if not scenario.terrain:
        return None
    return centroidal.Landscape(scenario.terrain, scenario.robot, reference.robot.com_height)


def _outline(
    reference: Reference, step: Footstep, landscape: centroidal.Landscape | None
) -> np.ndarray | None:
    """The ground on which a foothold may be: its own region, or all the safe ground that includes that."""
    contact = reference.plan.scenario.contacts[step.contact]
    own = outline_of(contact)
    if own is None or landscape is None:
        return own
    wide = landscape.contact(contact.effector, 0.0, 0.0, step.position, leeway=LEEWAY * reference.robot.size)
    if wide is None or math.dist(wide.position, step.position) > DOUBT * reference.robot.size:
        return own
    return own if wide.region is None else outline_of(wide)
