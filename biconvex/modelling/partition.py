"""Blocks: inferring them from the products, and completing those that the user gave."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import cvxpy as cp

from biconvex.base.errors import NotBiconvexError
from biconvex.modelling.blocks import Block
from biconvex.modelling.trees import is_product, names, quote

JOINT = "joint"  # what the history calls a step in all variables


def infer(variables: Sequence[cp.Variable], nodes: Iterable[Any]) -> tuple[Block, ...]:
    """Blocks in which no two variables multiply each other; two whenever two are enough.

    The result depends only on the order in which the variables were created.
    """
    partners = _partners(nodes)
    colours: dict[int, int] = {}
    for root in sorted(partners):
        pending = deque([root])
        while pending:
            if (key := pending.popleft()) not in colours:
                taken = {colours.get(other) for other in partners[key]}
                colours[key] = next(colour for colour in count() if colour not in taken)
                pending.extend(sorted(partners[key] - colours.keys()))
    groups = [
        [variable for variable in variables if colours.get(variable.id, colour) == colour]
        for colour in range(max(colours.values(), default=0) + 1)
    ]
    return _named([Block(group) for group in groups])


def complete(given: Any, variables: Sequence[cp.Variable], nodes: Sequence[Any]) -> tuple[Block, ...]:
    """The user's blocks with names, and with every unlisted variable free in all of them."""
    if isinstance(given, cp.Expression | Block) or not isinstance(given, Iterable):
        raise NotBiconvexError("blocks must be a list of blocks, such as [[x], [y]].")
    blocks = [each if isinstance(each, Block) else Block(each) for each in given]
    if not blocks or not all(block.variables for block in blocks):
        raise NotBiconvexError("Every block needs a variable. Leave `blocks` out to have them inferred.")
    listed = {variable.id for block in blocks for variable in block.variables}
    for product in filter(is_product, nodes):
        if missing := [variable for variable in product.variables() if variable.id not in listed]:
            message = f"{names(missing)} is in the product {quote(product)} but in no block. Add it to one."
            raise NotBiconvexError(message, product)
    unlisted = [variable for variable in variables if variable.id not in listed]
    named = _named([replace(block, variables=(*block.variables, *unlisted)) for block in blocks])
    present = {id(node) for node in nodes}
    for block in named:
        _check_members(block, present)
    return named


def _partners(nodes: Iterable[Any]) -> dict[int, set[int]]:
    """For the id of each variable in a product, the ids of those that multiply it."""
    partners: dict[int, set[int]] = defaultdict(set)
    for product in filter(is_product, nodes):
        left, right = ({variable.id for variable in arg.variables()} for arg in product.args)
        for own, other in ((left, right), (right, left)):
            for key in own:
                partners[key] |= other - {key}  # the rules refuse a variable on both sides
    return dict(partners)


def _named(blocks: list[Block]) -> tuple[Block, ...]:
    """Name each unnamed block after the variables that it alone frees."""
    taken = [JOINT]
    for number, block in enumerate(blocks):
        elsewhere = {variable.id for other in blocks if other is not block for variable in other.variables}
        own = [variable for variable in block.variables if variable.id not in elsewhere]
        name = block.name or (names(own, 3) if own and names(own, 3) not in taken else f"block {number + 1}")
        if name in taken:
            raise NotBiconvexError(f"The block name {name!r} is taken. Choose another.", block=name)
        taken.append(name)
    return tuple(replace(block, name=name) for block, name in zip(blocks, taken[1:], strict=True))


def _check_members(block: Block, present: set[int]) -> None:
    for verb, members in (("frees", block.variables), ("holds", block.hold), ("omits", block.omit)):
        for member in members:
            if id(member) not in present:
                raise NotBiconvexError(
                    f"Block {block.name!r} {verb} {quote(member)}, which is not part of the problem. "
                    "Pass the same object that the model uses, not a copy.",
                    member,
                    block.name,
                )
    free = {variable.id for variable in block.variables}
    for variable in (block.proximal and block.proximal.on) or ():
        if variable.id not in free:
            message = f"Block {block.name!r} has a proximal term on {quote(variable)} but does not free it."
            raise NotBiconvexError(message, variable, block.name)
