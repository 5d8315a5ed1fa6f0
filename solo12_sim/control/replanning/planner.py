"""From a route's outlook to a window, by one compiled `centroidal.Replanner`.

The planner's forces of step t have their lever from the centre of mass of state t + 1, which is a step ahead
of where it truly is on average. So the planner is given a centre of mass that lies one step's travel behind.
What the reference's changes of velocity leave of that error is put into the reference's angular momentum.

The planner's orientation is a tilt from a reference that turns with the reference's angular momentum. It thus
corrects the error of the attitude, whatever share of that momentum is the legs'.
"""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import pinocchio as pin

import centroidal
from solo12_sim.base.arrays import skew
from solo12_sim.base.options import INSTANT
from solo12_sim.control.feedback import pd_law
from solo12_sim.control.replanning.fences import fenced
from solo12_sim.control.replanning.outlook import STEPS, Candidate, Outlook, Route
from solo12_sim.control.replanning.weights import scaled
from solo12_sim.control.targets import frame_of
from solo12_sim.control.window import Answer, Replanning, Request, Step, Window, integral, turned

# A replan takes one Newton step from the last plan, which is the real-time iteration of Diehl, Bock and
# Schlöder (2005). With no good plan to start from, it may take this many. Neither depends on the clock, so a
# simulation is the same under any load.
COLD_ITERATIONS = 20
# One step leaves an error in the moments, mostly far ahead. After a hard push it reaches a quarter of this,
# kg·m²/s, and the plan is still better than the one before. A greater one means that the step has failed.
LARGEST_DEFECT = 0.2
# The tolerance of that one step. No plan meets it, which spares the solver's tests for a true minimum.
UNREACHED = 1e-15
# A push may carry the body out of reach of a foot that is down. That foot then drags, which is no reason to
# give up planning the next step; the weight on `stance` keeps the next footholds near. m.
REACH = 0.7
# A bent leg can press with about this share of `max_force`.
STRENGTH = 0.9
# The most corners that a `Replanner` takes for a region.
CORNERS = 12
_HORIZONTAL = np.array([1.0, 1.0, 0.0])


