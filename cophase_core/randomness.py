"""Keyed random numbers: the same seed, round and purpose give the same draw in any process."""

import hashlib
import math

import numpy as np

from cophase_core.arrays import Samples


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
    count = math.prod(shape)
    words = rng.bit_generator.random_raw(count).view(np.uint32).reshape(count, 2)
    radius = words[:, 0].astype(np.float32)
    radius += np.float32(0.5)
    radius *= np.float32(2.0**-32)
    np.log(radius, out=radius)
    np.negative(radius, out=radius)
    np.sqrt(radius, out=radius)
    angle = words[:, 1].view(np.int32).astype(np.float32)
    angle *= np.float32(np.pi * 2.0**-31)
    samples = np.empty(count, np.complex64)
    np.multiply(radius, np.cos(angle), out=samples.real)
    np.multiply(radius, np.sin(angle, out=angle), out=samples.imag)
    return samples.reshape(shape)
