"""A whole-body motion as a CSV file."""

import csv
import io
import os
from pathlib import Path

import numpy as np

import centroidal
from solo12_sim.base.options import check_range
from solo12_sim.robot.description import Robot


def sample_times(end: float, rate: float) -> np.ndarray:
    """The times from zero to `end`, s, at `rate`, Hz."""
    check_rate(rate)
    return np.arange(int(end * rate + 1e-6) + 1) / rate


def check_rate(rate: float) -> None:
    """Refuse a rate beyond the controller's."""
    check_range("the rate", rate, 1, 1000, " Hz")


def write_csv(
    path: str | os.PathLike[str],
    robot: Robot,
    times: np.ndarray,
    q: np.ndarray,
    v: np.ndarray | None,
    torque: np.ndarray | None,
    contacts: tuple[np.ndarray, np.ndarray] | None,
) -> Path:
    """Write the columns that are given.

    `contacts` is whether (n, 4) each foot is down, and its force (n, 4, 3).
    """
    quaternions = (
        q[:, 3:7]
        * np.sign(np.cumprod(np.append(1, np.sign(np.sum(q[1:, 3:7] * q[:-1, 3:7], axis=1)))))[:, None]
    )
    names = ["time", *(f"base_{key}" for key in ("x", "y", "z", "qx", "qy", "qz", "qw")), *robot.joints]
    columns = [times, q[:, :3], quaternions, q[:, 7:]]
    if v is not None:
        names += [f"base_{key}{axis}" for key in "vw" for axis in "xyz"]
        names += [f"{joint}_velocity" for joint in robot.joints]
        columns.append(v)
    if torque is not None:
        names += [f"{joint}_torque" for joint in robot.joints]
        columns.append(torque)
    if contacts is not None:
        names += [f"{leg}_contact" for leg in robot.leg_names]
        names += [f"{leg}_f{axis}" for leg in robot.leg_names for axis in "xyz"]
        columns += [contacts[0], contacts[1].reshape(-1, 12)]
    header = io.StringIO()
    # A spreadsheet would run a joint's name that begins like a formula.
    csv.writer(header, lineterminator="\n").writerow(
        "'" * name.startswith(tuple("=+-@")) + name for name in names
    )
    with centroidal.atomic_write(path) as stream:
        stream.write(header.getvalue().encode())
        np.savetxt(stream, np.column_stack(columns).round(9) + 0.0, fmt="%.10g", delimiter=",")
    return Path(path)
