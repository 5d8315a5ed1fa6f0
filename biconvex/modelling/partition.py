"""Blocks: inferring them from the products, and completing those that the user gave."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import cvxpy as cp

from biconvex.base.errors import NotBiconvexError
from biconvex.modelling.blocks import Block
from biconvex.modelling.rewrites.implicit import Implicit
from biconvex.modelling.rewrites.smooth import Call
from biconvex.modelling.slices import entries_by_variable, sliced, variable_of
from biconvex.modelling.trees import is_product, names, quote
from biconvex.program.scope import JOINT


class InferredBlock(Block):
    """A block that the user did not choose. It may free both factors of a product, as in x * x."""


def are_named(blocks: Sequence[Block] | None) -> bool:
    """Whether the user chose these blocks, and did not merely pass on inferred ones."""
    return blocks is not None and not all(isinstance(block, InferredBlock) for block in blocks)


def infer(variables: Sequence[cp.Variable], nodes: Iterable[Any]) -> tuple[tuple[Block, ...], bool]:
    """Blocks in which no two variables multiply each other; two whenever two are enough.

    The result depends only on the order of `variables`. It comes with whether one of them multiplies itself.
    """
    partners = _partners({id(variable): number for number, variable in enumerate(variables)}, nodes)
    colours: dict[int, int] = {}
    for root in sorted(partners):
        pending = deque([root])
        while pending:
            if (key := pending.popleft()) not in colours:
                taken = {colours.get(other) for other in partners[key]}
                colours[key] = next(colour for colour in count() if colour not in taken)
                pending.extend(sorted(partners[key] - colours.keys()))
    groups = [
        [variable for number, variable in enumerate(variables) if colours.get(number, colour) == colour]
        for colour in range(max(colours.values(), default=0) + 1)
    ]
    return named([InferredBlock(group) for group in groups]), any(key in partners[key] for key in partners)


def complete(given: Any, variables: Sequence[cp.Variable], nodes: Sequence[Any]) -> tuple[Block, ...]:
    """The user's blocks with names, and with every unlisted variable and entry free in all of them."""
    if isinstance(given, cp.Expression | Block) or not isinstance(given, Iterable):
        raise NotBiconvexError("blocks must be a list of blocks, such as [[x], [y]].")
    blocks = [each if isinstance(each, Block) else Block(each) for each in given]
    if not blocks or not all(block.variables for block in blocks):
        raise NotBiconvexError("Every block needs a variable. Leave `blocks` out to have them inferred.")
    listed = entries_by_variable(member for block in blocks for member in block.variables)
    if not all(id(variable) in listed for variable in variables):
        for product in filter(is_product, nodes):
            if missing := [variable for variable in product.variables() if id(variable) not in listed]:
                message = (
                    f"{names(missing)} is in the product {quote(product)} but in no block. Add it to one."
                )
                raise NotBiconvexError(message, product)
    unlisted = [
        sliced(variable, ~listed[id(variable)]) if id(variable) in listed else variable
        for variable in variables
        if id(variable) not in listed or not listed[id(variable)].all()
    ]
    result = named([replace(block, variables=(*block.variables, *unlisted)) for block in blocks])
    present = {id(node) for node in nodes}
    for block in result:
        _check_members(block, present)
    return result


def factors_in(nodes: Iterable[Any]) -> Iterator[list[cp.Expression]]:
    """The two sides of each product and quotient. A root or a function has its argument on both."""
    for node in nodes:
        if is_product(node) or isinstance(node, Implicit):
            yield [node.args[0], node.args[-1]]
        elif isinstance(node, Call):
            yield [node.args[0], node.args[0]]


def _partners(numbers: dict[int, int], nodes: Iterable[Any]) -> dict[int, set[int]]:
    """For the number of each variable in a product, the numbers of those that multiply it."""
    partners: dict[int, set[int]] = defaultdict(set)
    inside = {key: frozenset([number]) for key, number in numbers.items()}

    def variables_in(node: Any) -> frozenset[int]:
        """`node.variables()` visits a shared term once for each path to it."""
        if id(node) not in inside:
            inside[id(node)] = frozenset().union(*map(variables_in, node.args))
        return inside[id(node)]

    for factors in factors_in(nodes):
        left, right = map(variables_in, factors)
        for own, other in ((left, right), (right, left)):
            for key in own:
                partners[key] |= other
    return dict(partners)


def named(blocks: Sequence[Block]) -> tuple[Block, ...]:
    """Name each unnamed block after the variables that it alone frees."""
    taken = [JOINT]
    for number, block in enumerate(blocks):
        elsewhere = {id(member) for other in blocks if other is not block for member in other.variables}
        own = [member for member in block.variables if id(member) not in elsewhere]
        name = block.name or (names(own, 3) if own and names(own, 3) not in taken else f"block {number + 1}")
        if name in taken:
            raise NotBiconvexError(f"The block name {name!r} is taken. Choose another.", block=name)
        taken.append(name)
    return tuple(replace(block, name=name) for block, name in zip(blocks, taken[1:], strict=True))


def _check_members(block: Block, present: set[int]) -> None:
    for verb, members in (
        ("frees", map(variable_of, block.variables)),
        ("holds", block.hold),
        ("omits", block.omit),
    ):
        for member in members:
            if id(member) not in present:
                raise NotBiconvexError(
                    f"Block {block.name!r} {verb} {quote(member)}, which is not part of the problem. "
                    "Pass the same object that the model uses, not a copy.",
                    member,
                    block.name,
                )
    free = entries_by_variable(block.variables)
    for variable in (block.proximal and block.proximal.on) or ():
        ((key, entries),) = entries_by_variable([variable]).items()
        if key not in free or (entries & ~free[key]).any():
            message = f"Block {block.name!r} has a proximal term on {quote(variable)} but does not free it."
            raise NotBiconvexError(message, variable, block.name)
