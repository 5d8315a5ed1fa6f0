"""Coming to a stand with no planner: the feet stay where they are or land, and the body brakes over them."""

import math

import numpy as np
import pinocchio as pin

from solo12_sim.base.options import GRAVITY
from solo12_sim.control.feedback import pd_law
from solo12_sim.control.replanning.outlook import STEPS
from solo12_sim.control.replanning.slope import Plane
from solo12_sim.control.window import Request, Window, integral, turned
from solo12_sim.robot.description import Robot


def halting_window(robot: Robot, request: Request, dt: float) -> Window:
    """The centre of mass and the attitude settle as a critically damped pendulum of the robot's height would.

    Its centre of pressure then starts at twice the capture point's distance at most, and soon comes back.
    """
    feet = np.array([foot.centre for foot in request.feet])
    ground = Plane.through(feet[:, :2], feet[:, 2] - robot.foot_radius)
    rate, times = math.sqrt(GRAVITY / robot.com_height), dt * np.arange(STEPS + 1)[:, None]
    offset = request.com - [*ground.point, ground.height + robot.com_height]
    velocity, fading = request.momentum[:3] / robot.mass, np.exp(-rate * times)
    velocities = (velocity - rate * times * (velocity + rate * offset)) * fading
    heading = math.atan2(request.attitude[1, 0], request.attitude[0, 0])
    level = ground.tilt().dot(pin.rpy.rpyToMatrix(0.0, 0.0, heading))
    turning = np.diff((1 + rate * times) * fading, axis=0) / dt * pin.log3(request.attitude.dot(level.T))
    force = robot.mass * (np.diff(velocities, axis=0) / dt + [0.0, 0.0, GRAVITY])
    return Window(
        start=request.time,
        dt=dt,
        mass=robot.mass,
        com=integral(request.com, velocities, dt),
        momenta=np.hstack([robot.mass * velocities, np.zeros_like(velocities)]),
        attitudes=turned(request.attitude, turning, dt),
        turning=turning,
        spins=np.zeros_like(velocities),
        forces=np.repeat(force[:, None] / 4, 4, axis=1),
        feedback=pd_law(robot, level),
        steps=((),) * 4,
    )
