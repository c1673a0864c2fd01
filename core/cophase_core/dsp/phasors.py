"""Complex numbers of unit size, from angles."""

import numpy as np

from cophase_core.arrays import Reals, Samples


def unit_phasor(angles: Reals) -> Samples:
    """exp(j·angles) as complex64; several times faster than the complex exponential."""
    single = np.asarray(angles, np.float32)
    phasors = np.empty(single.shape, np.complex64)
    phasors.real = np.cos(single)
    phasors.imag = np.sin(single)
    return phasors


def phasor_from_cycles(cycles: Reals) -> Samples:
    """exp(j2π·cycles), with the whole cycles taken off before precision is lost."""
    return unit_phasor(2 * np.pi * (cycles - np.rint(cycles)))
