"""Moving a solution on in time: each column and row takes over from the one with its part a step later.

Only the variables of a horizon say what time each entry has. Everything else, from a path constraint to a
variable that CVXPY added, takes its time from what it is tied to. Alike things form a family, and the k-th
of a family at one time is followed by its k-th a step later. A wrong match costs iterations, never accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, ranges, row_numbers, segment_max, selection
from biconvex.modelling.timeline import Timeline
from biconvex.program.definitions import Bilinear, Linear, Pointwise
from biconvex.program.program import Program

UNKNOWN = -1
TIMELESS = -2
# What ties together more steps than this, as an integral or a free duration does, has no time of its own.
REACH = 3


@dataclass(frozen=True, eq=False)
class Successors:
    """Indices into z and into the multipliers. Whatever has no successor is its own."""

    columns: Array
    rows: Array


class Shifts:
    """Follows the shifts of a program's horizons from one solve to the next."""

    def __init__(self, program: Program, of_variables: Sequence[Timeline | None]) -> None:
        self.timelines = list(dict.fromkeys(each for each in of_variables if each is not None))
        self._of_variables = of_variables
        self._program = program
        self._successors: dict[Timeline, Successors] = {}
        self.solved_at = [(each.shifts, each.steps) for each in self.timelines]
        self._multipliers: Array | None = None
        self._multipliers_at = self.solved_at

    def note_solution(self, multipliers: Array | None) -> None:
        """A solve that failed has no multipliers, and the last good ones stay."""
        self.solved_at = [(each.shifts, each.steps) for each in self.timelines]
        if multipliers is not None:
            self._multipliers = multipliers
            self._multipliers_at = self.solved_at

    def take_over(self, solved_at: list[tuple[int, int]]) -> None:
        """The last solve was of another form of the same problem."""
        self.solved_at = solved_at
        self._multipliers = None

    def pending(self) -> bool:
        """Whether a horizon was shifted since the last solve, even by no steps."""
        return any(each.shifts != at[0] for each, at in zip(self.timelines, self.solved_at, strict=True))

    def apply(self, z: Array) -> tuple[Array, Array | None]:
        """The last solution `z` and the last good multipliers, moved on as far as the horizons were."""
        multipliers = self._multipliers
        for timeline, solved, good in zip(self.timelines, self.solved_at, self._multipliers_at, strict=True):
            if timeline not in self._successors:
                self._successors[timeline] = successors(self._program, self._of_variables, timeline)
            z = _moved(z, self._successors[timeline].columns, timeline.steps - solved[1])
            if multipliers is not None:
                multipliers = _moved(multipliers, self._successors[timeline].rows, timeline.steps - good[1])
        return z, multipliers


def _moved(values: Array, successor: Array, count: int) -> Array:
    """By repeated squaring, so that a long gap costs little."""
    while count:
        count, odd = divmod(count, 2)
        values = values[successor] if odd else values
        successor = successor[successor] if count else successor
    return values


def successors(program: Program, of_variables: Sequence[Timeline | None], timeline: Timeline) -> Successors:
    """Match the columns and the rows of a program along one timeline."""
    cones = program.cones
    ties = _ties(program)
    time = np.full(program.width, UNKNOWN)
    family = np.zeros(program.width, np.uint64)
    time[np.append(0, program.data)] = TIMELESS
    for number, (variable, own) in enumerate(zip(program.variables, of_variables, strict=True), 1):
        columns = variable.columns
        family[columns] = number << 32
        if own is timeline:
            entry, time[columns] = np.divmod(np.arange(len(columns)), variable.shape[0])
            family[columns] += entry.astype(np.uint64)
        elif own is not None:
            time[columns] = TIMELESS
    time, tie_time = _spread_times(ties, time, REACH * timeline.stride)

    timed = ties @ sp.diags_array((time >= 0).astype(float))
    timed.eliminate_zeros()
    tie_family = _mixed(timed.tocsr(), family)
    family = np.where(family == 0, _mixed(timed.T.tocsr(), tie_family), family)
    cone_time = tie_time[: len(cones)]
    cone_family = _cone_families(program, cone_time, _mixed(timed.tocsr(), family)[: len(cones)])
    next_cone = _match(cone_family, cone_time, timeline.stride)
    return Successors(_match(family, time, timeline.stride), ranges(cones.bounds[next_cone], cones.dim))


