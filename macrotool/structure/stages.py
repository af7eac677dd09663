"""Which equations have to be solved for all periods together."""

from collections.abc import Iterable
from typing import NamedTuple

from macrotool.structure.components import reachable, reverse


class Stages(NamedTuple):
    before: set[int]
    """They depend on no lead, so they can be solved first, period by period."""
    stacked: set[int]
    after: set[int]
    """No equation with a lead depends on them."""


def find_stages(size: int, links: Iterable[tuple[int, int, int]]) -> Stages:
    """Each link is an equation, an endogenous variable that it uses, and the offset."""
    uses: dict[int, list[int]] = {equation: [] for equation in range(size)}
    leading = set()
    for equation, variable, offset in links:
        uses[equation].append(variable)
        if offset > 0:
            leading.add(equation)
    affected = reachable(reverse(uses), leading)
    stacked = affected & reachable(uses, leading)
    return Stages(uses.keys() - affected, stacked, affected - stacked)
