"""Feedback sets: variables which, once guessed, leave the rest of a block recursive."""

from collections import deque
from collections.abc import Collection, Mapping
from heapq import heapify, heappop, heappush

from macrotool.structure.components import strong_components

Uses = Mapping[int, Collection[int]]

# Counted in arcs visited, not in seconds, so that every machine finds the same set.
_WORK_LIMIT = 1_500_000
_LARGEST_SEARCH = 400
_LARGEST_RAVELLI = 1_500


def ravelli(uses: Uses) -> list[int]:
    """Ravelli's algorithm, on the equations in the order of `uses`."""
    position = {node: index for index, node in enumerate(uses)}
    candidates = {used for node in uses for used in uses[node] if position[used] >= position[node]}
    return _drop_redundant(uses, sorted(candidates, key=position.__getitem__))


def _drop_redundant(uses: Uses, candidates: list[int]) -> list[int]:
    removed = set(candidates)
    for candidate in candidates:
        if not _closes_cycle(uses, candidate, removed):
            removed.remove(candidate)
    return [candidate for candidate in candidates if candidate in removed]


def _closes_cycle(uses: Uses, start: int, removed: set[int]) -> bool:
    seen: set[int] = set()
    pending = deque([start])
    while pending:
        for used in uses[pending.popleft()]:
            if used == start:
                return True
            if used not in removed and used not in seen:
                seen.add(used)
                pending.append(used)
    return False


def minimum_feedback(uses: Uses) -> tuple[list[int], bool]:
    """The smallest set found, and whether it is proven that none is smaller.

    Ravelli's set follows the author's order of equations, so it is kept when it is as small.
    """
    graph = _Digraph({node: set(used) for node, used in uses.items()})
    chosen = graph.reduce()
    search = _Search()
    for part in graph.parts():
        best = _drop_redundant(part.successors, part.copy().greedy()[::-1])
        if len(part.successors) > _LARGEST_SEARCH:
            search.complete &= part.copy().disjoint_cycles(search) == len(best)
        else:
            best = search.smaller_set(part, len(best)) or best
        chosen += best
    if len(uses) <= _LARGEST_RAVELLI and len(natural := ravelli(uses)) <= len(chosen):
        chosen = natural
    return chosen, search.complete


class _Search:
    """Branch and bound: a node is either in the set, or bypassed."""

    def __init__(self) -> None:
        self.work = 0
        self.complete = True

    def smaller_set(self, graph: "_Digraph", bound: int) -> list[int] | None:
        """The smallest feedback set with fewer than `bound` nodes. Consumes the graph."""
        self.work += 4 * sum(map(len, graph.successors.values()))
        chosen = graph.reduce()
        bound -= len(chosen)
        if bound <= 0 or not graph.successors:
            return chosen if bound > 0 else None
        if graph.copy().disjoint_cycles(self) >= bound:
            return None
        if self.work > _WORK_LIMIT:
            self.complete = False
            return None
        node = max(graph.successors, key=graph.traffic)
        without = graph.copy()
        without.remove(node)
        rest = self.smaller_set(without, bound - 1)
        best = None if rest is None else [node, *rest]
        graph.bypass(node)
        other = self.smaller_set(graph, bound if best is None else len(best))
        best = best if other is None else other
        return None if best is None else chosen + best


class _Digraph:
    def __init__(self, successors: dict[int, set[int]]) -> None:
        self.successors = successors
        self.predecessors: dict[int, set[int]] = {node: set() for node in successors}
        for node, targets in successors.items():
            for target in targets:
                self.predecessors[target].add(node)

    def copy(self) -> "_Digraph":
        return _Digraph({node: set(targets) for node, targets in self.successors.items()})

    def parts(self) -> list["_Digraph"]:
        groups = [set(part) for part in strong_components(self.successors) if len(part) > 1]
        return [_Digraph({n: self.successors[n] & part for n in sorted(part)}) for part in groups]

    def traffic(self, node: int) -> int:
        return len(self.successors[node]) * len(self.predecessors[node])

    def remove(self, node: int) -> set[int]:
        """Returns the node's neighbours."""
        after, before = self.successors.pop(node) - {node}, self.predecessors.pop(node) - {node}
        for target in after:
            self.predecessors[target].discard(node)
        for source in before:
            self.successors[source].discard(node)
        return after | before

    def bypass(self, node: int) -> set[int]:
        """Remove a node but keep the cycles through it."""
        after, before = self.successors[node], self.predecessors[node]
        for source in before:
            self.successors[source] |= after
        for target in after:
            self.predecessors[target] |= before
        return self.remove(node)

    def reduce(self, changed: Collection[int] | None = None) -> list[int]:
        """Levy and Low's reductions, which keep the minimum. Returns the nodes they force."""
        forced = []
        pending = deque(self.successors if changed is None else changed)
        while pending:
            node = pending.popleft()
            if node not in self.successors:
                continue
            if node in self.successors[node]:
                forced.append(node)
                pending.extend(self.remove(node))
            elif min(len(self.successors[node]), len(self.predecessors[node])) <= 1:
                pending.extend(self.bypass(node))
        return forced

    def greedy(self) -> list[int]:
        """Take the busiest node, reduce, and repeat. Consumes the graph."""
        chosen = []
        queue = [(-self.traffic(node), node) for node in self.successors]
        heapify(queue)
        while self.successors:
            score, node = heappop(queue)
            if node in self.successors and -score > self.traffic(node):
                heappush(queue, (-self.traffic(node), node))
            elif node in self.successors:
                chosen += [node, *self.reduce(self.remove(node))]
        return chosen

    def disjoint_cycles(self, search: _Search) -> int:
        """A lower bound: each of them needs a feedback node of its own. Consumes the graph."""
        count = 0
        for start in sorted(self.successors, key=self.traffic):
            if start in self.successors and search.work <= _WORK_LIMIT:
                cycle = self._shortest_cycle(start, search)
                neighbours = set().union(*(self.remove(node) for node in cycle or [start]))
                count += bool(cycle) + len(self.reduce(neighbours))
        return count

    def _shortest_cycle(self, start: int, search: _Search) -> list[int]:
        parents = {start: start}
        pending = deque([start])
        while pending:
            node = pending.popleft()
            search.work += len(self.successors[node])
            if start in self.successors[node]:
                cycle = [node]
                while cycle[-1] != start:
                    cycle.append(parents[cycle[-1]])
                return cycle
            for target in self.successors[node] - parents.keys():
                parents[target] = node
                pending.append(target)
        return []
