"""Blind estimators of the gain of a co-phased block (Manesh, Murthy and Annavajjala 2015).

Each takes (blocks, symbols) samples in noise of unit power and the constellation.
"""

from dataclasses import dataclass

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.constellations import Constellation
from fusion_center.slicer import Grid, grid_of, kernel, prepared, slice_block, split

MOST_UPDATES = 100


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
