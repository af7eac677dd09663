import math
from typing import NamedTuple

import numpy as np
import pytest

from macrotool.arrays import Floats, Ints
from macrotool.compiler.native import routine
from macrotool.compiler.translate import translate
from macrotool.simulation.dense import factorize, substitute, substitute_transposed

LIMIT = 7


class Job(NamedTuple):
    numbers: Floats
    order: Ints
    scale: float


def every_construct(job: Job, count: int) -> int:
    total = 0
    for i in range(count - 1, -1, -1):
        if i % 3 == 0 and not job.numbers[i] < 0.0:
            continue
        tail = job.numbers[job.order[i] :]
        if tail[0] > 1.5 or not math.isfinite(tail[0]):
            tail[0] = min(job.scale, math.sqrt(abs(i - 0.5)))
        elif i // 2 == LIMIT:
            total -= 100
        else:
            tail[0] /= -max(i, 2)
        while True:
            total += 1
            if total % 4 != 1:
                break
    return total


def solve_both_ways(matrix: Floats, size: int, pivots: Ints, vectors: Floats) -> int:
    if not factorize(matrix, size, pivots, vectors[2 * size :]):
        return 1
    substitute(matrix, size, pivots, vectors)
    substitute_transposed(matrix, size, pivots, vectors[size:])
    return 0


def uses_a_list(count: int) -> int:
    return [count][0]


def test_machine_code_does_what_python_does():
    random = np.random.default_rng(0)
    numbers, order = np.append(random.normal(0, 2, 39), np.nan), random.permutation(40)
    native, plain = Job(numbers.copy(), order, 3.0), Job(numbers.copy(), order, 3.0)
    assert routine(every_construct)(native, 40) == every_construct(plain, 40)
    np.testing.assert_array_equal(native.numbers, plain.numbers)


@pytest.mark.parametrize("size", [1, 2, 9])
def test_lu_matches_numpy(size):
    random = np.random.default_rng(size)
    matrix, right = random.normal(size=(size, size)), random.normal(size=size)
    vectors = np.concatenate([right, right, np.ones(size)])
    assert (
        routine(solve_both_ways)(matrix.copy(), size, np.zeros(size, dtype=np.int64), vectors) == 0
    )
    np.testing.assert_allclose(vectors[:size], np.linalg.solve(matrix, right))
    np.testing.assert_allclose(vectors[size : 2 * size], np.linalg.solve(matrix.T, right))


def test_lu_sees_singularity_through_rounding():
    matrix = np.array([[0.1, 0.7, 0.3], [0.2, 0.1, 0.9], [0.3, 0.8, 1.2]])
    assert routine(solve_both_ways)(matrix, 3, np.zeros(3, dtype=np.int64), np.ones(9)) == 1


def test_python_outside_the_subset_is_refused():
    with pytest.raises(TypeError, match="uses_a_list: cannot translate"):
        translate(uses_a_list, "f")
