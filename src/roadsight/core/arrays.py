"""Names for the array types that travel between stages."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Labels = NDArray[np.str_]
Image = NDArray[np.uint8]  # (height, width, 3), BGR


def rows_where(mask: Mask) -> Ints:
    """np.flatnonzero for one dimension, without the overhead that shows in a tracker's loop."""
    return mask.nonzero()[0]
