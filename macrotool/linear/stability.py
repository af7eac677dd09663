"""Whether the linearised model has one stable path, none or many."""

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.linear.failures import Stability, stability_of
from macrotool.linear.schur import find_roots
from macrotool.linear.slopes import Slopes, put_at_rest
from macrotool.linear.solution import by_doubling
from macrotool.linear.wiring import Wiring
from macrotool.scenario.frame import Frame
from macrotool.simulation.jacobian.banded import SingularError

# Values in a period, with lags and leads. Counting the roots of more takes over a few seconds.
_LARGEST_UNASKED = 800


def is_quick(frame: Frame) -> bool:
    return Wiring(frame.compiled).pattern.length <= _LARGEST_UNASKED


def stability(frame: Frame, steady_values: Floats) -> Stability | None:
    """The verdict at a steady state; None if it has no finite slopes, or dependent equations."""
    frame = frame.copy()
    put_at_rest(frame, steady_values)
    try:
        system = Slopes(frame, []).system(frame)
        if solution := by_doubling(system):
            return Stability(
                "unique", system.leads.length, system.leads.length, solution.unit_roots
            )
        return stability_of(system, find_roots(system.pattern.blocks, system.slopes))
    except (SolveError, SingularError):
        return None
