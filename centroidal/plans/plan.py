"""A plan: the trajectories, the verdict on them, and the scenario that they answer."""

import os
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np

from centroidal.plans.archive import write_archive
from centroidal.scenario.scenario import Scenario


@dataclass(frozen=True)
class Shortfall:
    """A limit that stands in the way of a plan. `str()` gives a sentence.

    Attributes:
        constraint: "reach", "friction", "max_force", "pull", "min_height", "min_com_height", "dynamics",
            or "user" for a constraint that was added to the planner.
        effector: the limb, if the limit is one limb's.
        start, end: the span of the steps at fault, s.
        amount: the most by which the limit is passed in that span, in `unit`. For friction it is the
            sideways force beyond what friction gives. "dynamics" means that the solver stopped early.
    """

    constraint: str
    effector: str | None
    start: float
    end: float
    amount: float
    unit: Literal["m", "N", ""]

    def __str__(self) -> str:
        fault = _FAULTS.get(self.constraint, self.constraint).format(limb=self.effector)
        span = f" from {self.start:.6g} s to {self.end:.6g} s" if self.end > self.start else ""
        amount, unit = (100 * self.amount, "cm") if self.unit == "m" else (self.amount, self.unit)
        size = f"{amount:.2g}" if amount < 10 else f"{amount:.0f}"
        return f"{fault}{span}, by {size} {unit}".rstrip()


_FAULTS = {
    "reach": "{limb} is out of reach",
    "friction": "{limb} needs more friction than the surface gives",
    "max_force": "{limb} needs more than its max_force",
    "pull": "{limb} would have to pull on the surface",
    "min_height": "the centre of mass is below min_height",
    "min_com_height": "the centre of mass is less than min_com_height above the ground",
    "dynamics": "the equations of motion are not met",
    "user": "an added constraint is not met",
}


@dataclass(frozen=True, eq=False)
class Plan:
    """N steps for E limbs, in SI units and the world frame. Step t leads from state t to state t + 1.

    Attributes:
        status: "converged", "feasible", "infeasible" or "unbounded". Use the arrays only if `feasible`.
        cost: the objective at these arrays.
        violation: the worst violation of a constraint, in its own unit.
        stopped: why the solver stopped, such as "tolerance" or "time_limit".
        time: (N+1,).
        com, linear_momentum, angular_momentum: (N+1, 3).
        effectors: the names of the E limbs.
        active: (N, E), whether a limb is in contact.
        force, position: (N, E, 3), the force on the robot and the foothold; zero in swing.
        cop: (N, E, 2), the centre of pressure in the contact frame.
        torque: (N, E), about the surface's normal.
        orientation: (N+1, 3, 3), body to world, if the scenario has a weight on orientation.
        history: the solver's steps, as arrays of one length under "iteration", "block", "cost", "violation",
            "step", "time" and "solver_time".
        solve_time: the duration of the solve, s.
        message: the solver's account of the status.
        shortfalls: why there is no plan, worst first; empty if there is one.
    """

    scenario: Scenario = field(repr=False)
    status: str
    cost: float
    violation: float
    stopped: str
    time: np.ndarray = field(repr=False)
    com: np.ndarray = field(repr=False)
    linear_momentum: np.ndarray = field(repr=False)
    angular_momentum: np.ndarray = field(repr=False)
    effectors: tuple[str, ...] = field(repr=False)
    active: np.ndarray = field(repr=False)
    force: np.ndarray = field(repr=False)
    position: np.ndarray = field(repr=False)
    cop: np.ndarray = field(repr=False)
    torque: np.ndarray = field(repr=False)
    orientation: np.ndarray | None = field(default=None, repr=False)
    history: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    solve_time: float = field(default=0.0, repr=False)
    message: str = field(default="", repr=False)
    shortfalls: tuple[Shortfall, ...] = field(default=(), repr=False)

    @property
    def feasible(self) -> bool:
        """Whether the arrays meet every constraint."""
        return self.status in ("converged", "feasible")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.npz` file that `load_plan` reads. If this fails, an existing file stays as it was."""
        write_archive(path, vars(self) | {"shortfalls": [asdict(shortfall) for shortfall in self.shortfalls]})
