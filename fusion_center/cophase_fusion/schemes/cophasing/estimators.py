"""Blind estimators of the gain of a co-phased block (Manesh, Murthy and Annavajjala 2015).

Each takes (blocks, symbols) samples in noise of unit power and the constellation.
"""

import math
from dataclasses import dataclass

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples, label_type
from cophase_core.dsp.constellations import Constellation
from cophase_core.jit import block_kernel, kernel, prepared
from cophase_fusion.schemes.cophasing.soft_decisions import SOFT_ROWS, log_likelihood, soft_decisions
from cophase_fusion.schemes.slicer import (
    SlicerTable,
    label_block,
    search_block,
    slice_block,
    slicer_table,
    split,
)

MOST_UPDATES = 100
_MOST_EM_UPDATES = 30
_EM_TOLERANCE = 1e-3
_START_SCALES = (1, 0.9, 1.12, 0.8, 1.25)
_START_PHASES = 8


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a blind estimator makes of each block.

    Attributes:
        gain: (blocks,) complex gains.
        iterations: (blocks,) updates made, if it iterates.
        labels: (blocks, symbols) decisions. Without them, the nearest points under `gain` are taken.
    """

    gain: Samples
    iterations: Labels | None = None
    labels: Labels | None = None


def power(samples: Samples, constellation: Constellation) -> Estimate:
    """β = √(mean|r|² − N0), real and positive (eq. 10, with the root's argument floored)."""
    return Estimate(_gain_by_power(samples))


def _gain_by_power(samples: Samples) -> Samples:
    gains = np.empty(len(samples), np.complex128)
    _power(prepared(samples).view(np.float32), gains)
    return gains


def starting_gain(samples: Samples, constellation: Constellation) -> Samples:
    """The power estimate. A constellation with a mean, such as OOK, also reveals the phase."""
    gain = _gain_by_power(samples)
    mean = constellation.mean
    if abs(mean) > 0.1:
        gain = gain * np.exp(1j * np.angle(samples.sum(axis=1) * mean.conjugate()))
    return gain


def kmeans(samples: Samples, constellation: Constellation) -> Estimate:
    """Modified K-means (table I): alternate nearest points x̂ and β = Σ x̂*·r / Σ|x̂|² until x̂ repeats."""
    gain = starting_gain(samples, constellation)
    labels = np.empty(samples.shape, label_type(constellation.size))
    iterations = np.empty(len(samples), np.int32)
    _kmeans(prepared(samples), gain, slicer_table(constellation), labels, iterations)
    return Estimate(gain, iterations, labels)


def conventional_kmeans(samples: Samples, constellation: Constellation) -> Estimate:
    """K-means with one free centroid for each point, started at β·s. A cluster keeps the label it starts with."""
    gain = starting_gain(samples, constellation)
    points = constellation.points
    centroids = (gain[:, None] * points).astype(np.complex64)
    labels = np.empty(samples.shape, label_type(constellation.size))
    iterations = np.empty(len(samples), np.int32)
    _free_centroids(prepared(samples), centroids, labels, iterations)
    return Estimate((centroids * points.conj()).mean(axis=1), iterations, labels)


def em(samples: Samples, constellation: Constellation) -> Estimate:
    """Expectation-maximisation: β = Σ (E x)*·r / Σ E|x|² under the weights exp(−|r − βs|²), until β settles."""
    gain = starting_gain(samples, constellation)
    iterations = np.empty(len(samples), np.int32)
    _em(prepared(samples), gain, slicer_table(constellation), iterations)
    return Estimate(gain, iterations)


def multistart(samples: Samples, constellation: Constellation) -> Estimate:
    """Modified K-means from 40 starts, of which the likeliest end wins. Its updates are those of all starts.

    Rotations that map the constellation onto itself are equally likely, so the one nearest to a
    phase of 0 is taken.
    """
    sector = 2 * np.pi / constellation.symmetry
    starts = np.outer(_START_SCALES, np.exp(1j * sector * np.fft.fftfreq(_START_PHASES))).ravel().astype(complex)
    gain = starting_gain(samples, constellation)
    iterations = np.zeros(len(samples), np.int32)
    _multistart(prepared(samples), gain, starts, slicer_table(constellation), iterations)
    return Estimate(gain * np.exp(-1j * sector * np.rint(np.angle(gain) / sector)), iterations)


@kernel
def _power(parts: Reals, gains: Samples) -> None:
    for block in range(len(parts)):
        total = np.float32(0)
        for n in range(parts.shape[1]):
            total += parts[block, n] * parts[block, n]
        gains[block] = math.sqrt(max(total / (parts.shape[1] // 2) - 1, 1e-12))


@block_kernel
def refine_block(re: Reals, im: Reals, gain: complex, table: SlicerTable, cells: Labels) -> tuple[complex, int]:
    """Modified K-means on one block from one start: the gain, and the updates made. It leaves x̂ in `cells`."""
    for n in range(len(cells)):
        cells[n] = -1
    for updates in range(MOST_UPDATES + 1):
        changed, fitted = slice_block(re, im, gain, table, cells)
        if not changed or updates == MOST_UPDATES:
            break
        gain = fitted
    return gain, updates


@kernel
def _kmeans(samples: Samples, gains: Samples, table: SlicerTable, labels: Labels, iterations: Labels) -> None:
    length = samples.shape[1]
    re = np.empty(length, np.float32)
    im = np.empty(length, np.float32)
    cells = np.empty(length, np.int32)
    for block in range(len(samples)):
        split(samples[block], re, im)
        gains[block], iterations[block] = refine_block(re, im, gains[block], table, cells)
        label_block(cells, table, labels[block])


@kernel
def _multistart(samples: Samples, gains: Samples, starts: Samples, table: SlicerTable, iterations: Labels) -> None:
    work = np.empty((2, samples.shape[1]), np.float32)
    cells = np.empty(samples.shape[1], np.int32)
    re = work[0]
    im = work[1]
    ends = np.empty_like(starts)
    for block in range(len(samples)):
        split(samples[block], re, im)
        first = gains[block]
        best = -math.inf
        for n in range(len(starts)):
            ends[n], updates = refine_block(re, im, first * starts[n], table, cells)
            iterations[block] += updates
            if not (ends[:n] == ends[n]).any():
                likelihood = log_likelihood(re, im, ends[n], table)
                if likelihood > best:
                    gains[block] = ends[n]
                    best = likelihood


@kernel
def _em(samples: Samples, gains: Samples, table: SlicerTable, iterations: Labels) -> None:
    re = np.empty(samples.shape[1], np.float32)
    im = np.empty(samples.shape[1], np.float32)
    soft = np.empty((SOFT_ROWS, samples.shape[1]))
    for block in range(len(samples)):
        split(samples[block], re, im)
        for update in range(1, _MOST_EM_UPDATES + 1):
            before = gains[block]
            correlation, energy = soft_decisions(re, im, before, table, soft)
            if energy > 0:
                gains[block] = correlation / energy
            iterations[block] = update
            if abs(gains[block] - before) <= _EM_TOLERANCE * abs(before):
                break


@kernel
def _free_centroids(samples: Samples, centroids: Samples, labels: Labels, iterations: Labels) -> None:
    length = samples.shape[1]
    size = centroids.shape[1]
    parts = np.empty((2, length), np.float32)
    work = np.empty((2, length), np.float32)
    cells = np.empty(length, np.int32)
    before = np.empty(length, np.int32)
    for block in range(len(samples)):
        split(samples[block], parts[0], parts[1])
        before[:] = -1
        for update in range(MOST_UPDATES + 1):
            search_block(parts, centroids[block].view(np.float32).reshape(size, 2), cells, work)
            if update == MOST_UPDATES or (cells == before).all():
                break
            before[:] = cells
            sums = np.zeros(size, np.complex128)
            counts = np.zeros(size, np.int64)
            for n in range(length):
                sums[cells[n]] += samples[block, n]
                counts[cells[n]] += 1
            for m in range(size):
                if counts[m]:
                    centroids[block, m] = sums[m] / counts[m]
        labels[block] = cells
        iterations[block] = update
