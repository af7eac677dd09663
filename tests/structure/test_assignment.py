import random
from itertools import permutations

from macrotool.structure.assignment import only_cheapest


def test_the_answer_is_that_of_trying_every_pairing_and_none_in_a_tie():
    generator, found = random.Random(0), 0
    for _ in range(600):
        size = generator.randint(1, 6)
        costs = [
            {column: generator.randint(1, 5) for column in range(size) if generator.random() < 0.6}
            for _ in range(size)
        ]
        totals = {
            order: sum(own[column] for own, column in zip(costs, order, strict=True))
            for order in permutations(range(size))
            if all(column in own for own, column in zip(costs, order, strict=True))
        }
        best = [list(order) for order, total in totals.items() if total == min(totals.values())]
        assert only_cheapest(costs) == (best[0] if len(best) == 1 else None), costs
        found += len(best) == 1
    assert 200 < found < 500
