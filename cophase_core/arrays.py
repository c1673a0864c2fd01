"""Names for the arrays that pass between the roles."""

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


def amplitude(snr_db: float) -> float:
    """The amplitude that gives a unit-energy symbol this SNR in noise of unit power."""
    return float(10 ** (snr_db / 20))


def energy(values: Samples) -> Reals:
    """|x|² of each value."""
    energies: Reals = values.real**2 + values.imag**2
    return energies


def unit_phasor(angles: Reals) -> Samples:
    """exp(j·angles) as complex64; several times faster than the complex exponential."""
    single = np.asarray(angles, np.float32)
    phasors = np.empty(single.shape, np.complex64)
    phasors.real = np.cos(single)
    phasors.imag = np.sin(single)
    return phasors


# Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise it hands each
# round's arrays back to the system, and the page faults can cost more than the arithmetic.
np.empty(2**24, np.uint8)