def _ties(program: Program) -> sp.csr_array:
    """The columns that each cone has, and then those that each entry of a definition has."""
    width = program.width
    parts = [selection(program.cones.of_row, len(program.cones)).T @ abs(program.A)]
    for each in program.definitions:
        if isinstance(each, Linear | Pointwise):
            parts.append(abs(each.matrix) + selection(each.columns, width))
        elif isinstance(each, Bilinear):
            terms = sum(selection(side, each.factors.shape[0]) for side in (each.left, each.right))
            outputs = selection(each.out, len(each.columns)).T
            parts.append(outputs @ terms @ abs(each.factors) + selection(each.columns, width))
    return sp.csr_array(sp.vstack(parts, format="csr"))


def _spread_times(ties: sp.csr_array, time: Array, reach: int) -> tuple[Array, Array]:
    """The time of each column and of each tie, found outwards from the columns that have one."""
    tie_time = np.full(ties.shape[0], UNKNOWN)
    by_column = ties.T.tocsr()
    while True:
        tie_time = np.where(tie_time == UNKNOWN, _latest(ties, time, reach), tie_time)
        found = np.where(time == UNKNOWN, _latest(by_column, tie_time, reach), time)
        if np.array_equal(found, time):
            return time, tie_time
        time = found


def _latest(neighbours: sp.csr_array, time: Array, reach: int) -> Array:
    """For each row the latest time among its neighbours, if they have any and are close together."""
    times = time[neighbours.indices]
    top = time.max(initial=0) + 1
    latest = segment_max(np.maximum(times + 1.0, 0), neighbours.indptr).astype(int) - 1
    earliest = top - segment_max(np.where(times >= 0, top - times, 0.0), neighbours.indptr)
    return np.where(latest - earliest > reach, TIMELESS, latest)


def _mixed(neighbours: sp.csr_array, family: Array) -> Array:
    """For each row a hash of its neighbours' families, in any order, as in colour refinement."""
    distinct, index = np.unique(family, return_inverse=True)
    hashes = np.random.default_rng(0).integers(2**63, size=len(distinct), dtype=np.uint64)
    result = np.zeros(neighbours.shape[0], np.uint64)
    np.add.at(result, row_numbers(neighbours), hashes[index[neighbours.indices]])
    return result


def _cone_families(program: Program, time: Array, structure: Array) -> Array:
    """A constraint over many times is a family. Other cones, as those written in a loop, go by structure."""
    owner = program.owner
    cones = program.cones
    count = program.owner.max(initial=0) + 2
    pairs = np.unique((time * count + owner + 1)[time >= 0])
    lasting = (np.bincount(pairs % count, minlength=count) > 1)[owner + 1] & (owner >= 0)
    family = np.where(lasting, owner.astype(np.uint64), structure)
    return family * np.uint64(1_000_003) + (8 * cones.dim + cones.kind).astype(np.uint64)


def _match(family: Array, time: Array, stride: int) -> Array:
    """For each item the index of that of its family and rank which is `stride` later, or else its own."""
    result = np.arange(len(time))
    timed = np.flatnonzero(time >= 0)
    if not len(timed):
        return result
    group = np.unique(family[timed], return_inverse=True)[1] * (time.max() + stride + 1) + time[timed]
    order = np.argsort(group, kind="stable")
    group = group[order]
    timed = timed[order]
    rank = np.arange(len(group)) - np.searchsorted(group, group)
    target = np.minimum(np.searchsorted(group, group + stride) + rank, len(group) - 1)
    found = (group[target] == group + stride) & (rank[target] == rank)
    result[timed[found]] = timed[target[found]]
    return result
