"""Strong components of a directed graph.

SciPy has this routine, but importing it takes longer than analysing a whole national model.
"""

from collections.abc import Iterable, Mapping

Arcs = Mapping[int, Iterable[int]]


def strong_components(uses: Arcs) -> list[list[int]]:
    """Tarjan's algorithm. Each component comes after those that it uses.

    Arcs to nodes that are not keys of `uses` are left out, so a subgraph needs no copying.
    """
    number: dict[int, int] = {}
    lowest: dict[int, int] = {}
    unassigned: list[int] = []
    components = []
    for root in uses:
        if root in number:
            continue
        number[root] = lowest[root] = len(number)
        unassigned.append(root)
        path = [(root, iter(uses[root]))]
        while path:
            node, successors = path[-1]
            for successor in successors:
                if successor in lowest:
                    lowest[node] = min(lowest[node], number[successor])
                elif successor not in number and successor in uses:
                    number[successor] = lowest[successor] = len(number)
                    unassigned.append(successor)
                    path.append((successor, iter(uses[successor])))
                    break
            else:
                path.pop()
                if lowest[node] < number[node]:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[node])
                    continue
                component = [unassigned.pop()]
                while component[-1] != node:
                    component.append(unassigned.pop())
                for member in component:
                    del lowest[member]
                components.append(component)
    return components


def reachable(arcs: Arcs, starts: Iterable[int]) -> set[int]:
    """The starts and everything that a path leads to from them."""
    seen = set(starts)
    pending = list(seen)
    while pending:
        for successor in arcs.get(pending.pop(), ()):
            if successor not in seen:
                seen.add(successor)
                pending.append(successor)
    return seen


def reverse(arcs: Arcs) -> dict[int, list[int]]:
    result: dict[int, list[int]] = {node: [] for node in arcs}
    for node, successors in arcs.items():
        for successor in successors:
            if successor in result:
                result[successor].append(node)
    return result
