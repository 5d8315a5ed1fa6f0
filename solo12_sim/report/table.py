"""A whole-body motion as a CSV file."""

import csv
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Rows:
    """A motion at n `times`: q (n, 19), and those of the others that are wanted.

    Attributes:
        v, a: (n, 18), the velocity and its rate.
        torque: (n, 12).
        contacts: whether (n, 4) each foot is down, and its force (n, 4, 3).
        feet: whether to add where the feet are.
    """

    times: np.ndarray
    q: np.ndarray
    v: np.ndarray | None
    a: np.ndarray | None
    torque: np.ndarray | None
    contacts: tuple[np.ndarray, np.ndarray] | None
    feet: bool


def _columns(robot: Robot, rows: Rows) -> Iterator[tuple[list[str], np.ndarray]]:
    """Groups of columns, with their names."""
    q, legs = rows.q, robot.leg_names
    # A quaternion keeps to one sign, so that it can be interpolated.
    signs = np.cumprod(np.append(1, np.sign(np.sum(q[1:, 3:7] * q[:-1, 3:7], axis=1))))
    yield ["time"], rows.times
    yield [f"base_{axis}" for axis in "xyz"], q[:, :3]
    yield [f"base_q{axis}" for axis in "xyzw"], q[:, 3:7] * signs[:, None]
    yield list(robot.joints), q[:, 7:]
    for values, prefix, word in ((rows.v, "base_", "velocity"), (rows.a, "base_d", "acceleration")):
        if values is not None:
            yield [f"{prefix}{key}{axis}" for key in "vw" for axis in "xyz"], values[:, :6]
            yield [f"{joint}_{word}" for joint in robot.joints], values[:, 6:]
    if rows.torque is not None:
        yield [f"{joint}_torque" for joint in robot.joints], rows.torque
    if rows.contacts is not None:
        yield [f"{leg}_contact" for leg in legs], rows.contacts[0]
        yield [f"{leg}_f{axis}" for leg in legs for axis in "xyz"], rows.contacts[1].reshape(-1, 12)
    if rows.feet:
        yield [f"{leg}_{axis}" for leg in legs for axis in "xyz"], robot.foot_positions(q).reshape(-1, 12)


def write_csv(path: str | os.PathLike[str], robot: Robot, rows: Rows) -> Path:
    """Write the file, whole or not at all."""
    groups, columns = zip(*_columns(robot, rows), strict=True)
    names = [name for group in groups for name in group]
    header = io.StringIO()
    # A spreadsheet would run a joint's name that begins like a formula.
    csv.writer(header, lineterminator="\n").writerow(
        "'" * name.startswith(tuple("=+-@")) + name for name in names
    )
    with centroidal.atomic_write(path) as stream:
        stream.write(header.getvalue().encode())
        np.savetxt(stream, np.column_stack(columns).round(9) + 0.0, fmt="%.10g", delimiter=",")
    return Path(path)
