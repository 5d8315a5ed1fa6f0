"""What can be had from the whole-body motion alone, with no simulator: its check, and its export."""

import os

import numpy as np
from scipy.spatial.transform import Slerp

from solo12_sim.base.arrays import interpolate
from solo12_sim.feasibility.checks import examine
from solo12_sim.feasibility.findings import Check
from solo12_sim.planning.plans import Source, feasible_plan
from solo12_sim.reference.kinematics import KNOT
from solo12_sim.reference.whole_body import build_reference
from solo12_sim.report import table
from solo12_sim.robot.loading import RobotSource


def check(motion: Source, *, robot: RobotSource | None = None) -> Check:
    """Tell whether a robot can do a motion, without simulating it.

    The whole-body motion that `track` would follow is tested every 5 ms for feet out of reach, the joints'
    limits of angle, speed and torque, self-collision, and any link but a foot touching the terrain. Collision
    shapes are convex hulls; neighbouring links, and shapes that overlap when the robot stands, are exempt.
    Balance is not tested: a motion that passes may still fall.

    The arguments and the errors are those of `track`.
    """
    reference = build_reference(*feasible_plan(motion, robot))
    return Check(reference.robot.title, examine(reference))


def export(
    motion: Source,
    path: str | os.PathLike[str],
    *,
    robot: RobotSource | None = None,
    rate: float = 100.0,
    velocities: bool = False,
    accelerations: bool = False,
    torques: bool = False,
    contacts: bool = False,
    feet: bool = False,
) -> Check:
    """Write the whole-body motion of a plan as CSV, in SI units, and return its check.

    The columns are `time`, `base_x`, `base_y`, `base_z`, `base_qx`, `base_qy`, `base_qz`, `base_qw`, and each
    joint's angle under its name in the URDF, in Pinocchio's order.

    Args:
        motion: as for `track`.
        path: the file to write. It is written even if the check finds something.
        robot: as for `track`.
        rate: rows a second, from 1 to 1000.
        velocities: add `base_vx` to `base_wz`, in the base's axes, and `JOINT_velocity`.
        accelerations: add `base_dvx` to `base_dwz` and `JOINT_acceleration`, the rates of those velocities.
        torques: add `JOINT_torque`, from inverse dynamics with the planned forces.
        contacts: add `FL_contact` (0 or 1) and `FL_fx`, `FL_fy`, `FL_fz` in world axes, and so for FR, HL and
            HR.
        feet: add `FL_x`, `FL_y` and `FL_z`, the centre of the foot in the world, and so for the others.
    """
    table.check_rate(rate)
    reference = build_reference(*feasible_plan(motion, robot))
    body, trajectory = reference.motion, reference.trajectory
    times = table.sample_times(reference.plan.time[-1], rate)
    q = interpolate(times, body.times, body.q)
    q[:, 3:7] = Slerp(body.times, body.rotation)(times).as_quat()
    down = trajectory.stance_at(times) >= 0
    v = body.halfway()[1]
    rows = table.Rows(
        times,
        q,
        interpolate(times, body.middles, v) if velocities else None,
        interpolate(times, body.times[1:-1], np.diff(v, axis=0) / KNOT) if accelerations else None,
        reference.torques(times) if torques else None,
        (down, trajectory.force_at(times) * down[..., np.newaxis]) if contacts else None,
        feet,
    )
    table.write_csv(path, reference.robot, rows)
    return Check(reference.robot.title, examine(reference))
