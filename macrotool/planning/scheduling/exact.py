"""The least penalty as an integer programme, for HiGHS.

z[o, t] is 1 if operation o has started by period t. It never falls in time, a successor's never
leads its predecessor's by more than the lag allows, and z[o, t] - z[o, t - duration] says whether
o runs in t. Each group has a variable for its overload in each period.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from macrotool.arrays import Ints
from macrotool.planning.highs import Highs
from macrotool.planning.program import Program, Range, same_range
from macrotool.planning.scheduling.workshop import Workshop

# HiGHS would not get through the first relaxation of more, and would overrun its time.
_MOST_STARTS = 400_000


class Bounded(NamedTuple):
    starts: Ints
    lower_bound: float


class _Model:
    def __init__(self, shop: Workshop) -> None:
        self.shop = shop
        self.widths = widths = shop.latest - shop.earliest + 1
        self.offsets = widths.cumsum() - widths
        self.owner = owner = np.repeat(np.arange(len(widths)), widths)
        self.step = step = np.arange(len(owner)) - self.offsets[owner]
        count, periods = len(owner), shop.capacity.shape[1]
        last = step == widths[owner] - 1
        follows = np.append(False, np.diff(shop.job_of) == 0)[owner]
        tied = np.flatnonzero(follows & (step < widths[owner - 1]))
        smaller = np.append(np.flatnonzero(~last), tied)
        larger = np.append(np.flatnonzero(~last) + 1, self.offsets[owner[tied] - 1] + step[tied])
        identity = sparse.eye_array(count, format="csr")
        order = identity[smaller] - identity[larger]
        # Past its latest start, z is 1: the last z of an operation stands for all those periods.
        cell = shop.groups[owner] * periods + shop.earliest[owner] + step
        tails = np.repeat(np.flatnonzero(last), shop.durations)
        ahead = np.arange(len(tails)) - np.repeat(
            shop.durations.cumsum() - shop.durations, shop.durations
        )
        inner = np.flatnonzero(~last)
        load = sparse.csr_array(
            (
                np.concatenate([np.ones(len(inner)), -np.ones(len(inner)), np.ones(len(tails))]),
                (
                    np.concatenate(
                        [cell[inner], (cell + shop.durations[owner])[inner], cell[tails] + ahead]
                    ),
                    np.concatenate([inner, inner, tails]),
                ),
            ),
            shape=(shop.capacity.size, count),
        )
        self.cells = cells = np.flatnonzero((load > 0).sum(axis=1) > shop.capacity.ravel())
        upper = np.append(np.zeros(len(smaller)), shop.capacity.ravel()[cells])
        self.program = Program(
            np.append(np.zeros(count), shop.costs[cells // periods] / shop.least_cost),
            sparse.block_array(
                [[order, None], [load[cells], -sparse.eye_array(len(cells))]], format="csr"
            ),
            Range(np.full(len(upper), -np.inf), upper.astype(float)),
            Range(last * 1.0, np.ones(count)).joined(same_range(len(cells), 0.0, np.inf)),
        )


def least_penalty(shop: Workshop, known: Ints, seconds: float) -> Bounded:
    """Starts that are no worse than the `known` ones, and what is proven of the least penalty."""
    if seconds <= 0 or (shop.latest - shop.earliest + 1).sum() > _MOST_STARTS:
        return Bounded(known, 0.0)
    model = _Model(shop)
    solver = Highs(
        model.program,
        time_limit=seconds,
        mip_rel_gap=0.0,
        mip_abs_gap=1e-7,
    )
    solver.make_integer()
    lacking = np.maximum(shop.loads(known) - shop.capacity, 0).ravel()[model.cells]
    solver.start_from(np.append(model.step >= (known - shop.earliest)[model.owner], lacking))
    status = solver.solve()
    best, levels = known, solver.solution()[0]
    if len(levels):
        found = shop.earliest + np.add.reduceat(
            levels[: len(model.owner)] < 0.5, model.offsets, dtype=np.int64
        )
        if shop.keeps_rules(found) and shop.penalty(found) < shop.penalty(known):
            best = found
    bound = solver.integer_bound() * shop.least_cost if status in ("optimal", "limit") else 0.0
    return Bounded(best, min(max(bound, 0.0), shop.penalty(best)))
