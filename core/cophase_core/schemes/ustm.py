"""Unitary space-time modulation, with sensors as the antennas (Hochwald et al. 2000, systematic design)."""

from functools import cache
from typing import ClassVar

import numpy as np

from cophase_core.arrays import Samples
from cophase_core.config.frame import Frame
from cophase_core.schemes.sharing import CommonMessage

SLOTS = 8
COLUMNS = 2
WORDS = 256
_BASE = 257
_FREQUENCIES = (1, 59, 102, 12, 152, 130, 51, 177)
"""From a search for a low union bound; no two words correlate above 0.754. It is not proven optimal."""


class Ustm(CommonMessage):
    """Eight bits choose one of 256 planes in eight slots, which needs no channel knowledge to find.

    The sensors of even rank send a word's first column, and those of odd rank its second.
    """

    kind: str = "ustm"

    metrics: ClassVar[tuple[str, ...]] = ("ber", "ser")
    uses_ranks: ClassVar[bool] = True
    allows_any_offset: ClassVar[bool] = True

    def frame(self) -> Frame:
        return Frame(samples_up=SLOTS, message_symbols=1, alphabet=WORDS)


@cache
def codebook() -> Samples:
    """(words, columns, slots) of unit modulus: exp(j2π(u_t·word/257 + t·column/8))."""
    word, column, slot = np.ogrid[:WORDS, :COLUMNS, :SLOTS]
    words: Samples = np.exp(2j * np.pi * (np.take(_FREQUENCIES, slot) * word / _BASE + slot * column / SLOTS))
    words = words.astype(np.complex64)
    words.flags.writeable = False
    return words
