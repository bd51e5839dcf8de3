"""Array types, and the splitting of rows into blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BLOCK_SIZE = 2**18
"""How many numbers a working array may hold and still stay in the processor's cache."""

# glibc gives freed memory back to the system unless it has seen a larger block freed, and every sum
# would then fault its working arrays in anew. This block is never touched, so it costs nothing.
np.empty(64 * BLOCK_SIZE, dtype=np.uint8)


def even_slices(n_rows: int, count: int) -> Iterator[slice]:
    """Yield `count` slices that cover the rows, and differ in length by one at most."""
    return (slice(k * n_rows // count, (k + 1) * n_rows // count) for k in range(count))


def row_blocks(n_rows: int, width: int, least: int = 1) -> Iterator[slice]:
    """Yield even slices of the rows, sized so that `width` numbers per row stay in the cache."""
    return even_slices(n_rows, -(-n_rows // max(least, BLOCK_SIZE // max(width, 1))))
