import random
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

import pytest

import macrotool
from macrotool.structure.feedback import minimum_feedback, ravelli


def from_table(model, table):
    rows = (row.split(":") for row in table.split(";"))
    return model(
        "".join(
            f"x{eq.strip()} = {' + '.join(f'0.1 * x{v}' for v in used.split())};"
            for eq, used in rows
        )
    )


def is_feedback_set(uses, chosen):
    try:
        TopologicalSorter(
            {node: used for node, used in uses.items() if node not in chosen}
        ).prepare()
    except CycleError:
        return False
    return True


@pytest.mark.parametrize("method", ["minimum", "ravelli"])
def test_sandy_has_its_published_structure(method):
    analysis = macrotool.analyze("sandy.mdl", feedback=method)
    (block,) = analysis.blocks
    assert set(analysis.prologue) == {"CG", "PM", "PX", "XPORTS", "LSE"}
    assert (len(block.variables), set(block.feedback), block.minimal) == (
        27,
        {"PGDP", "GDP", "PC", "LAB"},
        True,
    )
    assert set(analysis.epilogue) == {"TAX", "CK", "DEF", "ICX", "UN"}
    assert (analysis.equations, analysis.max_lag, analysis.max_lead) == (37, 2, 0)


def test_blocks_and_levels_of_the_first_small_case(model):
    analysis = from_table(model, "1: 3 4; 2: 1 6; 3: 1 2; 4: 6; 5: 3 8; 6: 4; 7: 2; 8: 5").analyze()
    assert [set(block.variables) for block in analysis.blocks] == [
        {"x4", "x6"},
        {"x1", "x2", "x3"},
        {"x5", "x8"},
    ]
    assert [set(level) for level in analysis.levels] == [
        {"x4", "x6"},
        {"x1", "x2", "x3"},
        {"x5", "x8", "x7"},
    ]


def test_ravelli_is_not_minimal_in_the_second_small_case(model):
    loaded = from_table(model, "1: 2 3; 2: 7; 3: 4 5; 4: 3 5; 5: 6; 6: 7; 7: 3")
    best, simple = loaded.analyze(), loaded.analyze(feedback="ravelli")
    assert best.epilogue == ("x2", "x1")
    assert (best.blocks[0].feedback, best.blocks[0].minimal) == (("x3",), True)
    assert (simple.blocks[0].feedback, simple.blocks[0].minimal) == (("x4", "x7"), False)


@pytest.mark.parametrize("seed", range(5))
def test_the_minimum_matches_brute_force(seed):
    generator = random.Random(seed)
    for _ in range(40):
        size, density = generator.randint(2, 11), generator.uniform(0.1, 0.6)
        uses = {
            i: [j for j in range(size) if generator.random() < (density if i != j else 0.03)]
            for i in range(size)
        }
        smallest = next(
            k
            for k in range(size + 1)
            if any(is_feedback_set(uses, c) for c in combinations(uses, k))
        )
        chosen, proven = minimum_feedback(uses)
        assert (len(chosen), proven) == (smallest, True)
        assert is_feedback_set(uses, chosen)
        assert is_feedback_set(uses, ravelli(uses))


def test_a_hard_graph_gets_a_valid_set_and_no_claim():
    generator = random.Random(0)
    uses = {i: generator.sample(range(250), 6) for i in range(250)}
    chosen, proven = minimum_feedback(uses)
    assert is_feedback_set(uses, chosen)
    assert not proven
