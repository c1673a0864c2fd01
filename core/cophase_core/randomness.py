"""Keyed random numbers: the same seed, round and purpose give the same draw in any process."""

import hashlib
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from cophase_core.arrays import Array


def keyed_rng(*key: int | str) -> np.random.Generator:
    """A generator that depends on its key alone, by convention (seed, round, purpose[, sensor])."""
    seed: Any = _Hashed("/".join(map(str, key)))
    return np.random.Generator(np.random.SFC64(seed))


class _Hashed(ISpawnableSeedSequence):
    """A key's hash as a generator's state. NumPy's `SeedSequence` would hash it again, at five times the cost."""

    def __init__(self, key: str) -> None:
        self._key = key
        self._spawned = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        size = n_words * np.dtype(dtype).itemsize
        return np.frombuffer(hashlib.shake_128(self._key.encode()).digest(size), dtype)

    def spawn(self, n_children: int) -> list[Self]:
        first = self._spawned
        self._spawned += n_children
        return [type(self)(f"{self._key}/child {number}") for number in range(first, self._spawned)]
