"""Blind estimators of the gain of a co-phased block (Manesh, Murthy and Annavajjala 2015).

Each takes (blocks, symbols) samples in noise of unit power and the constellation.
"""

import math
from dataclasses import dataclass

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples, label_type
from cophase_core.constellations import Constellation
from fusion_center.slicer import Grid, grid_of, kernel, prepared, search_block, slice_block, soften_block, split

MOST_UPDATES = 100
_MOST_EM_UPDATES = 30
_EM_TOLERANCE = 1e-3
_START_SCALES = (1, 0.9, 1.12, 0.8, 1.25)
_START_PHASES = 8


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a blind estimator makes of each block."""

    gain: Samples
    """(blocks,) complex gains."""
    iterations: Labels | None = None
    """(blocks,) updates made, if it iterates."""
    labels: Labels | None = None
    """(blocks, symbols) decisions, if they are not simply the nearest points under `gain`."""


def power(samples: Samples, constellation: Constellation) -> Estimate:
    """β = √(mean|r|² − N0), real and positive (eq. 10, with the root's argument floored)."""
    parts = prepared(samples).view(np.float32)
    mean_power = np.vecdot(parts, parts).astype(float) / samples.shape[1]
    return Estimate(np.sqrt(np.maximum(mean_power - 1, 1e-12)).astype(complex))


def starting_gain(samples: Samples, constellation: Constellation) -> Samples:
    """The power estimate. A constellation with a mean, such as OOK, also reveals the phase."""
    gain = power(samples, constellation).gain
    mean = constellation.points.mean()
    if abs(mean) > 0.1:
        gain = gain * np.exp(1j * np.angle(samples.sum(axis=1) * mean.conjugate()))
    return gain


def kmeans(samples: Samples, constellation: Constellation) -> Estimate:
    """Modified K-means (table I): alternate nearest points x̂ and β = Σ x̂*·r / Σ|x̂|² until x̂ repeats."""
    gain = starting_gain(samples, constellation)
    iterations = np.empty(len(samples), np.int32)
    _kmeans(prepared(samples), gain, grid_of(constellation), iterations)
    return Estimate(gain, iterations)


def conventional_kmeans(samples: Samples, constellation: Constellation) -> Estimate:
    """K-means with one free centroid for each point, started at β·s. A cluster keeps the label it starts with."""
    gain, points = starting_gain(samples, constellation), constellation.points
    centroids = (gain[:, None] * points).astype(np.complex64)
    labels, iterations = np.empty(samples.shape, label_type(constellation.size)), np.empty(len(samples), np.int32)
    _free_centroids(prepared(samples), centroids, labels, iterations)
    return Estimate((centroids * points.conj()).mean(axis=1), iterations, labels)


def em(samples: Samples, constellation: Constellation) -> Estimate:
    """Expectation-maximisation: β = Σ (E x)*·r / Σ E|x|² under the weights exp(−|r − βs|²), until β settles."""
    gain = starting_gain(samples, constellation)
    iterations = np.empty(len(samples), np.int32)
    _em(prepared(samples), gain, grid_of(constellation), iterations)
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
    _multistart(prepared(samples), gain, starts, grid_of(constellation), iterations)
    return Estimate(gain * np.exp(-1j * sector * np.rint(np.angle(gain) / sector)), iterations)


@kernel
def refine_block(
    re: Reals, im: Reals, gain: complex, grid: Grid, cells: Labels, x_re: Reals, x_im: Reals
) -> tuple[complex, int]:
    """Modified K-means on one block from one start: the gain, and the updates made."""
    cells[:] = -1
    updates = 0
    while slice_block(re, im, gain, grid, cells, x_re, x_im) and updates < MOST_UPDATES:
        real = imag = energy = np.float32(0)
        for n in range(len(re)):
            real += x_re[n] * re[n] + x_im[n] * im[n]
            imag += x_re[n] * im[n] - x_im[n] * re[n]
            energy += x_re[n] * x_re[n] + x_im[n] * x_im[n]
        if energy > 0:
            gain = complex(real / energy, imag / energy)
        updates += 1
    return gain, updates


@kernel
def _kmeans(samples: Samples, gains: Samples, grid: Grid, iterations: Labels) -> None:
    length = samples.shape[1]
    re, im = np.empty(length, np.float32), np.empty(length, np.float32)
    x_re, x_im = np.empty(length, np.float32), np.empty(length, np.float32)
    cells = np.empty(length, np.int32)
    for block in range(len(samples)):
        split(samples[block], re, im)
        gains[block], iterations[block] = refine_block(re, im, gains[block], grid, cells, x_re, x_im)


@kernel
def _multistart(samples: Samples, gains: Samples, starts: Samples, grid: Grid, iterations: Labels) -> None:
    work, cells = np.empty((4, samples.shape[1]), np.float32), np.empty(samples.shape[1], np.int32)
    re, im, ends = work[0], work[1], np.empty_like(starts)
    for block in range(len(samples)):
        split(samples[block], re, im)
        first, best = gains[block], -math.inf
        for n in range(len(starts)):
            ends[n], updates = refine_block(re, im, first * starts[n], grid, cells, work[2], work[3])
            iterations[block] += updates
            if not (ends[:n] == ends[n]).any():
                likelihood = soften_block(re, im, ends[n], grid)[0]
                if likelihood > best:
                    gains[block], best = ends[n], likelihood


@kernel
def _em(samples: Samples, gains: Samples, grid: Grid, iterations: Labels) -> None:
    re, im = np.empty(samples.shape[1], np.float32), np.empty(samples.shape[1], np.float32)
    for block in range(len(samples)):
        split(samples[block], re, im)
        for update in range(1, _MOST_EM_UPDATES + 1):
            before = gains[block]
            _, correlation, energy = soften_block(re, im, before, grid)
            if energy > 0:
                gains[block] = correlation / energy
            iterations[block] = update
            if abs(gains[block] - before) <= _EM_TOLERANCE * abs(before):
                break


@kernel
def _free_centroids(samples: Samples, centroids: Samples, labels: Labels, iterations: Labels) -> None:
    length, size = samples.shape[1], centroids.shape[1]
    parts, work = np.empty((2, length), np.float32), np.empty((2, length), np.float32)
    cells, before = np.empty(length, np.int32), np.empty(length, np.int32)
    for block in range(len(samples)):
        split(samples[block], parts[0], parts[1])
        before[:] = -1
        for update in range(MOST_UPDATES + 1):
            search_block(parts, centroids[block].view(np.float32).reshape(size, 2), cells, work)
            if update == MOST_UPDATES or (cells == before).all():
                break
            before[:] = cells
            sums, counts = np.zeros(size, np.complex128), np.zeros(size, np.int64)
            for n in range(length):
                sums[cells[n]] += samples[block, n]
                counts[cells[n]] += 1
            for m in range(size):
                if counts[m]:
                    centroids[block, m] = sums[m] / counts[m]
        labels[block], iterations[block] = cells, update
