"""Whether a steady state that has been found can be trusted."""

from collections.abc import Iterator
from itertools import compress

from macrotool.errors import listing
from macrotool.linear.stability import is_quick, stability
from macrotool.scenario.frame import Frame
from macrotool.simulation.steady.settling import Settled
from macrotool.simulation.steady.state import Rest

# As a ratio to the data, either way. A search that ends so far off has probably found another root.
_FAR = 100


def doubts(frame: Frame, rest: Rest, settled: Settled | None) -> Iterator[str]:
    """The notes and warnings on what `find_rest` found."""
    yield from rest.warnings
    if not rest.unique and settled and not settled.is_at_rest:
        yield (
            "warning: the steady state is not unique, and the model settles so slowly"
            " that a simulation may end at another"
        )
    elif not rest.unique:
        which = "that a simulation reaches" if settled else "found from the starting guess"
        yield f"the steady state may not be unique, as with a unit root; this is the one {which}"
    if settled:  # Then it is stable, and the data lead to it.
        return
    found = stability(frame, rest.values) if is_quick(frame) else None
    if found and found.verdict == "explosive":
        yield "warning: this steady state is unstable: paths that start near it move away"
    size = frame.compiled.size
    guess, values = abs(frame.latest_values(frame.first)[:size]), abs(rest.values[:size])
    is_far = (values > _FAR * guess) & (guess > 0)
    if found is None or found.verdict == "explosive":  # A gap may well close, but then stably.
        is_far |= _FAR * values < guess
    if is_far.any():
        names = listing(list(compress(frame.compiled.names, is_far)), 6)
        yield f"warning: the steady state is far from the data for {names}; there may be another"
