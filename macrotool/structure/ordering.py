"""The order in which a period's equations are solved."""

from collections.abc import Sequence
from typing import NamedTuple

from macrotool.structure.components import reachable, reverse, strong_components
from macrotool.structure.feedback import Uses, minimum_feedback, ravelli


class Block(NamedTuple):
    """A strong component. One with no feedback variable is a single recursive equation."""

    core: Sequence[int]
    """In an order in which each follows from the feedback variables and those before it."""
    feedback: Sequence[int]
    level: int
    proven_minimal: bool

    @property
    def variables(self) -> list[int]:
        return [*self.core, *self.feedback]


class Ordering(NamedTuple):
    prologue: Sequence[Block]
    """What depends on no simultaneous block."""
    middle: Sequence[Block]
    """The simultaneous blocks, and the recursive equations between them."""
    epilogue: Sequence[Block]

    @property
    def blocks(self) -> list[Block]:
        return [*self.prologue, *self.middle, *self.epilogue]


def order_equations(uses: Uses, *, method: str = "minimum") -> Ordering:
    """`uses` gives, in the order written, the current values that each equation needs.

    A variable whose equation is implicit uses itself.
    """
    position = {node: index for index, node in enumerate(uses)}
    level: dict[int, int] = {}
    blocks = []
    for members in strong_components(uses):
        members.sort(key=position.__getitem__)
        depth = 1 + max((level.get(used, 0) for node in members for used in uses[node]), default=0)
        level.update(dict.fromkeys(members, depth))
        blocks.append(_block(uses, members, depth, method))
    blocks.sort(key=lambda block: (block.level, min(position[v] for v in block.variables)))
    simultaneous = [node for block in blocks for node in block.feedback]
    after = reachable(reverse(uses), simultaneous)
    before = reachable(uses, simultaneous)
    parts: tuple[list[Block], ...] = ([], [], [])
    for block in blocks:
        node = block.variables[0]
        parts[0 if node not in after else 1 if node in before else 2].append(block)
    return Ordering(*parts)


def _block(uses: Uses, members: list[int], level: int, method: str) -> Block:
    if len(members) == 1:
        looped = members[0] in uses[members[0]]
        return Block([] if looped else members, members if looped else [], level, True)
    inside = set(members)
    inner = {node: [used for used in uses[node] if used in inside] for node in members}
    feedback, proven = minimum_feedback(inner)
    if method == "ravelli":
        smallest, feedback = feedback, ravelli(inner)
        proven = proven and len(feedback) == len(smallest)
    guessed = set(feedback)
    core = strong_components({node: inner[node] for node in members if node not in guessed})
    return Block([node for (node,) in core], feedback, level, proven)
