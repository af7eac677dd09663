"""How to solve."""

import math
from typing import NamedTuple

from macrotool.errors import InputError, listing

METHODS = (
    "auto",
    "newton",
    "modified-newton",
    "broyden",
    "secant",
    "brown",
    "gauss-seidel",
    "full-newton",
    "lbj",
)
PLAN_METHODS = ("highs", "barrier", "frisch", "decompose")
ESTIMATE_METHODS = ("ols", "2sls", "nls")
TERMINALS = ("data", "steady", "level", "growth")
DEFAULT_TOLERANCE = 1e-10
DEFAULT_ITERATIONS = 100


class Settings(NamedTuple):
    method: str = "auto"
    tolerance: float = DEFAULT_TOLERANCE
    max_iterations: int | None = None
    """A limit that the user sets is final: no fallback works around it."""
    damping: float = 1.0

    @property
    def iterations(self) -> int:
        return self.max_iterations or DEFAULT_ITERATIONS * (
            20 if self.method == "gauss-seidel" else 1
        )

    @property
    def check_tolerance(self) -> float:
        """For the check of every equation, with room for rounding after the last step."""
        return max(10 * self.tolerance, 1e-12)


def checked_settings(
    method: str,
    tolerance: float | None,
    max_iterations: int | None,
    methods: tuple[str, ...] = METHODS,
) -> Settings:
    if method not in methods:
        raise InputError(f"there is no method {method}; choose from {listing(methods, 20)}")
    if tolerance is not None and not (math.isfinite(tolerance) and 0 < tolerance < 1):
        raise InputError(f"the tolerance must be between 0 and 1, not {tolerance}")
    if max_iterations is not None and not 0 < max_iterations < 2**31:
        raise InputError(f"the iteration limit must be between 1 and 2^31, not {max_iterations}")
    # Rounding error makes a tighter tolerance unreachable.
    return Settings(method, max(tolerance or DEFAULT_TOLERANCE, 1e-14), max_iterations)
