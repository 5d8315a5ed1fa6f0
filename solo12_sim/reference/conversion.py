"""From a `centroidal` plan to the robot's terms: which limb is which leg, the trajectory, and the heading."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation, Slerp

import centroidal
from solo12_sim.base.errors import SimulationError, WrongRobotError
from solo12_sim.base.options import MAX_DURATION
from solo12_sim.reference.trajectory import CentroidalTrajectory, Footstep, Footsteps
from solo12_sim.robot.description import Robot

MASS_TOLERANCE = 0.05
HIP_TOLERANCE = 0.07
# The base's pitch follows the footholds, smoothed over about this time, s.
SLOPE_TIME = 0.3
_EIGHTH_TURN = Rotation.from_euler("z", 45, degrees=True).as_matrix()


def limbs_of(robot: Robot, scenario: centroidal.Scenario) -> tuple[str, ...]:
    """The names of the limbs that are the robot's legs. Refuses a scenario that the robot cannot attempt."""
    limbs, mass, title = scenario.robot.effectors, scenario.robot.mass, robot.title
    if len(limbs) != 4 or abs(mass / robot.mass - 1) > MASS_TOLERANCE:
        count = f"{len(limbs)} limb{'s' * (len(limbs) != 1)}"
        hint = "; name its robot with --robot" if len(limbs) == 4 else ""
        raise WrongRobotError(
            f"this is for a robot of {mass:g} kg with {count}; {title} has {robot.mass:g} kg and 4 legs{hint}"
        )
    for name, limb in limbs.items():
        if np.any(limb.sole) or limb.max_torque or np.any(limb.torque_range or 0):
            raise WrongRobotError(f"limb {name!r} has a sole or a contact torque; {title} has point feet")
    for contact in scenario.contacts:
        if contact.grasp:
            raise WrongRobotError(f"limb {contact.effector!r} grasps at {contact.start:g} s; {title} cannot")
    if scenario.duration > MAX_DURATION:
        raise SimulationError(f"the motion lasts {scenario.duration:g} s; the limit is {MAX_DURATION:g} s")
    if set(limbs) == set(robot.leg_names) and not any(any(limb.hip) for limb in limbs.values()):
        return robot.leg_names
    return tuple(_limb_at(robot, scenario, leg) for leg in range(4))


def _limb_at(robot: Robot, scenario: centroidal.Scenario, leg: int) -> str:
    hip = robot.hips[leg]
    near = min(HIP_TOLERANCE * robot.size, *np.abs(hip))
    for name, limb in scenario.robot.effectors.items():
        if np.linalg.norm(limb.hip[:2] - hip) < near:
            return name
    place = f"({hip[0]:.3f}, {hip[1]:.3f})"
    raise WrongRobotError(
        f"no limb has its hip near {place}, where {robot.title} has its {robot.leg_names[leg]} leg"
    )


def planned_footholds(plan: centroidal.Plan) -> np.ndarray:
    """The foothold (C, 3) of each of the scenario's contacts, in a plan of the whole scenario."""
    scenario = plan.scenario
    footholds = np.array([contact.position for contact in scenario.contacts]).reshape(-1, 3)
    for index, contact in enumerate(scenario.contacts):
        if (step := scenario.step_at(contact.start)) < scenario.steps:
            footholds[index] = plan.position[step, plan.effectors.index(contact.effector)]
    return footholds


def footsteps_of(robot: Robot, scenario: centroidal.Scenario, footholds: np.ndarray) -> Footsteps:
    """Each leg's stances on the trajectory's clock. Those at the start and the end extend beyond them."""
    legs: dict[str, list[Footstep]] = {name: [] for name in limbs_of(robot, scenario)}
    turn = _EIGHTH_TURN if scenario.friction_cone == "turned_pyramid" else np.eye(3)
    for index, contact in enumerate(scenario.contacts):
        first, last = scenario.step_at(contact.start), scenario.step_at(contact.end)
        if first < scenario.steps:
            start = (first - 0.5) * scenario.dt if first else -np.inf
            # kino_dynamic_opt's files drop every contact one step early.
            end = (last - 0.5) * scenario.dt if last < scenario.steps - 1 else np.inf
            friction = scenario.friction if contact.friction is None else contact.friction
            step = Footstep(index, start, end, footholds[index], contact.frame @ turn, friction)
            legs[contact.effector].append(step)
    return tuple(tuple(steps) for steps in legs.values())


def trajectory_of(robot: Robot, plan: centroidal.Plan, footsteps: Footsteps) -> CentroidalTrajectory:
    """The plan in continuous time, with momenta and forces scaled to the robot's exact mass."""
    scenario = plan.scenario
    scale = robot.mass / scenario.robot.mass
    columns = [plan.effectors.index(name) for name in limbs_of(robot, scenario)]
    return CentroidalTrajectory(
        robot=robot,
        start=float(plan.time[0]),
        dt=float(plan.time[1] - plan.time[0]),
        com=plan.com,
        momenta=scale * np.hstack([plan.linear_momentum, plan.angular_momentum]),
        force=scale * plan.force[:, columns],
        footsteps=footsteps,
        gravity=scenario.gravity,
    )


def target_orientation(
    scenario: centroidal.Scenario, trajectory: CentroidalTrajectory, times: np.ndarray
) -> Rotation:
    """The scenario's reference orientation. Given only a heading, the base pitches with the footholds."""
    reference = centroidal.sample_reference(scenario)
    rotation = Slerp(reference.time, Rotation.from_matrix(reference.orientation))
    target = rotation(np.clip(times, 0.0, reference.time[-1]))
    if any(point.orientation is not None for point in scenario.reference) or not all(trajectory.footsteps):
        return target
    heights = np.zeros((len(times), 4))
    for leg, steps in enumerate(trajectory.footsteps):
        knots = np.clip([(step.start, step.end) for step in steps], times[0] - 1, times[-1] + 1).ravel()
        heights[:, leg] = np.interp(times, knots, np.repeat([step.position[2] for step in steps], 2))
    robot = trajectory.robot
    pitch = -np.arctan(heights @ robot.hips[:, 0] / np.sum(robot.hips[:, 0] ** 2))
    pitch = gaussian_filter1d(pitch, SLOPE_TIME * robot.tempo / (times[1] - times[0]), mode="nearest")
    return target * Rotation.from_rotvec(np.outer(pitch, [0.0, 1.0, 0.0]))
