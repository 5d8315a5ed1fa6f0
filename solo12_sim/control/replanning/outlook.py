"""What lies ahead of the robot before the planner has had its say, and the routes that can tell."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import centroidal
from solo12_sim.control.nominal import Nominal
from solo12_sim.control.replanning.weights import Weights
from solo12_sim.control.swing import TOP_SPEED
from solo12_sim.control.window import Request, Step, Window
from solo12_sim.robot.description import Robot

# The steps of a window: half a second for Solo12, which is more than a stride.
STEPS = 20
# A foothold may move this far each way where the ground allows, m. That is beyond any leg's reach.
LEEWAY = 0.6


class Candidate(NamedTuple):
    """A `step` whose foothold the planner may move.

    Attributes:
        position: (3,), the foothold that it has if it is not moved, or for a planted foot would have had.
        outline: (n, 2), the corners of the ground on which it may be, seen from above; None if it is fixed.
        wide: a larger outline, for a robot that has been pushed off a motion.
    """

    step: Step
    position: np.ndarray
    outline: np.ndarray | None
    wide: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Outlook:
    """The reference and the contacts of a window of N steps, in the world frame.

    Attributes:
        com: (N+1, 3), half a step after each state, where the planner's integrator has it.
        momenta: (N+1, 6).
        attitude, spins: as in a `Window`: the attitude that is wanted at the start, and the base's turning.
        candidates: each leg's, from the one that it is in or is on its way to.
        pushes: the forces that are known of, with times from the window's start.
        blocked: as in a `Window`.
    """

    com: np.ndarray
    momenta: np.ndarray
    attitude: np.ndarray
    spins: np.ndarray
    candidates: list[list[Candidate]]
    pushes: tuple[centroidal.ExternalForce, ...] = ()
    blocked: bool = False


class Route(ABC):
    """Where a `robot` is to go. Only `restart` and `outlook` change it, and they run where the planner does.

    Attributes:
        dt, phase: the planner's step, and a time at which one begins, s.
        nominal: the whole-body motion that is corrected.
        landings: the most by one leg within a window.
        max_force: the planner's bound on a foot's normal force, N.
        least_friction: that of the most slippery surface on the way.
        weights: the planner's, for Solo12.
        top_speed: at which a swinging foot may chase a new foothold, m/s.
        waits: whether a swing may be put off until the one before has landed.
    """

    robot: Robot
    gravity: float
    dt: float
    phase: float = 0.0
    nominal: Nominal
    landings: int
    max_force: float
    least_friction: float
    weights: Weights
    top_speed: float = TOP_SPEED
    waits: bool

    @abstractmethod
    def first_steps(self, feet: np.ndarray) -> list[Step]:
        """Each leg's present or next stance at time zero, given the feet's centres (4, 3)."""

    @abstractmethod
    def restart(self, request: Request) -> None:
        """Forget the past, and begin from this state."""

    @abstractmethod
    def outlook(self, request: Request) -> Outlook:
        """What lies ahead of a state."""

    @abstractmethod
    def fallback(self, request: Request) -> Window:
        """A window that needs no solver, and leads to a stand."""
