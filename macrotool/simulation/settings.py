"""How accurately to solve, and for how long. `methods.py` gives the names their meaning."""

import math
from typing import NamedTuple

from macrotool.errors import InputError, listing

# Two digits beyond the 1e-8 to which results are good, since errors build up over the periods.
DEFAULT_TOLERANCE = 1e-10
# A Newton method that has not arrived by then is not going to.
DEFAULT_ITERATIONS = 100
# Added to a size before dividing by it. It is far below any real value, and far enough above the
# least double that the quotient keeps its digits.
UNDERFLOW = 1e-290

# Rounding makes a tighter tolerance unreachable.
_TIGHTEST_TOLERANCE = 1e-14
# The check leaves room for the rounding that follows a method's last step, also in long sums.
_ROOM_IN_CHECK, _TIGHTEST_CHECK = 10, 1e-12
NOT_UNIQUE = "no unique solution"
"""How the error starts for equations that hold on a whole line of points."""


class Settings(NamedTuple):
    method: str = "auto"
    tolerance: float = DEFAULT_TOLERANCE
    """For the estimated error of each variable, as a share of its size."""
    max_iterations: int | None = None
    """A limit that the user sets is final: no fallback works around it."""
    damping: float = 1.0
    usual_iterations: int = DEFAULT_ITERATIONS

    @property
    def iterations(self) -> int:
        return self.max_iterations or self.usual_iterations

    @property
    def check_tolerance(self) -> float:
        """For each equation's residual, as a share of the size of its terms."""
        return max(_ROOM_IN_CHECK * self.tolerance, _TIGHTEST_CHECK)


def check_solver_options(
    method: str, methods: tuple[str, ...], tolerance: float | None, max_iterations: int | None
) -> None:
    """Refuse a --method, --tol or --max-iter that makes no sense, in any job."""
    if method not in methods:
        raise InputError(f"there is no method {method}; choose from {listing(methods, 20)}")
    if tolerance is not None and not (math.isfinite(tolerance) and 0 < tolerance < 1):
        raise InputError(f"the tolerance must be between 0 and 1, not {tolerance}")
    if max_iterations is not None and not 0 < max_iterations < 2**31:
        raise InputError(f"the iteration limit must be between 1 and 2^31, not {max_iterations}")


def reachable(tolerance: float | None) -> float:
    """The tolerance to solve to, given what the user asked for."""
    return max(tolerance or DEFAULT_TOLERANCE, _TIGHTEST_TOLERANCE)
