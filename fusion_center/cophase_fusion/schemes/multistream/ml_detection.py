"""Joint maximum-likelihood detection of several streams: the s that makes |y − H·s| least.

Samples are (blocks, antennas, symbols), gains (blocks, antennas, streams) and labels
(blocks, symbols, streams).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Flags, Labels, Reals, Samples, label_type
from cophase_core.dsp.constellations import Constellation
from cophase_core.jit import kernel, prepared
from cophase_fusion.schemes.slicer import search_block, split

MOST_EXHAUSTIVE = 4096
"""The most symbol vectors that are all tried."""
MOST_BRANCHES = 2**17
"""The most branches that the sphere decoder weighs for one vector; a tree with 65,536 leaves has fewer."""
_STRETCH = 512


class Search(NamedTuple):
    """The decided symbol vectors of some blocks."""

    labels: Labels
    cut: Flags | None = None
    """(blocks, symbols): where the sphere decoder ran out of branches, and gave the best vector so far."""


def detect(samples: Samples, gains: Samples, constellation: Constellation) -> Search:
    if constellation.size ** gains.shape[2] <= MOST_EXHAUSTIVE:
        return exhaustive(samples, gains, constellation)
    return sphere(samples, gains, constellation)


def exhaustive(samples: Samples, gains: Samples, constellation: Constellation) -> Search:
    """Try every vector."""
    vectors = _all_vectors(constellation.size, gains.shape[2])
    best = np.empty((len(samples), samples.shape[2]), np.int32)
    _exhaustive(prepared(samples), prepared(gains), constellation.map(vectors), best)
    return Search(vectors.take(best, axis=0))


def sphere(samples: Samples, gains: Samples, constellation: Constellation) -> Search:
    """Search the tree of H = Q·R depth first, nearest branch first (Schnorr and Euchner), for any points.

    The strongest streams are decided first, which finds a small sphere early.
    """
    order = np.argsort(np.linalg.norm(gains, axis=1), axis=1)[:, None]
    rotation, triangle = np.linalg.qr(np.take_along_axis(gains.astype(complex), order, axis=2))
    rotated = samples.swapaxes(1, 2) @ rotation.conj()
    labels = np.zeros(rotated.shape, label_type(constellation.size))
    cut = np.empty(rotated.shape[:2], bool)
    _sphere(np.ascontiguousarray(rotated), triangle, constellation.points.astype(complex), labels, cut)
    return Search(np.take_along_axis(labels, np.argsort(order), axis=2), cut)


@lru_cache(maxsize=8)
def _all_vectors(size: int, streams: int) -> Labels:
    return np.ascontiguousarray(np.indices([size] * streams, label_type(size)).reshape(streams, -1).T)


@kernel
def _exhaustive(samples: Samples, gains: Samples, vectors: Samples, best: Labels) -> None:
    antennas, length = samples.shape[1:]
    images = np.empty((len(vectors), antennas), np.complex64)
    for block in range(len(samples)):
        images[:] = 0
        for m in range(len(vectors)):
            for antenna in range(antennas):
                for stream in range(vectors.shape[1]):
                    images[m, antenna] += gains[block, antenna, stream] * vectors[m, stream]
        for start in range(0, length, _STRETCH):
            end = min(start + _STRETCH, length)
            parts = np.empty((2 * antennas, end - start), np.float32)
            work = np.empty((2, end - start), np.float32)
            for antenna in range(antennas):
                split(samples[block, antenna, start:end], parts[2 * antenna], parts[2 * antenna + 1])
            search_block(parts, images.view(np.float32), best[block, start:end], work)


@kernel
def _sphere(rotated: Samples, triangles: Samples, points: Samples, labels: Labels, cut: Flags) -> None:
    streams = rotated.shape[2]
    size = len(points)
    path = np.empty(streams, np.int64)
    costs = np.empty((streams, size))
    for block in range(len(rotated)):
        triangle = triangles[block]
        for n in range(rotated.shape[1]):
            level = streams - 1
            radius = math.inf
            budget = MOST_BRANCHES - size
            _branch(rotated[block, n, level], triangle, level, points, 0.0, costs)
            while level < streams and budget >= 0:
                cost, path[level] = _cheapest(costs, level)
                if not cost < radius:
                    level += 1
                elif level == 0:
                    radius = cost
                    level = 1
                    for stream in range(streams):
                        labels[block, n, stream] = path[stream]
                else:
                    costs[level, path[level]] = math.inf
                    level -= 1
                    budget -= size
                    rest = rotated[block, n, level]
                    for stream in range(level + 1, streams):
                        rest -= triangle[level, stream] * points[path[stream]]
                    _branch(rest, triangle, level, points, cost, costs)
            cut[block, n] = level < streams


@kernel
def _branch(rest: complex, triangle: Samples, level: int, points: Samples, so_far: float, costs: Reals) -> None:
    gain = triangle[level, level]
    for m in range(len(points)):
        miss = rest - gain * points[m]
        costs[level, m] = so_far + miss.real * miss.real + miss.imag * miss.imag


@kernel
def _cheapest(costs: Reals, level: int) -> tuple[float, int]:
    least = math.inf
    best = 0
    for m in range(costs.shape[1]):
        if costs[level, m] < least:
            least = costs[level, m]
            best = m
    return least, best
