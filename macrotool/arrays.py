"""Names for the array types in use."""

from typing import TYPE_CHECKING, Annotated, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats: TypeAlias = NDArray[np.float64]
    Ints: TypeAlias = NDArray[np.int64]
    Flags: TypeAlias = NDArray[np.bool_]
else:
    # Native routines are typed by these, so they must differ at run time too.
    Floats, Ints, Flags = (Annotated[np.ndarray, kind] for kind in (float, int, bool))


def frozen(values: Floats) -> Floats:
    """A read-only view, for results that are handed out."""
    view = values.view()
    view.flags.writeable = False
    return view
