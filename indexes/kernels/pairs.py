"""A pair of node numbers as one integer, which sorts as the pair does. It needs no compiler."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def pair_keys(
    first: NDArray[np.integer[Any]], second: NDArray[np.integer[Any]]
) -> NDArray[np.int64]:
    keys = first.astype(np.int64)
    keys <<= 32
    keys |= second
    return keys
