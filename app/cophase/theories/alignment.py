"""The chance that free-running carriers line up, and the lower bound of the zero-feedback thesis's figure 2.2.

The phases are independent, and normal about a common start with a spread that grows with time; an
infinite spread makes them uniform. They are aligned if they fit in an arc of at most 180°. Then
exactly one of the M phases θ has all the others in [θ, θ + arc], so with f their density,

    P = M ∫ f(θ) · (∫ f from θ to θ + arc)^(M − 1) dθ.

The bound cuts the circle opposite the start and asks that max − min ≤ arc, which leaves out the
arcs that lie across the cut. It is the same integral with the inner one ending at the cut. For
uniform phases and r = arc/360°, the two are M·r^(M − 1) and M·r^(M − 1) − (M − 1)·r^M.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from cophase_core.arrays import Reals

_UNIFORM_FROM_RAD = 8
"""A wrapped normal law of this spread differs from the uniform one by 2·exp(−32)."""
_REACH = 8
"""Standard deviations beyond which the normal law is neglected."""
_STEPS = 4096


class Alignment(NamedTuple):
    """The probability of alignment in one slot, and its lower bound."""

    exact: float
    lower_bound: float


def alignment_chances(sensors: int, arc_deg: float, spread_rad: float = math.inf) -> Alignment:
    """For phases with the standard deviation `spread_rad` before they are wrapped."""
    if not 0 < arc_deg <= 180:
        raise ValueError(f"the arc should be above 0° and at most 180°; got {arc_deg}")
    if spread_rad == 0:
        return Alignment(1.0, 1.0)
    spread = min(spread_rad, _UNIFORM_FROM_RAD)
    arc = math.radians(arc_deg)
    most_cycles = math.ceil(_REACH * spread / (2 * math.pi)) + 1
    wraps = 2 * np.pi * np.arange(-most_cycles, most_cycles + 1)

    def mass(low: Reals, high: Reals) -> Reals:
        between: Reals = (ndtr((high[:, None] + wraps) / spread) - ndtr((low[:, None] + wraps) / spread)).sum(axis=1)
        return between

    edges = min(math.pi, _REACH * spread) * np.linspace(-1, 1, _STEPS + 1)
    weights = mass(edges[:-1], edges[1:])
    first = (edges[:-1] + edges[1:]) / 2

    def chance(ends: Reals) -> float:
        return min(float(sensors * weights @ mass(first, ends) ** (sensors - 1)), 1.0)

    return Alignment(exact=chance(first + arc), lower_bound=chance(np.minimum(first + arc, np.pi)))
