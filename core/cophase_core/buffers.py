"""Memory for a round's temporary arrays, which is used again from round to round.

The C library returns large blocks to the system when they are freed. Faulting their pages in again in every round
takes as long as the arithmetic on them.
"""

import math
import weakref
from collections import deque
from typing import Any

import numpy as np

from cophase_core.arrays import Array

CACHED_SAMPLES = 2**17
"""About as many samples as stay in the processor's cache from one step to the next."""
SMALL_BYTES = 2**16
"""The C library keeps blocks up to this size by itself."""
_FEW_VALUES = SMALL_BYTES // 16
"""So many are small whatever their type."""
_BYTES = 8 * CACHED_SAMPLES
_spare: deque[memoryview] = deque(maxlen=16)


def temporary(shape: tuple[int, ...], dtype: Any = np.complex64) -> Array:
    """Like `np.empty`. The memory is used again once the array and all its views are gone."""
    count = math.prod(shape)
    if count <= _FEW_VALUES or not SMALL_BYTES < count * np.dtype(dtype).itemsize <= _BYTES:
        return np.empty(shape, dtype)
    try:
        memory = _spare.pop()
    except IndexError:
        memory = np.empty(_BYTES, np.uint8).data
    flat: Array = np.frombuffer(memory, dtype, count)
    weakref.finalize(flat, _spare.append, memory)  # NumPy makes `flat` the base of every view
    return flat.reshape(shape)


def temporary_zeros(shape: tuple[int, ...], dtype: Any = np.complex64) -> Array:
    if math.prod(shape) <= _FEW_VALUES:
        return np.zeros(shape, dtype)
    values = temporary(shape, dtype)
    values.view(np.uint8).fill(0)
    return values
