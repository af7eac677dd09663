"""A scheduling problem in arrays. Operations are numbered through all the jobs, in order."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints


class Workshop(NamedTuple):
    """Periods count from `origin`, the first release."""

    machines: list[str]
    jobs: list[str]
    origin: int
    capacity: Ints
    """One row a group of machines, and one column a period."""
    costs: Floats
    firsts: Ints
    """Each job's first operation, and at the end the number of operations."""
    groups: Ints
    durations: Ints
    lags: Ints
    """From an operation's start to the earliest start of the next."""
    earliest: Ints
    latest: Ints
    """The starts that the job's dates and its other operations allow."""
    dues: tuple[int | None, ...]
    """As given, so not counted from `origin`."""

    @property
    def job_of(self) -> Ints:
        return np.repeat(np.arange(len(self.jobs)), np.diff(self.firsts))

    @property
    def least_cost(self) -> float:
        """Of those above zero. The solvers take it for their unit."""
        return float(min(self.costs[self.costs > 0], default=1.0))

    def loads(self, starts: Ints) -> Ints:
        changes = np.zeros((len(self.machines), self.capacity.shape[1] + 1), dtype=np.int64)
        np.add.at(changes, (self.groups, starts), 1)
        np.add.at(changes, (self.groups, starts + self.durations), -1)
        return changes.cumsum(axis=1)[:, :-1]

    def overloads(self, starts: Ints) -> Ints:
        """The machine-periods that each group lacks."""
        lacking: Ints = np.maximum(self.loads(starts) - self.capacity, 0).sum(axis=1)
        return lacking

    def penalty(self, starts: Ints) -> float:
        return float(self.costs @ self.overloads(starts))

    def keeps_rules(self, starts: Ints) -> bool:
        chained = np.diff(self.job_of) == 0
        in_order = (np.diff(starts) >= self.lags[:-1])[chained].all()
        return bool(in_order and (self.earliest <= starts).all() and (starts <= self.latest).all())
