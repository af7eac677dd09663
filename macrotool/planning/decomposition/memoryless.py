"""Charreton's own form, in which only the last cycle is remembered.

Each block answers prices f with its quantities X inside a box, whose prices are D. The centre may
then buy Y at g = f + max(D, 0) + epsilon / 2 and sell Z at h = f + min(D, 0) - epsilon / 2. Its
prices U become f, and the box goes half way to meet the imbalance I = Y - Z, and eta / 2 beyond.
While |f + D - U| <= epsilon and |I| <= eta on every link, these two tolerances are halved.

The free answers and the closed centre below only measure the gap. They never steer a cycle.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from macrotool.arrays import Floats
from macrotool.planning.decomposition.block import TOLERANCES, NoAnswer
from macrotool.planning.decomposition.ledger import Ledger
from macrotool.planning.highs import Highs
from macrotool.planning.program import Range, same_range
from macrotool.planning.scaling import typical

_CAP = 1e4
_SMALLEST = 1e-10


def _tightened(
    epsilon: float, eta: float, price_miss: float, imbalance: float
) -> tuple[float, float]:
    while price_miss <= epsilon and imbalance <= eta and max(epsilon, eta) > _SMALLEST:
        price_fails, quantity_fails = price_miss > epsilon / 2, imbalance > eta / 2
        if price_fails or not quantity_fails:
            epsilon /= 2
        if quantity_fails or not price_fails:
            eta /= 2
    return max(epsilon, _SMALLEST), max(eta, _SMALLEST)


def cycles(ledger: Ledger) -> Iterator[None]:
    blocks, own, links = ledger.blocks, ledger.centre, ledger.links
    height, width = own.matrix.shape
    rows, cuts = np.arange(height), np.cumsum([len(block.links) for block in blocks])[:-1]
    prices = np.zeros(height)
    first = [block.answer(prices) for block in blocks]
    answers = [answer or block.any_answer() for answer, block in zip(first, blocks, strict=True)]
    quantities = np.concatenate([answer.quantities for answer in answers])
    size = max(1.0, abs(quantities).max(initial=0.0), typical(np.concatenate(own.limits)))
    trade = sparse.eye_array(height, format="csr")[:, links]
    trades = width + np.arange(2 * len(links))
    trading = Highs(
        own._replace(
            cost=np.append(own.cost, 0.0 * trades),
            matrix=sparse.hstack([own.matrix, trade, -trade], format="csr"),
            bounds=own.bounds.joined(same_range(len(trades), 0.0, _CAP * size)),
        ),
        presolve="off",
        **TOLERANCES,
    )
    closed = Highs(own, presolve="off", **TOLERANCES)
    epsilon, eta = 1.0, typical(quantities)
    margins: Floats = 0 * quantities
    while True:
        left = Range(*(end - np.bincount(links, quantities, height) for end in own.limits))
        for centre in (trading, closed):
            centre.set_limits(rows, left)
        f = prices[links]
        g, h = f + np.maximum(margins, 0) + epsilon / 2, f + np.minimum(margins, 0) - epsilon / 2
        trading.set_costs(trades, np.append(g, -h))
        if trading.solve_surely() != "optimal":
            raise NoAnswer
        levels, new_prices = trading.solution()
        plan = closed.solution()[0] if closed.solve_surely() == "optimal" else levels
        ledger.offer_plan(plan, [answer.x for answer in answers])
        ledger.offer_prices(new_prices, [block.answer(new_prices) for block in blocks])
        ledger.record(prices, [answer.quantities for answer in answers])
        yield
        imbalance = np.subtract(*levels[trades].reshape(2, -1))
        misses = (abs(v).max(initial=0.0) for v in (f + margins - new_prices[links], imbalance))
        # An unbounded block's first plan is no answer to prices, so it can pass no test.
        if len(ledger.cycles) > 1 or all(first):
            epsilon, eta = _tightened(epsilon, eta, *misses)
        prices = new_prices
        lower = np.split(quantities + np.minimum(imbalance, 0) / 2 - eta / 2, cuts)
        upper = np.split(quantities + np.maximum(imbalance, 0) / 2 + eta / 2, cuts)
        for position, block in enumerate(blocks):
            answer = block.answer_within(prices, Range(lower[position], upper[position]))
            if answer is None:
                raise NoAnswer
            answers[position] = answer
        quantities = np.concatenate([answer.quantities for answer in answers])
        margins = np.concatenate([answer.box_prices for answer in answers])
