"""Functions of arrays, as a flat list of operations. They give the values of convex terms, such as norms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from biconvex.base.arrays import Array

# A perspective s f(x / s) at s = 0 is a limit, which this s comes near enough to.
LEAST_PERSPECTIVE = 1e-12

Function = Callable[[list[Any]], Any]


@dataclass(frozen=True, eq=False)
class Formula:
    """Each value has a slot.

    Attributes:
        constants: for each slot its value, or None if that changes.
        inputs, outputs: the slots of the arguments and of the results.
        operations: each a slot, the function that fills it, and the slots that the function takes.
    """

    constants: tuple[Any, ...]
    inputs: tuple[int, ...]
    operations: tuple[tuple[int, Function, tuple[int, ...]], ...]
    outputs: tuple[int, ...]

    def __call__(self, arguments: Sequence[Any]) -> list[Any]:
        values = list(self.constants)
        for slot, argument in zip(self.inputs, arguments, strict=True):
            values[slot] = argument
        for slot, function, sources in self.operations:
            values[slot] = function([values[source] for source in sources])
        return [values[slot] for slot in self.outputs]


@dataclass(frozen=True, eq=False)
class PointFormula:
    """A formula whose arguments are parts of the point z, each given by its columns and its shape."""

    formula: Formula
    parts: tuple[tuple[Array, tuple[int, ...]], ...]

    def __call__(self, z: Array) -> list[Any]:
        return self.formula([z[columns].reshape(shape, order="F") for columns, shape in self.parts])


@dataclass(frozen=True, eq=False)
class Perspective:
    """s f(x / s), of the values [s, *x]. At s = 0 it is the `recession` function of x, if there is one."""

    function: Callable[[list[Any]], list[Any]]
    recession: Callable[[list[Any]], list[Any]] | None
    shape: tuple[int, ...]

    def __call__(self, values: list[Any]) -> Array:
        s = max(values[0].item(), LEAST_PERSPECTIVE)
        if s == LEAST_PERSPECTIVE and self.recession is not None:
            return np.reshape(self.recession(values[1:])[0], self.shape)
        return np.reshape(s * self.function([value / s for value in values[1:]])[0], self.shape)
