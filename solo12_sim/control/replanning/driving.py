"""The route of a driven robot, whose contacts are made as it goes.

A foot is meant for the point under its hip in the middle of its stance, which is Raibert's rule. The planner
moves it from there, and so steps with a push.
"""

import cmath
import math
from dataclasses import replace

import numpy as np
import pinocchio as pin

import centroidal
from solo12_sim.base.options import GRAVITY, INSTANT
from solo12_sim.control.commands import STAND, Command
from solo12_sim.control.gaits import Gait, Gaits, step_of
from solo12_sim.control.nominal import Nominal
from solo12_sim.control.replanning.halting import halting_window
from solo12_sim.control.replanning.outlook import STEPS, Candidate, Outlook, Route
from solo12_sim.control.replanning.placing import Placing, Wish
from solo12_sim.control.replanning.planner import STRENGTH
from solo12_sim.control.replanning.slope import Plane
from solo12_sim.control.replanning.steering import PUSHED, Pace, Path
from solo12_sim.control.replanning.weights import DRIVING
from solo12_sim.control.targets import surface_of
from solo12_sim.control.window import Request, Step, Window
from solo12_sim.robot.description import Robot

# A robot that is to stand steps once its capture point is this share of the way from its feet's middle to
# their outline. The capture point is where a foot would have to be to bring it to rest.
UNBALANCED = 0.5
# A robot that stands takes its weight to the middle of its feet at this rate, 1/s.
CENTRING = 4.0


