"""Nearest-point decisions, compiled. Each kernel works on one block, which then stays in the cache."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples, label_type
from cophase_core.dsp.constellations import Constellation
from cophase_core.jit import block_kernel, kernel, prepared

_LEAST_POWER = 1e-30


class SlicerTable(NamedTuple):
    """A constellation as the kernels take it. Square QAM and PAM are sliced by rounding, others by search."""

    re: Reals
    im: Reals
    """The points in cell order: by rising I, then rising Q, when they form a grid."""
    labels: Labels
    """The label of each cell."""
    columns: int
    rows: int
    """Levels on the I and Q axes; 0 if the points form no grid."""
    step: np.float32
    """Between levels; 1 if the points form no grid."""


@lru_cache(maxsize=64)
def slicer_table(constellation: Constellation) -> SlicerTable:
    points = constellation.points
    order = np.arange(len(points))
    columns = 0
    rows = 0
    step = 1.0
    if constellation.family in ("qam", "pam"):
        order = np.lexsort((points.imag, points.real))
        levels = np.unique(points.real)
        columns = len(levels)
        rows = len(points) // len(levels)
        step = levels[1] - levels[0]
    labels = order.astype(label_type(len(points)))
    return SlicerTable(
        re=points.real[order], im=points.imag[order], labels=labels, columns=columns, rows=rows, step=np.float32(step)
    )


@block_kernel
def slice_block(re: Reals, im: Reals, gain: complex, table: SlicerTable, cells: Labels) -> tuple[bool, complex]:
    """Put in int32 `cells` the nearest point x̂ to each sample r over `gain`.

    Returns whether any cell has changed, and the gain that fits these points best, Σ x̂*·r / Σ|x̂|².
    """
    power = gain.real * gain.real + gain.imag * gain.imag
    scale = 1 / (table.step * max(power, _LEAST_POWER))
    a = np.float32(gain.real * scale)
    b = np.float32(-gain.imag * scale)
    changed = np.int32(0)
    real = imag = energy = zero = np.float32(0)
    if table.columns:
        last_i = np.float32(table.columns - 1)
        last_q = np.float32(table.rows - 1)
        middle_i = np.float32(last_i / 2)
        middle_q = np.float32(last_q / 2)
        for n in range(len(re)):
            i = np.rint(min(max(a * re[n] - b * im[n] + middle_i, zero), last_i))
            q = np.rint(min(max(a * im[n] + b * re[n] + middle_q, zero), last_q))
            cell = np.int32(i * np.float32(table.rows) + q)
            x = i - middle_i
            y = q - middle_q
            real = real + x * re[n] + y * im[n]
            imag = imag + x * im[n] - y * re[n]
            energy = energy + x * x + y * y
            changed = np.int32(changed | (cell ^ cells[n]))
            cells[n] = cell
    else:
        for n in range(len(re)):
            cell = _search(a * re[n] - b * im[n], a * im[n] + b * re[n], table)
            x = table.re[cell]
            y = table.im[cell]
            real = real + x * re[n] + y * im[n]
            imag = imag + x * im[n] - y * re[n]
            energy = energy + x * x + y * y
            changed = np.int32(changed | (cell ^ cells[n]))
            cells[n] = cell
    if energy > 0:
        per_energy = 1 / float(energy * table.step)
        gain = complex(real * per_energy, imag * per_energy)
    return changed != 0, gain


@block_kernel
def _search(x: np.float32, y: np.float32, table: SlicerTable) -> np.int32:
    best = 0
    least = np.float32(np.inf)
    for m in range(len(table.re)):
        # The squared distance less |x + jy|², which would swamp it when the gain is tiny.
        distance = table.re[m] * (table.re[m] - x - x) + table.im[m] * (table.im[m] - y - y)
        if distance < least:
            best = m
            least = distance
    return np.int32(best)


@block_kernel
def label_block(cells: Labels, table: SlicerTable, labels: Labels) -> None:
    last = np.uint32(len(table.labels) - 1)  # a sample that has overflowed may have any cell
    for n in range(len(cells)):
        labels[n] = table.labels[min(np.uint32(cells[n]), last)]


@block_kernel
def search_block(parts: Reals, candidates: Reals, best: Labels, work: Reals) -> None:
    """Find the nearest of (count, dimensions) candidates to each column of (dimensions, samples) `parts`.

    `best` is int32, and `work` is (2, samples) of scratch space.
    """
    least = work[0]
    distance = work[1]
    least[:] = np.inf
    best[:] = 0
    for m in range(len(candidates)):
        distance[:] = 0
        for axis in range(0, len(parts), 2):
            re = parts[axis]
            im = parts[axis + 1]
            x = candidates[m, axis]
            y = candidates[m, axis + 1]
            for n in range(len(best)):
                distance[n] += (re[n] - x) * (re[n] - x) + (im[n] - y) * (im[n] - y)
        for n in range(len(best)):
            nearer = distance[n] < least[n]
            best[n] = np.int32(m) if nearer else best[n]
            least[n] = distance[n] if nearer else least[n]


@block_kernel
def split(block: Samples, re: Reals, im: Reals) -> None:
    for n in range(len(block)):
        sample = block[n]
        re[n] = sample.real
        im[n] = sample.imag


@kernel
def _nearest(samples: Samples, gains: Samples, table: SlicerTable, labels: Labels) -> None:
    length = samples.shape[1]
    re = np.empty(length, np.float32)
    im = np.empty(length, np.float32)
    cells = np.zeros(length, np.int32)
    for block in range(len(samples)):
        split(samples[block], re, im)
        slice_block(re, im, gains[block], table, cells)
        label_block(cells, table, labels[block])


def nearest(samples: Samples, constellation: Constellation, gains: Samples | None = None) -> Labels:
    """The label of the nearest point to each of (blocks, symbols) samples, given each block's gain."""
    labels = np.empty(samples.shape, label_type(constellation.size))
    if gains is None:
        gains = np.ones(len(samples), complex)
    _nearest(prepared(samples), np.array(gains, complex), slicer_table(constellation), labels)
    return labels
