"""Nearest-point decisions, compiled. Each kernel works on one block, which then stays in the cache."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

import numba
import numpy as np

from cophase_core.arrays import Labels, Reals, Samples, label_type
from cophase_core.constellations import Constellation

P = ParamSpec("P")
R = TypeVar("R")

_NEGLIGIBLE = 16.0
"""A weight this many nepers under the largest is lost in the rounding of the samples."""


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with numba on first use, and keep the machine code on disk."""
    options: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
    try:
        return cast(Callable[P, R], numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder that numba may write to
        return cast(Callable[P, R], numba.njit(**options)(function))


class Grid(NamedTuple):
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


@lru_cache(maxsize=64)
def grid_of(constellation: Constellation) -> Grid:
    points = constellation.points
    order = np.arange(len(points))
    columns, rows, step = 0, 0, 1.0
    if constellation.family in ("qam", "pam"):
        order = np.lexsort((points.imag, points.real))
        levels = np.unique(points.real)
        columns, rows, step = len(levels), len(points) // len(levels), levels[1] - levels[0]
    labels = order.astype(label_type(len(points)))
    return Grid(points.real[order], points.imag[order], labels, columns, rows, np.float32(step))


@kernel
def slice_block(re: Reals, im: Reals, gain: complex, grid: Grid, cells: Labels, out_re: Reals, out_im: Reals) -> int:
    """Find the nearest point to each sample over `gain`: its int32 cell and its coordinates.

    Returns how many cells differ from what `cells` held before.
    """
    inverse = gain.conjugate() / max(gain.real**2 + gain.imag**2, 1e-30)
    changed = np.int32(0)
    if grid.columns:
        a, b = np.float32(inverse.real / grid.step), np.float32(inverse.imag / grid.step)
        zero, half = np.float32(0), np.float32(0.5)
        last_i, last_q = np.float32(grid.columns - 1), np.float32(grid.rows - 1)
        for n in range(len(re)):
            i = np.rint(min(max(a * re[n] - b * im[n] + half * last_i, zero), last_i))
            q = np.rint(min(max(a * im[n] + b * re[n] + half * last_q, zero), last_q))
            cell = np.int32(i * np.float32(grid.rows) + q)
            changed = np.int32(changed + np.int32(cell != cells[n]))
            cells[n] = cell
            out_re[n] = (i - half * last_i) * grid.step
            out_im[n] = (q - half * last_q) * grid.step
        return int(changed)
    a, b = np.float32(inverse.real), np.float32(inverse.imag)
    for n in range(len(re)):
        x, y = a * re[n] - b * im[n], a * im[n] + b * re[n]
        best, least = 0, np.float32(np.inf)
        for m in range(len(grid.re)):
            # The squared distance less |x + jy|², which would swamp it when the gain is tiny.
            distance = grid.re[m] * (grid.re[m] - x - x) + grid.im[m] * (grid.im[m] - y - y)
            if distance < least:
                best, least = m, distance
        changed = np.int32(changed + np.int32(best != cells[n]))
        cells[n] = best
        out_re[n], out_im[n] = grid.re[best], grid.im[best]
    return int(changed)


@kernel
def search_block(parts: Reals, candidates: Reals, best: Labels, work: Reals) -> None:
    """Find the nearest of (count, dimensions) candidates to each column of (dimensions, samples) `parts`.

    `best` is int32, and `work` is (2, samples) of scratch space.
    """
    least, distance = work[0], work[1]
    least[:] = np.inf
    best[:] = 0
    for m in range(len(candidates)):
        distance[:] = 0
        for axis in range(0, len(parts), 2):
            re, im, x, y = parts[axis], parts[axis + 1], candidates[m, axis], candidates[m, axis + 1]
            for n in range(len(best)):
                distance[n] += (re[n] - x) * (re[n] - x) + (im[n] - y) * (im[n] - y)
        for n in range(len(best)):
            nearer = distance[n] < least[n]
            best[n] = np.int32(m) if nearer else best[n]
            least[n] = distance[n] if nearer else least[n]


@kernel
def soften_block(re: Reals, im: Reals, gain: complex, grid: Grid) -> tuple[float, complex, float]:
    """Weigh each point s by exp(−|r − gain·s|²).

    Returns the block's log-likelihood up to a term that is the same for all gains, Σ (E x)*·r and Σ E|x|².
    """
    if not grid.columns:
        return _soften(re, im, gain, grid.re.astype(np.float64) + 1j * grid.im)
    # The weights of a grid are a product over its two axes.
    along = _soften(re, im, gain, grid.re[:: grid.rows].astype(np.complex128))
    across = _soften(re, im, gain, 1j * grid.im[: grid.rows].astype(np.complex128))
    return along[0] + across[0], along[1] + across[1], along[2] + across[2]


@kernel
def _soften(re: Reals, im: Reals, gain: complex, points: Samples) -> tuple[float, complex, float]:
    energies = points.real**2 + points.imag**2
    scaled, costs, exponents = 2 * gain * points, abs(gain) ** 2 * energies, np.empty(len(points))
    likelihood, correlation, energy = 0.0, 0j, 0.0
    for n in range(len(re)):
        top = -math.inf
        for m in range(len(points)):
            exponents[m] = scaled[m].real * re[n] + scaled[m].imag * im[n] - costs[m]
            top = max(top, exponents[m])
        total, mean, square = 0.0, 0j, 0.0
        for m in range(len(points)):
            if exponents[m] - top > -_NEGLIGIBLE:
                weight = math.exp(exponents[m] - top)
                total += weight
                mean += weight * points[m]
                square += weight * energies[m]
        likelihood += top + math.log(total)
        correlation += mean.conjugate() * complex(re[n], im[n]) * (1 / total)
        energy += square / total
    return likelihood, correlation, energy


@kernel
def split(block: Samples, re: Reals, im: Reals) -> None:
    for n in range(len(block)):
        re[n], im[n] = block[n].real, block[n].imag


@kernel
def _nearest(samples: Samples, gains: Samples, grid: Grid, labels: Labels) -> None:
    length = samples.shape[1]
    re, im = np.empty(length, np.float32), np.empty(length, np.float32)
    out_re, out_im = np.empty(length, np.float32), np.empty(length, np.float32)
    cells = np.zeros(length, np.int32)
    for block in range(len(samples)):
        split(samples[block], re, im)
        slice_block(re, im, gains[block], grid, cells, out_re, out_im)
        for n in range(length):
            labels[block, n] = grid.labels[np.uint32(cells[n])]


def prepared(samples: Samples) -> Samples:
    """Samples in the one array type that the kernels are compiled for."""
    return np.require(samples, np.complex64, ["C", "W", "A"])


def nearest(samples: Samples, constellation: Constellation, gains: Samples | None = None) -> Labels:
    """The label of the nearest point to each of (blocks, symbols) samples, given each block's gain."""
    labels = np.empty(samples.shape, label_type(constellation.size))
    scale = np.ones(len(samples), complex) if gains is None else np.array(gains, complex)
    _nearest(prepared(samples), scale, grid_of(constellation), labels)
    return labels
