"""Detectors for one on-off keyed bit that several free-running carriers repeat together.

Under a one, slot l holds Σ_m √E1_m·h_m·exp(j2πν_m·l) in unit noise, with Rayleigh h and Gaussian
offsets ν. Given the offsets the slots are Gaussian with covariance I + A·Aᴴ, A[l, m] = √E1_m·exp(j2πν_m·l).
Equation numbers are those of Alexandris, Sklivanitis and Bletsas.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from cophase_core.arrays import Array, Reals, Samples
from cophase_core.config.link_budget import LinkBudget
from cophase_core.randomness import keyed_rng
from cophase_core.schemes.zero_feedback import ZeroFeedback, on_energy
from cophase_fusion.schemes.zero_feedback.quadratic_forms import log_error_rate

_VALUES_AT_ONCE = 2**18


class OokModel(NamedTuple):
    """What a receiver knows of those who send."""

    slots: int
    energies: tuple[float, ...]
    """Each sensor's E1 as received, over N0."""
    spreads: tuple[float, ...]
    """The standard deviation of each sensor's offset, in cycles a slot."""

    @classmethod
    def of(cls, scheme: ZeroFeedback, budget: LinkBudget) -> "OokModel":
        energies = on_energy(budget.data_snr_db).tolist()
        spreads = budget.offset_spread.tolist()
        return cls(scheme.repetitions, tuple(energies), tuple(spreads))

    @property
    def sensors(self) -> int:
        return len(self.energies)

    def cases(self, most: int) -> int:
        """How many draws of the offsets can be worked through in a fraction of a second: a power of two."""
        if not any(self.spreads) or self.slots <= 1:
            return 1
        cost = self.slots * (self.sensors + 16) + self.slots**2 * min(self.sensors, self.slots) // 16
        affordable = min(most, max(4, 2**21 // cost))
        return (1 << affordable.bit_length()) // 2

    def modes(self, cases: int) -> Samples:
        """(cases, slots, rank): B with B·Bᴴ = A·Aᴴ, for equally likely draws of the offsets."""
        if cases == 1:
            return np.full((1, self.slots, 1), math.sqrt(sum(self.energies)), complex)
        offsets = _evenly_spread(cases, self.sensors)
        spreads = np.array(self.spreads)
        for spread in set(self.spreads):
            offsets[:, spreads == spread] = _wrapped_normal(offsets[:, spreads == spread], spread)
        phasors = np.exp(2j * np.pi * offsets[:, None] * np.arange(self.slots)[:, None])
        steering: Array = phasors * np.sqrt(self.energies)
        if self.sensors > self.slots:
            steering = np.asarray(np.linalg.qr(steering.mT, mode="r")).mT
        return steering


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Decides 1 when ‖F·y‖² reaches the threshold. The rows of F are orthogonal."""

    factor: Reals
    threshold: float

    def statistic(self, samples: Samples) -> Reals:
        """(blocks,) from (blocks, slots)."""
        power: Reals = (np.abs(samples @ self.factor.T) ** 2).sum(axis=1)
        return power

    def means(self, modes: Samples) -> tuple[Reals, Reals]:
        """The statistic as a sum of exponentials: their means under a zero, and in each case under a one."""
        off = (self.factor**2).sum(axis=1)
        seen = self.factor @ modes
        return off, np.maximum(np.linalg.eigvalsh(np.diag(off) + seen @ seen.mT.conj()), off.min())


class Mixture:
    """The likelihood ratio itself: the mean over offsets ν of exp(yᴴ(I − S_ν⁻¹)y) / det S_ν."""

    threshold = 0.0

    def __init__(self, model: OokModel) -> None:
        vectors, singular, _ = np.linalg.svd(model.modes(model.cases(1024)), full_matrices=False)
        gains = singular**2
        self._cases = len(gains)
        self._penalty = (np.log1p(gains).sum(axis=1) + math.log(self._cases)).astype(np.float32)
        filters = (vectors.conj() * np.sqrt(gains / (1 + gains))[:, None]).transpose(1, 2, 0).reshape(model.slots, -1)
        # As one real matrix, which takes interleaved I and Q to all the real parts, then all the imaginary ones.
        real = np.hstack([filters.real, filters.imag])
        imaginary = np.hstack([-filters.imag, filters.real])
        self._filters = np.stack([real, imaginary], axis=1).reshape(2 * model.slots, -1).astype(np.float32)

    def statistic(self, samples: Samples) -> Reals:
        """(blocks,) log-likelihood ratios from (blocks, slots)."""
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        step = max(16, _VALUES_AT_ONCE // self._filters.shape[1])
        return np.concatenate([self._log_ratio(parts[first : first + step]) for first in range(0, len(parts), step)])

    def _log_ratio(self, parts: Reals) -> Reals:
        filtered = (parts @ self._filters).reshape(len(parts), -1, self._cases)
        terms = np.einsum("brc,brc->bc", filtered, filtered) - self._penalty
        peak = terms.max(axis=1)
        # The floor keeps the exponential clear of subnormal numbers, which are slow.
        ratio: Reals = peak + np.log(np.exp(np.maximum(terms - peak[:, None], -60)).sum(axis=1))
        return ratio


@lru_cache(maxsize=8)
def detector(receiver: str, model: OokModel, energy_k: float | None) -> Quadratic | Mixture:
    if receiver == "mixture":
        return Mixture(model)
    if receiver == "energy":
        if energy_k is None:
            energy_k = best_energy_k(model)
        return Quadratic(np.eye(model.slots), model.slots + energy_k * math.sqrt(model.slots))
    if receiver == "ml":
        model = model._replace(spreads=(0.0,) * model.sensors)
    return _gaussian(model)


def best_energy_k(model: OokModel) -> float:
    """The k of eq. 13 with the least error rate, averaged over the offsets."""
    from scipy.optimize import minimize_scalar  # the other receivers start faster without it

    root = math.sqrt(model.slots)
    off, on = Quadratic(np.eye(model.slots), 0).means(model.modes(model.cases(4096 // max(model.slots, 8))))
    highest = root * (2 + math.log1p(model.slots * sum(model.energies)))
    best = minimize_scalar(
        lambda k: log_error_rate(off, on, model.slots + k * root), bounds=(0, highest), options={"xatol": 0.002}
    )
    return float(best.x)


def _gaussian(model: OokModel) -> Quadratic:
    """Eq. 27, yᴴ(I − S⁻¹)y ≥ ln det S, which takes the slots for Gaussian with S = I + Σ E1_m·C_m.

    C_m[k, l] = exp(−2(π(k − l)·spread_m)²) is nearly singular, so only eigenvalues are used. With no
    spread one is left, and this is eq. 24: the likelihood test for fully correlated slots.
    """
    lags = np.subtract.outer(np.arange(model.slots), np.arange(model.slots))
    spreads, kinds = np.unique(model.spreads, return_inverse=True)
    energies = np.bincount(kinds, model.energies)
    correlation = np.exp(-2 * (np.pi * np.arange(model.slots)[:, None] * spreads) ** 2) @ (energies / energies.sum())
    values, vectors = np.linalg.eigh(correlation[np.abs(lags)])
    kept = values > 1e-12 * values[-1]
    gains = energies.sum() * values[kept]
    return Quadratic((vectors[:, kept] * np.sqrt(gains / (1 + gains))).T, float(np.log1p(gains).sum()))


def _evenly_spread(count: int, dimensions: int) -> Reals:
    """Points in the unit cube that step by the powers of 1/g, where g^(dimensions + 1) = g + 1.

    An offset acts periodically, which suits such a sequence: it errs far less here than Sobol's.
    """
    golden = 2.0
    for _ in range(60):
        golden = (1 + golden) ** (1 / (dimensions + 1))
    steps = golden ** -np.arange(1.0, dimensions + 1)
    points: Reals = (keyed_rng("offset cases").random(dimensions) + np.arange(count)[:, None] * steps) % 1
    return points


def _wrapped_normal(shares: Reals, spread: float) -> Reals:
    """Quantiles of a Gaussian offset, given that whole cycles a slot leave no trace. Beyond 1 it is uniform."""
    if spread < 0.1:
        offsets: Reals = spread * ndtri(shares)
        return offsets
    grid = np.linspace(-0.5, 0.5, 2049)
    below = ndtr((grid[:, None] + np.arange(-7, 8)) / min(spread, 1)).sum(axis=1)
    return np.interp(shares, below - below[0], grid)
