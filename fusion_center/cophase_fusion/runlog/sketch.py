"""A few numbers that stand for a round's estimates in the log.

Any rounding changes the digest of real values. These numbers move only as far as the values do, so a replay on
another processor can tell rounding from another result.
"""

import math
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Array, Reals

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


class Sketch(NamedTuple):
    """Of real values, or of the real and imaginary parts of complex ones."""

    finite: int
    """How many values are finite. The others count as 0 below."""
    peak: float
    """The largest size of a value."""
    rms: float
    projection: float
    """Σ wx / √n, for fixed weights w between ±1/2. Unlike the others, it changes with the values' signs and order."""

    @classmethod
    def of(cls, estimates: Array) -> "Sketch":
        values = _real_parts(estimates)
        is_finite = np.isfinite(values)
        finite = int(is_finite.sum())
        values = np.where(is_finite, values, 0)
        peak = float(np.abs(values).max(initial=0))
        if not peak:
            return cls(finite, 0.0, 0.0, 0.0)
        shares = values / peak / math.sqrt(len(values))  # whose squares cannot overflow
        weights = np.arange(1, len(values) + 1) * _GOLDEN_RATIO % 1 - 0.5
        rms = peak * math.sqrt(np.sum(shares**2))
        return cls(finite, peak, rms, peak * float(np.sum(weights * shares)))

    def is_within(self, tolerance: float, other: "Sketch") -> bool:
        """Whether both can be of the same values, but for errors of up to that size."""
        distances = (self.peak - other.peak, self.rms - other.rms, self.projection - other.projection)
        return self.finite == other.finite and all(abs(distance) <= tolerance for distance in distances)


def _real_parts(estimates: Array) -> Reals:
    """The values in one row, in double precision. A complex value gives its real and its imaginary part."""
    if np.iscomplexobj(estimates):
        return np.ascontiguousarray(estimates, np.complex128).ravel().view(np.float64)
    return np.ascontiguousarray(estimates, np.float64).ravel()
