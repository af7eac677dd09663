"""A quick lower bound on the penalty: work that must fall in a span, less the capacity there."""

import numpy as np

from macrotool.planning.scheduling.workshop import Workshop

_MOST_EDGES = 200


def _least_lacking(shop: Workshop, group: int) -> int:
    """The best sum over spans that do not overlap, by dynamic programming over their ends."""
    own = shop.groups == group
    early, late, duration = shop.earliest[own], shop.latest[own], shop.durations[own]
    edges = np.unique(np.concatenate([early, late, early + duration, late + duration]))
    if len(edges) > _MOST_EDGES:
        edges = edges[np.linspace(0, len(edges) - 1, _MOST_EDGES).astype(int)]
    capacity = np.append(0, shop.capacity[group].cumsum())[edges]
    best = np.zeros(len(edges), dtype=np.int64)
    for at, end in enumerate(edges[1:].tolist(), 1):
        starts = edges[:at, None]
        # An operation overlaps a span least at its earliest start or at its latest.
        inside = np.minimum(
            np.minimum(early + duration - starts, end - late), np.minimum(duration, end - starts)
        )
        lacking = np.maximum(inside, 0).sum(axis=1) - (capacity[at] - capacity[:at])
        best[at] = (best[:at] + np.maximum(lacking, 0)).max()
    return int(best.max(initial=0))


def lower_bound(shop: Workshop) -> float:
    return float(shop.costs @ [_least_lacking(shop, group) for group in range(len(shop.machines))])
