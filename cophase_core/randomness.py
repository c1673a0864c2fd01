"""Keyed random numbers: the same seed, round and purpose give the same draw in any process."""

import hashlib

import numpy as np


def keyed(*key: int | str) -> np.random.Generator:
    """A generator that depends on its key alone, by convention (seed, round, purpose[, sensor])."""
    digest = hashlib.blake2b("/".join(map(str, key)).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.SFC64(np.frombuffer(digest, "<u4")))
