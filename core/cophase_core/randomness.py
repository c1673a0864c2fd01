"""Keyed random numbers: the same seed, round and purpose give the same draw in any process."""

import hashlib
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from cophase_core.arrays import Array

_SEED_BYTES = 24


def keyed_rng(*key: int | str) -> np.random.Generator:
    """A generator that depends on its key alone, by convention (seed, round, purpose[, sensor])."""
    seed: Any = _Hashed(_joined(key))
    return np.random.Generator(np.random.SFC64(seed))


def keyed_seeds(seed: int, rounds: range, *purpose: int | str) -> Array:
    """(rounds, 3): the words from which `keyed_rng(seed, round, *purpose)` starts SFC64, for kernels that run it."""
    ending = _joined(purpose)
    digests = bytearray().join([_digest(f"{seed}/{round}/{ending}", _SEED_BYTES) for round in rounds])
    return np.frombuffer(digests, np.uint64).reshape(-1, 3)


def _joined(key: tuple[int | str, ...]) -> str:
    return "/".join(map(str, key))


def _digest(key: str, size: int) -> bytes:
    return hashlib.shake_128(key.encode()).digest(size)


class _Hashed(ISpawnableSeedSequence):
    """A key's hash as a generator's state. NumPy's `SeedSequence` would hash it again, at five times the cost."""

    def __init__(self, key: str) -> None:
        self._key = key
        self._spawned = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        size = n_words * np.dtype(dtype).itemsize
        return np.frombuffer(_digest(self._key, size), dtype)

    def spawn(self, n_children: int) -> list[Self]:
        first = self._spawned
        self._spawned += n_children
        return [type(self)(f"{self._key}/child {number}") for number in range(first, self._spawned)]
