"""How likely each parity check is to hold, given the samples of a word (Zhang 2014, section 4.2)."""

from functools import cache

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples, energy
from cophase_core.dsp.constellations import Constellation
from cophase_core.dsp.galois import GaloisField
from cophase_fusion.schemes.reed_solomon.gain import Fit

_LEAST_PROBABILITY = 1e-12
"""The transform's rounding is about 1e-15, and leaves smaller probabilities at or below zero."""


def symbol_posteriors(samples: Samples, fit: Fit, qam: Constellation) -> Reals:
    """(words, n, q): the probability of each field element at each place."""
    distances = energy(samples[..., None] - fit.gain[:, None, None] * qam.points)
    exponents = (distances - distances.min(axis=-1, keepdims=True)) / fit.noise[:, None, None]
    weights = np.exp(-np.minimum(exponents, 70))  # subnormal numbers would slow what follows tenfold
    posteriors: Reals = weights / weights.sum(axis=-1, keepdims=True)
    return posteriors


def row_distributions(field: GaloisField, posteriors: Reals, rows: Labels) -> Reals:
    """(words, rows, q): the distribution of γ_i = Σ c_j α^(−ij) for each row i of the spectrum.

    With T_j(u) = Σ_x p_j(x)(−1)^Tr(ux), it is P(γ_i = x) = (1/q) Σ_u (−1)^Tr(ux) Π_j T_j(u·α^(−ij)).
    That takes O(nq) a row, where the printed recursion (eq. 4.11) takes O(nq²).
    """
    characters = _characters(field)
    exponents = np.arange(field.n)
    transforms = characters @ np.ascontiguousarray(posteriors.transpose(1, 2, 0))
    products = np.ones((len(rows), field.n, len(posteriors)))
    for place, transform in enumerate(transforms):
        products *= transform.take(exponents - (place * rows % field.n)[:, None], axis=0)
    distributions: Reals = (1 + characters.T @ products).transpose(2, 0, 1) / field.size
    return distributions


def check_llrs(field: GaloisField, posteriors: Reals, rows: Labels) -> Reals:
    """(words, rows): ln P(γ_i = 0), less the mean of ln P(γ_i = x) over the other x."""
    logs = np.log(np.maximum(row_distributions(field, posteriors, rows), _LEAST_PROBABILITY))
    llrs: Reals = logs[..., 0] - logs[..., 1:].mean(axis=-1)
    return llrs


@cache
def _characters(field: GaloisField) -> Reals:
    """(n, q): (−1)^Tr(ux) for u = α^0 to α^(n−1) and every x."""
    return 1.0 - 2.0 * field.trace(field.times(field.powers[:, None], np.arange(field.size, dtype=np.uint8)))