class WindowPlanner:
    """Call `begin` with the first request of a run, and `plan` with each later one."""

    def __init__(self, route: Route) -> None:
        self._route, self._robot, self._dt = route, route.robot, route.dt
        self._warm = False
        self._times = (route.dt * np.arange(STEPS + 1)).tolist()
        self._replanner = centroidal.Replanner(
            _first_scenario(route), horizon=STEPS * route.dt, landings=route.landings
        )

    def begin(self, request: Request) -> Answer:
        """Forget the past, and plan with no haste.

        It plans twice, since the first replan that starts from another has tables to build.
        """
        self._replanner.reset()
        self._route.restart(request)
        self._warm = False
        first = self.plan(request)
        return self.plan(request) if first[0].ok else first

    def plan(self, request: Request) -> Answer:
        """The outcome, and the window if one was found."""
        began = perf_counter()
        try:
            result, window = self._planned(request)
        except centroidal.ScenarioError as error:
            return Replanning(
                request.time, False, 0, perf_counter() - began, f"no problem to solve: {error}"
            ), None
        return Replanning(
            request.time, result.ok, result.iterations, perf_counter() - began, result.reason
        ), window

    def _planned(self, request: Request) -> tuple[centroidal.Replan, Window | None]:
        nominal = self._route.nominal
        outlook, base = (
            self._as_modelled(self._route.outlook(request)),
            nominal.rotation[nominal.knot(request.time)],
        )
        rotation = request.attitude.dot(base)
        heading = math.atan2(rotation[1, 0], rotation[0, 0])
        candidates = fenced(self._robot, request, outlook.candidates, heading)
        contacts, places = self._contacts(request, candidates)
        travel = self._dt / self._robot.mass * request.momentum[:3]
        behind = travel * _HORIZONTAL
        self._replanner.update(
            request.time,
            contacts=contacts,
            reference=self._waypoints(outlook, behind, outlook.attitude.dot(base)),
            external_forces=outlook.pushes,
        )
        angular = outlook.momenta[0, 3:] + request.momentum[3:]
        planted = self._planted(request, candidates)
        state = centroidal.State(
            request.com + travel / 2 - behind, request.momentum[:3], angular, rotation, planted
        )
        result = self._solve(request, state)
        if not result.ok or result.plan is None:
            return result, None
        footholds = dict(zip(places, self._replanner.footholds, strict=True))
        return result, self._window(request, outlook, result.plan, rotation, _moved(candidates, footholds))

    def _as_modelled(self, outlook: Outlook) -> Outlook:
        """The outlook with the angular momentum that its motion has under the planner's levers."""
        mass, linear, momenta = self._robot.mass, outlook.momenta[:, :3], outlook.momenta.copy()
        ahead = self._dt / mass * (linear[1:] - linear[0] * _HORIZONTAL)
        impulses = linear[1:] - linear[:-1] + (0.0, 0.0, self._dt * mass * self._route.gravity)
        momenta[1:, 3:] -= np.cumsum(skew(ahead) @ impulses[..., None], axis=0)[..., 0]
        return replace(outlook, momenta=momenta)

    def _solve(self, request: Request, state: centroidal.State) -> centroidal.Replan:
        robot, options = self._robot, dict[str, Any](max_iterations=COLD_ITERATIONS)
        if self._warm and not request.halted:
            defect = LARGEST_DEFECT * robot.mass_ratio * robot.tempo * robot.size
            options = {"max_iterations": 1, "tolerance": UNREACHED, "feasibility_tolerance": defect}
        result = self._replanner.replan(request.time, state, **options)
        self._warm |= result.ok
        return result

    def _contacts(
        self, request: Request, candidates: list[list[Candidate]]
    ) -> tuple[list[dict[str, Any]], list[tuple[int, int]]]:
        """The contacts within the window, and the leg and the index of the candidate that each stands for."""
        contacts, places = [], []
        for leg, (name, foot) in enumerate(zip(self._robot.leg_names, request.feet, strict=True)):
            for index, (step, position, outline, _) in enumerate(candidates[leg]):
                first = 0 if foot.down and not index else max(self._step_at(step.start - request.time), 1)
                if first >= (last := self._step_at(step.end - request.time)):
                    continue
                frame = frame_of(step.surface)
                contact = {"effector": name, "start": self._times[first], "end": self._times[last]}
                contact |= {"position": position.tolist(), "friction": step.surface[0]}
                contact["rpy"] = pin.rpy.matrixToRpy(frame).tolist()
                if first and outline is not None:
                    # Any of a convex outline's corners make one that lies within it.
                    corners = outline[:: -(-len(outline) // CORNERS)] - position[:2]
                    contact["region"] = np.linalg.solve(frame[:2, :2], corners.T).T.tolist()
                contacts.append(contact)
                places.append((leg, index))
        return contacts, places

    def _step_at(self, time: float) -> int:
        return round(min(max(time / self._dt + INSTANT, 0.0), STEPS))

    def _planted(self, request: Request, candidates: list[list[Candidate]]) -> dict[str, np.ndarray]:
        """For each foot that is down, the middle of the way that it has yet to roll."""
        nominal, now, points = self._route.nominal, request.time, {}
        for leg, (name, foot) in enumerate(zip(self._robot.leg_names, request.feet, strict=True)):
            step = candidates[leg][0].step
            if foot.down:
                first, last = max(step.start, now), min(max(step.end, now), now + self._times[-1])
                roll = nominal.foot(leg, (first + last) / 2) - nominal.foot(leg, first)
                points[name] = foot.centre - self._robot.foot_radius * frame_of(step.surface)[:, 2] + roll
        return points

    def _waypoints(self, outlook: Outlook, behind: np.ndarray, rotation: np.ndarray) -> list[dict[str, Any]]:
        angles, mobility = [pin.rpy.matrixToRpy(rotation)], self._dt / self._robot.inertia
        for momentum in outlook.momenta[1:, 3:]:
            rotation = rotation.dot(pin.exp3(momentum.dot(rotation) * mobility))
            angles.append(pin.rpy.matrixToRpy(rotation))
        rows = np.hstack([outlook.com - behind, outlook.momenta, angles]).reshape(-1, 4, 3).tolist()
        keys = ("time", "com", "linear_momentum", "angular_momentum", "orientation")
        return [
            dict(zip(keys, (time, *row), strict=True)) for time, row in zip(self._times, rows, strict=True)
        ]

    def _window(
        self,
        request: Request,
        outlook: Outlook,
        plan: centroidal.Plan,
        rotation: np.ndarray,
        steps: tuple[tuple[Step, ...], ...],
    ) -> Window:
        robot, excess = self._robot, plan.angular_momentum - outlook.momenta[:, 3:]
        spins = outlook.spins + (excess.dot(rotation) / robot.inertia).dot(rotation.T)
        turning = (spins[:-1] + spins[1:]) / 2
        return Window(
            start=request.time,
            dt=self._dt,
            mass=robot.mass,
            com=integral(request.com, plan.linear_momentum / robot.mass, self._dt),
            momenta=np.hstack([plan.linear_momentum, excess]),
            attitudes=turned(request.attitude, turning, self._dt),
            turning=turning,
            spins=outlook.spins,
            forces=plan.force,
            feedback=pd_law(robot, rotation),
            steps=steps,
            blocked=outlook.blocked,
        )


def _moved(
    candidates: list[list[Candidate]], footholds: dict[tuple[int, int], np.ndarray]
) -> tuple[tuple[Step, ...], ...]:
    """Each leg's steps, with the planner's footholds for those that it had."""
    steps = [[candidate.step for candidate in own] for own in candidates]
    for (leg, index), foothold in footholds.items():
        step, position, *_ = candidates[leg][index]
        steps[leg][index] = step._replace(centre=(foothold - position + step.centre).tolist())
    return tuple(map(tuple, steps))


def _first_scenario(route: Route) -> centroidal.Scenario:
    """The robot and the weights, which every update keeps. Its limbs are in the order of the robot's legs."""
    robot = route.robot
    limbs = {
        name: {"hip": (*hip, 0.0), "reach": REACH * robot.size, "max_force": route.max_force}
        for name, hip in zip(robot.leg_names, robot.hips.tolist(), strict=True)
    }
    # Slippery contacts need constraints of their own, which these make the replanner compile.
    keys = {
        "dt": route.dt,
        "duration": (STEPS + 1) * route.dt,
        "friction": route.least_friction,
        "gravity": route.gravity,
        "robot": {"mass": robot.mass, "inertia": robot.inertia.tolist(), "effectors": limbs},
        "initial": {"com": (0.0, 0.0, robot.com_height)},
        "weights": scaled(route.weights, robot),
        "contacts": [
            {"effector": name, "start": 0, "end": route.dt, "position": (0, 0, 0)} for name in limbs
        ],
    }
    return centroidal.Scenario.from_dict(keys)
