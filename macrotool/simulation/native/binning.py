"""Counting values into bins whose edges differ from cell to cell."""

from macrotool.arrays import Floats, Ints


def count_into_bins(
    values: Floats, rows: int, cells: int, edges: Floats, edge_count: int, counts: Ints
) -> int:
    """Bin b of a cell has the values that exactly b of its edges are below."""
    for cell in range(cells):
        own = edges[cell * edge_count :]
        for row in range(rows):
            value = values[row * cells + cell]
            low = 0
            high = edge_count
            while low < high:
                middle = (low + high) // 2
                if own[middle] < value:
                    low = middle + 1
                else:
                    high = middle
            counts[cell * (edge_count + 1) + low] += 1
    return 0
