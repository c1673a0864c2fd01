"""Keyed random numbers: the same seed, round and purpose give the same draw in any process."""

import hashlib
import math

import numpy as np

from cophase_core.arrays import Samples

_CACHED_SAMPLES = 2**15
"""Drawn at a time, so that the steps of the transform work in the processor's cache."""


def keyed(*key: int | str) -> np.random.Generator:
    """A generator that depends on its key alone, by convention (seed, round, purpose[, sensor])."""
    digest = hashlib.blake2b("/".join(map(str, key)).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.SFC64(np.frombuffer(digest, "<u4")))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
    """Circular Gaussian samples of unit power, as complex64, by the Box-Muller transform.

    Each sample takes one 64-bit word, so a longer first axis extends a draw and leaves its start
    as it was: with sensors on that axis, no sensor's values depend on how many follow. The radius
    comes from 32 bits, which keeps the tail down to a probability of 1e-10.
    """
    samples = np.empty(math.prod(shape), np.complex64)
    for start in range(0, len(samples), _CACHED_SAMPLES):
        _fill(samples[start : start + _CACHED_SAMPLES], rng)
    return samples.reshape(shape)


def _fill(samples: Samples, rng: np.random.Generator) -> None:
    words = rng.bit_generator.random_raw(len(samples))
    radius = words.astype(np.uint32).astype(np.float32)
    radius += np.float32(0.5)
    radius *= np.float32(2.0**-32)
    np.log(radius, out=radius)
    np.negative(radius, out=radius)
    np.sqrt(radius, out=radius)
    angle = words.view(np.int32)[1::2].astype(np.float32)
    angle *= np.float32(np.pi * 2.0**-31)
    np.multiply(radius, np.cos(angle), out=samples.real)
    np.multiply(radius, np.sin(angle, out=angle), out=samples.imag)
