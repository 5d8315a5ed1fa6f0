"""The centroidal problem as a nonlinear program in CasADi, ordered stage by stage."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.check_plan import STATES, half_planes
from benchmarks.peers.stances import SIGNS, Arrays, Stances

# The order within a stage that Fatrop asks for: states before controls, dynamics before the rest.
STATE, CONTROL = DYNAMICS, PATH = 0, 1


@dataclass(frozen=True)
class Stack:
    """Bounded symbols or expressions as one vector, with the stage and kind of each entry."""

    vector: ca.SX
    lower: np.ndarray
    upper: np.ndarray
    stage: np.ndarray
    kind: np.ndarray

    @staticmethod
    def of(parts: list[tuple]) -> "Stack":
        """Sort parts (matrix, lower, upper, stage of each row, kind of each row) by stage and kind."""
        vector = ca.vertcat(*(ca.vec(part[0].T) for part in parts))
        fields = [
            [
                np.broadcast_to(field, matrix.shape).ravel()
                for field in (lower, upper, _column(stage), _column(kind))
            ]
            for matrix, lower, upper, stage, kind in parts
        ]
        lower, upper, stage, kind = map(np.concatenate, zip(*fields, strict=True))
        order = np.lexsort((kind, stage))
        return Stack(vector[order.tolist()], lower[order], upper[order], stage[order], kind[order])

    def sizes(self, kind: int, stages: int) -> list[int]:
        return np.bincount(self.stage[self.kind == kind], minlength=stages).tolist()


class Program:
    """Forces are in the contact frame, so that their limit is a bound, and nothing constant is an unknown.

    With `staged`, each step depends only on its own states and controls: a foothold is a control in
    its first step and a state until its last. Without, a foothold is one unknown.
    """

    def __init__(self, stances: Stances, staged: bool) -> None:
        self.stances, self.staged = stances, staged
        self._unknowns: list[tuple] = []
        self._constraints: list[tuple] = []
        scenario, step = stances.scenario, stances.step
        times = np.arange(scenario.steps + 1)
        self.states = [self._unknown((len(times), 3), -np.inf, np.inf, times, STATE) for _ in STATES]
        limit = np.column_stack([np.full((stances.count, 2), np.inf), stances.of("max_force")])
        self.local = self._unknown((stances.count, 3), -np.inf, limit, step, CONTROL)
        sole, twist = stances.of("sole"), stances.of("max_torque")[:, None]
        self.cop = ca.horzcat(*(self._within(sole[:, i, :1], sole[:, i, 1:]) for i in range(2)))
        self.torque = self._within(-twist, twist)
        self.force = self._to_world(self.local)
        self.shift, carried = self._footholds()
        self.position = stances.position + self._to_world(self.shift)
        com = self._dynamics()
        self._constraints += carried
        self._limits(com)
        self.x, self.g = Stack.of(self._unknowns), Stack.of(self._constraints)
        self.nlp = {"x": self.x.vector, "f": self._cost(), "g": self.g.vector}
        parts = [*self.states, self.local, self.cop, self.torque, self.shift]
        self._parts = ca.Function("parts", [self.x.vector], [ca.densify(part) for part in parts])
        self._rows = ca.Function("rows", [self.x.vector], [self.force, self.position])

    def pack(self, plan: Arrays) -> np.ndarray:
        """The vector of unknowns at a plan."""
        stances, size = self.stances, self.x.vector.numel()
        values = [
            *(plan[key] for key in STATES),
            stances.to_local(stances.rows(plan, "force")),
            stances.rows(plan, "cop"),
            stances.rows(plan, "torque")[:, None],
            stances.to_local(stances.rows(plan, "position") - stances.position)[:, :2],
        ]
        # Each entry of a part is an unknown or a constant, so two evaluations tell which unknown.
        x = np.zeros(size)
        marks = zip(values, self._parts(np.arange(1, size + 1)), self._parts(x), strict=True)
        for value, marked, blank in marks:
            free = marked.full() != blank.full()
            x[marked.full()[free].astype(int) - 1] = value[free]
        return x

    def unpack(self, x: ca.DM) -> Arrays:
        *states, _, cop, torque, _ = (part.full() for part in self._parts(x))
        force, position = (part.full() for part in self._rows(x))
        return self.stances.plan(states, force=force, position=position, cop=cop, torque=torque[:, 0])

    def _unknown(self, shape: tuple[int, int], lower: Any, upper: Any, stage: Any, kind: Any) -> ca.SX:
        symbols = ca.SX.sym("x", *shape)
        self._unknowns.append((symbols, lower, upper, stage, kind))
        return symbols

    def _within(self, lower: np.ndarray, upper: np.ndarray) -> ca.SX:
        """A control (M, 1) between bounds, which is a constant in the rows where they meet."""
        control, free = ca.SX(ca.DM(lower)), np.flatnonzero(lower < upper)
        if len(free):
            stage = self.stances.step[free]
            control[free.tolist()] = self._unknown((len(free), 1), lower[free], upper[free], stage, CONTROL)
        return control

    def _to_world(self, local: ca.SX) -> ca.SX:
        frame = self.stances.frame
        return sum(ca.repmat(local[:, j], 1, 3) * ca.DM(frame[:, :, j]) for j in range(local.shape[1]))

    def _footholds(self) -> tuple[ca.SX, list[tuple]]:
        """Each row's shift (M, 2) along its surface, and the equations that carry it on."""
        shift, carried = ca.SX.zeros(self.stances.count, 2), []
        for contact, first in zip(self.stances.contacts, self.stances.first, strict=True):
            if contact.region is None:
                continue
            steps = contact.steps if self.staged else contact.steps[:1]
            kind = np.where(steps == steps[0], CONTROL, STATE)
            copies = self._unknown((len(steps), 2), -np.inf, np.inf, steps, kind)
            if len(steps) > 1:
                carried.append((copies[1:, :] - copies[:-1, :], 0, 0, steps[:-1], DYNAMICS))
            count = len(contact.steps)
            shift[first : first + count, :] = ca.repmat(copies, count // len(steps), 1)
            normals, offsets = half_planes(contact.region)
            self._constraints.append((copies[0, :] @ normals.T, -np.inf, offsets, steps[0], PATH))
        return shift, carried

    def _dynamics(self) -> ca.SX:
        """Add the equations of motion; return the centre of mass (M, 3) after each row's step."""
        scenario, step = self.stances.scenario, self.stances.step.tolist()
        dt, mass, steps = scenario.dt, scenario.mass, scenario.steps
        com, linear, angular = self.states
        total, gravity = ca.DM(self.stances.total), np.tile(scenario.gravity, (steps, 1))
        next_linear = linear[:-1, :] + dt * (mass * gravity + total @ self.force)
        next_com = com[:-1, :] + dt / mass * (next_linear if self.staged else linear[1:, :])
        # The forces move the centre of mass along their sum, which leaves their moment as it is.
        pivot = com[:-1, :] + dt / mass * linear[:-1, :] + dt**2 * gravity if self.staged else com[1:, :]
        lever = self.position + self._to_world(self.cop) - pivot[step, :]
        twist = ca.repmat(self.torque, 1, 3) * ca.DM(self.stances.frame[:, :, 2])
        next_angular = angular[:-1, :] + dt * total @ (ca.cross(lever, self.force, 2) + twist)
        for key, state, after in zip(STATES, self.states, (next_com, next_linear, next_angular), strict=True):
            self._constraints.append((state[1:, :] - after, 0, 0, np.arange(steps), DYNAMICS))
            self._constraints.append((state[0, :], scenario.initial[key], scenario.initial[key], 0, PATH))
        return (next_com if self.staged else com[1:, :])[step, :]

    def _limits(self, com: ca.SX) -> None:
        stances = self.stances
        grip, along = ca.repmat(self.local[:, 2] * stances.of("friction"), 1, 4), self.local[:, :2]
        self._constraints.append((ca.horzcat(along, -along) - grip, -np.inf, 0, stances.step, PATH))
        reach = stances.of("reach")[:, None]
        legs = (self.position - com - stances.hip) @ SIGNS.T
        self._constraints.append((legs, -reach, reach, stances.step, PATH))

    def _cost(self) -> ca.SX:
        stances, scenario = self.stances, self.stances.scenario

        def penalty(key: str, error: ca.SX) -> ca.SX:
            return ca.sum1(error**2) @ ca.DM(stances.weight(key, error.shape[1]))

        running = penalty("force", self.force) + penalty("cop", self.cop) + penalty("torque", self.torque)
        final = penalty("foothold", self.shift[stances.first.tolist(), :])
        for key, state in zip(STATES, self.states, strict=True):
            error = state - scenario.reference[key]
            running += penalty(key, error[1:, :])
            final += penalty(f"final_{key}", error[-1, :])
        return scenario.dt * running + final


def _column(values: Any) -> np.ndarray:
    return np.reshape(values, (-1, 1))
