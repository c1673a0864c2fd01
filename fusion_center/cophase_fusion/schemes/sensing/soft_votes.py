"""What a slot says of the vote in it, on a plain Rayleigh link whose mean SNRs are known.

A co-phased vote v = ±1 arrives as y = v √(γq) R + n. R is Rayleigh of unit power, and the normal n has the variance
s² = (1 + γ(1 − q)) / 2, from the noise and from the error of the sensor's estimate. With S² = s² + γq/2,

    f(y | v) = (s / S²) exp(−y² / 2S²) (φ(t) + t Φ(t)),    t = v y √(γq/2) / (s S).

The *soft vote* u is the mean of v given y, for even odds. A sensor whose votes have the mean m then gives y a
likelihood that is proportional to 1 + u m, just as for a vote that is known for certain.
"""

import math

import numpy as np
from scipy.special import erf

from cophase_core.arrays import Reals
from cophase_core.config.link_budget import LinkBudget
from cophase_core.dsp.decibels import power_ratio
from cophase_core.schemes.sensing import Sensing

_LEAST_SPAN = 1e-6


def link_terms(scheme: Sensing, budget: LinkBudget) -> tuple[Reals, Reals]:
    """Each sensor's data SNR γ, and the variance q = Pγp / (1 + Pγp) of its estimate of a Rayleigh channel."""
    pilots = scheme.pilot_symbols * power_ratio(budget.pilot_snr_db)
    return power_ratio(budget.data_snr_db), pilots / (1 + pilots)


def slicing_spans(snr: Reals, quality: Reals) -> Reals:
    """1 − 2ε, where slicing misreads a vote with probability ε = (1 − √(qγ / (1 + γ))) / 2."""
    spans: Reals = np.sqrt(quality * snr / (1 + snr)).clip(min=_LEAST_SPAN)
    return spans


def soft_votes(levels: Reals, snr: Reals, quality: Reals, voting: Reals | None = None) -> Reals:
    """For (blocks, sensors) levels. A sensor that is `voting` in only a share of the blocks is silent in the others."""
    votes, log_density = soft_votes_and_density(levels, snr, quality)
    if voting is None or (voting == 1).all():
        return votes
    silent = np.exp(np.minimum(-(levels**2) - math.log(math.pi) / 2 - log_density, 700))
    shrunk: Reals = votes * voting / np.maximum(voting + (1 - voting) * silent, 1e-300)
    return shrunk


def soft_votes_and_density(levels: Reals, snr: Reals, quality: Reals) -> tuple[Reals, Reals]:
    """u = t / (2φ(t) + t erf(t/√2)), and the logarithm of the mean of f(y | 1) and f(y | −1)."""
    noise = (1 + snr * (1 - quality)) / 2
    total = (1 + snr) / 2
    t = levels * np.sqrt(snr * quality / (2 * noise * total))
    both = math.sqrt(2 / math.pi) * np.exp(-(t**2) / 2) + t * erf(t / math.sqrt(2))
    return t / both, np.log(both * np.sqrt(noise) / (2 * total)) - levels**2 / (2 * total)
