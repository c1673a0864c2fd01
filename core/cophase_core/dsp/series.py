"""Power series in single precision, for kernels. The processor works them for many values at once.

Each is cut off below the rounding of float32.
"""

import math

import numpy as np
from numpy import float32

from cophase_core.jit import fused_inlined_kernel

# Series in the square of the argument, highest term first.
_TWICE_ARTANH = tuple(float32(2 / n) for n in (9, 7, 5, 3, 1))
_SINE = tuple(float32((-1) ** (n // 2) / math.factorial(n)) for n in (11, 9, 7, 5, 3, 1))
_COSINE = tuple(float32((-1) ** (n // 2) / math.factorial(n)) for n in (12, 10, 8, 6, 4, 2, 0))


@fused_inlined_kernel
def fraction(cycles: float) -> float32:
    """The cycles within ±½, in single precision. The whole ones are taken off before precision is lost."""
    return float32(cycles - np.rint(cycles))


@fused_inlined_kernel
def phasor(cycles: float32) -> complex:
    """exp(j2π·cycles) of a `fraction`. Work out the fractions in a loop of their own, which halves the time.

    Half a cycle is a change of sign, and the rest lies within the ±π/2 of the series.
    """
    halves = float32(2) * cycles
    whole_halves = np.rint(halves)
    angle = float32(math.pi) * (halves - whole_halves)
    sign = float32(1) - float32(2) * abs(whole_halves)
    return complex(sign * cosine(angle), sign * sine(angle))


@fused_inlined_kernel
def sine(x: float32) -> float32:
    """sin x for |x| ≤ π/2."""
    return x * _sum(_SINE, x)


@fused_inlined_kernel
def cosine(x: float32) -> float32:
    """cos x for |x| ≤ π/2."""
    return _sum(_COSINE, x)


@fused_inlined_kernel
def twice_artanh(x: float32) -> float32:
    """2·artanh x for |x| ≤ 0.18."""
    return x * _sum(_TWICE_ARTANH, x)


@fused_inlined_kernel
def _sum(terms: tuple[float32, ...], x: float32) -> float32:
    total = terms[0]
    for term in terms[1:]:
        total = total * (x * x) + term
    return total
