"""Names for the arrays that pass between the roles."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complexfloating[Any, Any]]
"""Complex baseband samples; complex64 wherever they cross the air."""

Reals = NDArray[np.floating[Any]]

Labels = NDArray[np.integer[Any]]
"""Indices into an alphabet."""

Flags = NDArray[np.bool_]

Array = NDArray[Any]


def label_type(alphabet: int) -> type[np.unsignedinteger[Any]]:
    """The smallest type that holds every label of an alphabet."""
    return np.uint8 if alphabet <= 256 else np.uint16


def energy(values: Samples) -> Reals:
    """|x|² of each value."""
    energies: Reals = values.real**2 + values.imag**2
    return energies


def are_finite(values: Array) -> bool:
    """Whether no value is NaN or infinite. A finite sum of squares proves it in a fraction of the usual time."""
    return math.isfinite(np.vdot(values, values).real) or bool(np.isfinite(values).all())


def stacked(arrays: Sequence[Array]) -> Array:
    """`np.stack`, which does not copy a single array."""
    if len(arrays) > 1:
        return np.stack(arrays)
    return arrays[0][None]