class Driving(Route):
    """With swings of a `height`, m, on ground of a `friction`, of which a `landscape` may be known."""

    weights = DRIVING
    waits = True
    # A hurried trot's period is half a window.
    landings = 2

    def __init__(
        self, robot: Robot, height: float, friction: float, landscape: centroidal.Landscape | None
    ) -> None:
        self.robot, self.gravity, self.dt, self.nominal = robot, GRAVITY, step_of(robot), Nominal.none()
        self.max_force = STRENGTH * robot.max_force
        self.gaits, self._friction = Gaits(robot, height), friction
        given = (
            [patch.friction for patch in landscape.patches if patch.friction is not None] if landscape else []
        )
        self.least_friction = min([friction, *given])
        self._placing = Placing(robot, friction, landscape)
        self._hips = [complex(*hip) for hip in robot.hips]

    def first_steps(self, feet: np.ndarray) -> list[Step]:
        """All four feet are down."""
        surface = surface_of(Plane.through(feet[:, :2], feet[:, 2]).tilt(rounded=True), self._friction)
        return [Step(0, -math.inf, math.inf, (x, y, z), surface, 0.0, -math.inf) for x, y, z in feet.tolist()]

    def restart(self, request: Request) -> None:
        """At rest, and at the robot's present height."""
        self._time, self._rest, self._calm = request.time, -math.inf, -math.inf
        self._path = Path.of(_pace_of(request), STAND, self.robot, self.dt, 1)
        height = float(request.com[2]) - self.robot.com_height
        self._ground = replace(self._felt(request), point=request.com[:2], height=height)

    def outlook(self, request: Request) -> Outlook:
        """The command's path and steps, or those of a stop if the known ground has no room for them."""
        if request.halted:
            self.restart(request)
        elapsed, self._time, felt = request.time - self._time, request.time, self._felt(request)
        self._ground = self._ground.towards(felt, elapsed / self.robot.tempo)
        start, command = self._start(request, elapsed), request.command
        gait = self._gait(request, start)
        for blocked in (False, True):
            self._path = Path.of(start, command, self.robot, self.dt, STEPS + 1)
            candidates, placed = self._candidates(request, gait, felt)
            if placed or blocked:
                break
            command = Command(gait=command.gait)
        return self._along_path(candidates, blocked)

    def fallback(self, request: Request) -> Window:
        """No more steps, and the body brakes over its feet."""
        return halting_window(self.robot, request, self.dt)

    def _felt(self, request: Request) -> Plane:
        touched = np.array([foot.touched for foot in request.feet])
        return Plane.through(touched[:, :2], touched[:, 2] - self.robot.foot_radius)

    def _start(self, request: Request, elapsed: float) -> Pace:
        """Where the path begins. It also notes until when the robot has reason to step."""
        robot, measured = self.robot, _pace_of(request)
        start = self._path.at(elapsed).near(measured.place, measured.heading, robot.size)
        middle = sum(complex(*foot.centre[:2]) for foot in request.feet) / 4
        drift = complex(*request.momentum[:2]) / robot.mass * math.sqrt(robot.com_height / GRAVITY)
        capture = (measured.place + drift - middle) * cmath.exp(-1j * measured.heading)
        length, width = UNBALANCED * np.abs(robot.hips).mean(axis=0)
        if request.command.gait != "stand":
            self._rest = math.inf
        elif start.velocity or start.turn_rate or self._rest == math.inf:
            self._rest = request.time + Path.of(start, STAND, robot, self.dt, 1).ramp + INSTANT
        elif abs(capture.real) > length or abs(capture.imag) > width:
            self._rest = request.time + self.gaits["stand"].swing + self.dt
        elif all(foot.down and foot.landing >= self._rest for foot in request.feet):
            kept = math.exp(-CENTRING * elapsed / robot.tempo)
            start = start._replace(place=middle + kept * (start.place - middle))
        return start

    def _gait(self, request: Request, start: Pace) -> Gait:
        """The command's, once the robot is slow enough for it. After a push, the feet must land sooner."""
        error = complex(*request.momentum[:2]) / self.robot.mass - start.velocity * cmath.exp(
            1j * start.heading
        )
        if abs(error) > PUSHED * self.robot.tempo:
            self._calm = request.time + self.gaits.hurried.period
        if request.time < self._calm:
            return self.gaits.hurried
        pace = Command((start.velocity.real, start.velocity.imag), start.turn_rate, request.command.gait)
        return self.gaits["trot" if self.gaits.limit(pace).limited else pace.gait]

    def _stances(self, request: Request, gait: Gait) -> list[list[tuple[float, float]]]:
        """The start and end of each leg's stances, until one that begins beyond the window."""
        now, dt = request.time, self.dt
        landings = [
            dt * round(foot.landing / dt) if foot.down else max(dt * round(foot.landing / dt), now + dt)
            for foot in request.feet
        ]
        stances = [[(landing, math.inf)] for landing in landings]
        for swing in gait.swings(landings, now, now + STEPS * dt, self._rest):
            for leg in swing.legs:
                stances[leg][-1:] = (stances[leg][-1][0], swing.lift), (swing.landing, math.inf)
        return stances

    def _candidates(self, request: Request, gait: Gait, felt: Plane) -> tuple[list[list[Candidate]], bool]:
        """Each leg's steps along the path, and whether all of them found ground."""
        now = request.time
        wishes: list[list[Wish]] = []
        for hip, stances in zip(self._hips, self._stances(request, gait), strict=True):
            wishes.append([])
            for start, end in stances:
                last = end if end < math.inf else max(start + gait.stance, now + STEPS * self.dt)
                pace = self._path.at((max(start, last - gait.stance) + last) / 2 - now)
                wishes[-1].append(Wish(start, end, pace.place + hip * cmath.exp(1j * pace.heading)))
        return self._placing.candidates(request, wishes, gait.height, felt, now + STEPS * self.dt)

    def _along_path(self, candidates: list[list[Candidate]], blocked: bool) -> Outlook:
        robot, path, ground = self.robot, self._path, self._ground
        places = _points((path.places[:-1] + path.places[1:]) / 2)
        velocities = _points(path.velocities * np.exp(1j * path.headings))[:-1]
        spins = np.outer(path.turn_rates[:-1], [0.0, 0.0, 1.0])
        linear = robot.mass * np.column_stack([velocities, velocities.dot(ground.gradient)])
        return Outlook(
            com=np.column_stack([places, ground.at(places) + robot.com_height]),
            momenta=np.hstack([linear, robot.inertia[2] * spins]),
            attitude=ground.tilt().dot(pin.rpy.rpyToMatrix(0.0, 0.0, path.headings.item(0))),
            spins=spins,
            candidates=candidates,
            blocked=blocked,
        )


def _pace_of(request: Request) -> Pace:
    """The robot's place and heading, at rest."""
    return Pace(complex(*request.com[:2]), math.atan2(request.attitude[1, 0], request.attitude[0, 0]))


def _points(numbers: np.ndarray) -> np.ndarray:
    return numbers.view(float).reshape(-1, 2)
