"""A scenario as a table with a row for each contact and step, from which the peers build their models."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from benchmarks.check_plan import STATES

# ‖v‖₁ ≤ c is the same as |s · v| ≤ c for these four s.
SIGNS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]], float)

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Outcome:
    """What a method returned. `plan` has the arrays of a plan file; `seconds` is the solve alone."""

    plan: Arrays
    iterations: int
    seconds: float
    # The part of `seconds` that CasADi spent on functions and derivatives, which compiling would shorten.
    evaluation_seconds: float = 0.0


class Stances:
    """Arrays with M rows, ordered by contact and then by step. `scenario` is one of `check_plan`."""

    def __init__(self, scenario: SimpleNamespace) -> None:
        self.scenario = scenario
        self.contacts = contacts = scenario.contacts
        self.contact = np.repeat(np.arange(len(contacts)), [len(contact.steps) for contact in contacts])
        self.step = np.concatenate([contact.steps for contact in contacts])
        self.count = len(self.step)
        self.first = np.flatnonzero(np.diff(self.contact, prepend=-1))
        self.column = np.array([scenario.effectors.index(c.effector) for c in contacts])[self.contact]
        self.hip = np.concatenate([contact.hip for contact in contacts])
        self.movable = np.array([contact.region is not None for contact in contacts])[self.contact]
        self.frame, self.position = self.of("frame"), self.of("position")
        # (N, M): sums the rows of each step.
        self.total = sp.csc_matrix(
            (np.ones(self.count), (self.step, np.arange(self.count))), (scenario.steps, self.count)
        )

    def of(self, name: str) -> np.ndarray:
        """An attribute of the contacts, row by row."""
        return np.array([getattr(contact, name) for contact in self.contacts], float)[self.contact]

    def weight(self, key: str, width: int) -> np.ndarray:
        """The weights of a cost term on its first `width` axes."""
        return np.resize(np.asarray(self.scenario.weights.get(key, 0.0), float), width)

    def to_local(self, vectors: np.ndarray) -> np.ndarray:
        """World vectors (M, 3) in each row's contact frame."""
        return np.einsum("mij,mi->mj", self.frame, vectors)

    def rows(self, plan: Arrays, key: str) -> np.ndarray:
        return np.asarray(plan[key])[self.step, self.column]

    def plan(self, states: list[np.ndarray], **rows: np.ndarray) -> Arrays:
        """The arrays of a plan file, from the three states and force, position, cop and torque by row."""
        plan = dict(zip(STATES, states, strict=True), effectors=np.array(self.scenario.effectors))
        for key, values in {**rows, "active": np.ones(self.count, bool)}.items():
            shape = (self.scenario.steps, len(self.scenario.effectors), *values.shape[1:])
            plan[key] = np.zeros(shape, values.dtype)
            plan[key][self.step, self.column] = values
        return plan

    def guess(self) -> Arrays:
        """The planner's start: the reference, nominal footholds, and the weight shared among the feet."""
        scenario = self.scenario
        feet = np.bincount(self.step)[self.step]
        return self.plan(
            [np.vstack([scenario.initial[key], scenario.reference[key][1:]]) for key in STATES],
            force=-scenario.mass * scenario.gravity / feet[:, None],
            position=self.position,
            cop=np.zeros((self.count, 2)),
            torque=np.zeros(self.count),
        )
