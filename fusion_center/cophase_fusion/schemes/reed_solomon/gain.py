"""Gain, phase and noise power from a single word of QAM symbols, by expectation-maximisation."""

from functools import cache
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Reals, Samples, energy
from cophase_core.dsp.constellations import Constellation

EM_STEPS = 10
_LEAST_NOISE = 1e-10
"""As a share of the received power: well above rounding, so that no posterior is 0/0."""


class Fit(NamedTuple):
    """The estimated gain and noise power of each word."""

    gain: Samples
    """(words,), with its phase within ±45°: QAM looks the same when rotated by 90°."""
    noise: Reals
    """(words,) powers."""


class _Lattice(NamedTuple):
    """Square or cross QAM by its axes, which makes a posterior cost 2√q exponentials and not q."""

    levels: Reals
    present: Reals
    """(levels, levels): 1 where there is a point."""


@cache
def _lattice(qam: Constellation) -> _Lattice:
    levels = np.unique(qam.points.real)
    present = np.zeros((len(levels), len(levels)))
    present[np.searchsorted(levels, qam.points.real), np.searchsorted(levels, qam.points.imag)] = 1
    return _Lattice(levels.astype(float), present)


def fit_gain(samples: Samples, qam: Constellation) -> Fit:
    """Fit r = a·x + noise to each of (words, n) samples (Zhang 2014, section 4.1.3).

    With p(x) ∝ exp(−|r − a·x|²/N0), a step sets a = Σ r·E[x]* / Σ E|x|² and N0 = mean|r|² − |a|²·mean E|x|².
    """
    lattice = _lattice(qam)
    samples = samples.astype(complex)
    power = energy(samples).mean(axis=1) + 1e-30
    gain, noise = _search(samples, power, lattice)
    for _ in range(EM_STEPS):
        mean, squared = _moments(samples, Fit(gain, np.maximum(noise, _LEAST_NOISE * power)), lattice)
        gain = (samples * mean.conj()).mean(axis=1) / squared
        noise = power - energy(gain) * squared
    quadrants = np.floor(np.angle(gain) / (np.pi / 2) + 0.5)
    return Fit(gain * np.exp(-0.5j * np.pi * quadrants), np.maximum(noise, _LEAST_NOISE * power))


def _search(samples: Samples, power: Reals, lattice: _Lattice) -> Fit:
    """The start: of a grid of gains, the one that leaves the samples nearest to the points.

    The dissertation leaves the start open. From phase zero, EM ends on a wrong gain in a large share of words.
    """
    words, n = samples.shape
    side = len(lattice.levels)
    step = lattice.levels[1] - lattice.levels[0]
    outer = float(side - 1) / 2
    inner = float(lattice.present[0].sum() - 1) / 2
    sizes = 1 + 0.3 * np.arange(-3, 4) / np.sqrt(n)
    phasors = np.exp(0.5j * np.pi * ((np.arange(4 * side) + 0.5) / (4 * side) - 0.5))
    scaled = np.ascontiguousarray(samples.T / (np.sqrt(power) * step), np.complex64)
    misfits = np.empty((len(phasors), len(sizes), words))
    for row, phasor in enumerate(phasors):
        rotated = scaled * np.complex64(phasor.conjugate())
        re = np.abs(rotated.real)
        im = np.abs(rotated.imag)
        # By symmetry only the larger coordinate can reach the outer levels of a cross.
        far = np.maximum(re, im)
        near = np.minimum(re, im)
        for column, size in enumerate(sizes.tolist()):
            misfits[row, column] = (_misfit(far / size, outer) + _misfit(near / size, inner)) * size**2
    by_start = misfits.reshape(-1, words)
    gain = np.outer(phasors, sizes).ravel()[by_start.argmin(axis=0)] * np.sqrt(power)
    return Fit(gain, by_start.min(axis=0) * power * step**2 / n)


def _misfit(values: Reals, highest: float) -> Reals:
    """Each column's sum of squared distances to the nearest of the levels 1/2, 3/2, …, `highest`."""
    distances = values - np.minimum(np.floor(values) + 0.5, highest)
    sums: Reals = np.einsum("ij,ij->j", distances, distances)
    return sums


def _moments(samples: Samples, fit: Fit, lattice: _Lattice) -> tuple[Samples, Reals]:
    """E[x] for each sample, and each word's mean of E|x|²."""
    levels, present = lattice
    size = np.abs(fit.gain) + 1e-30
    aligned = samples * (fit.gain.conj() / size / np.sqrt(fit.noise))[:, None]
    centres = levels[:, None, None] * (size / np.sqrt(fit.noise))[:, None]
    # The floor keeps products of two weights clear of underflow, which is slow.
    along_i, along_q = (
        np.exp(-np.minimum((part - centres) ** 2, 300)).reshape(len(levels), -1)
        for part in (aligned.real.copy(), aligned.imag.copy())
    )
    powers = levels ** np.arange(3)[:, None]
    total, sum_i, square_i = powers @ (along_i * (present @ along_q))
    _, sum_q, square_q = powers @ (along_q * (present @ along_i))
    mean = (sum_i / total + 1j * (sum_q / total)).reshape(samples.shape)
    return mean, ((square_i + square_q) / total).reshape(samples.shape).mean(axis=1)
