"""The convolutional code of IEEE 802.11a: constraint length 7, generators 133 and 171, and its puncturing."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from cophase_core.arrays import Labels, Reals
from cophase_core.dsp.code import Code

TAIL_BITS = 6
_GENERATORS = (0o133, 0o171)
"""The highest of a generator's seven bits stands for the newest input."""
_DELAYS = tuple([delay for delay in range(TAIL_BITS + 1) if taps >> (TAIL_BITS - delay) & 1] for taps in _GENERATORS)
_PUNCTURING = {
    Fraction(1, 2): (1, 1),
    Fraction(2, 3): (1, 1, 1, 0),
    Fraction(3, 4): (1, 1, 1, 0, 0, 1),
}
"""Which of the outputs A₀ B₀ A₁ B₁ ... are sent. The pattern repeats."""


class ConvolutionalCode(Code):
    """Starts in state 0, and returns to it by six tail bits. A coded bit that is left over is 0."""

    def __init__(self, coded_bits: int, rate: Fraction) -> None:
        super().__init__(coded_bits, rate)
        self._steps = math.floor(coded_bits * rate)
        self._sent = np.flatnonzero(np.resize(_PUNCTURING[rate], 2 * self._steps))
        """The place of each sent bit among the outputs."""
        step, generator = np.divmod(self._sent, 2)
        self._sources = np.full(coded_bits, 2 * self._steps)
        """The same where one generator's outputs follow the other's, and are followed by a 0."""
        self._sources[: len(self._sent)] = generator * self._steps + step

    def message_bits(self) -> int:
        return self._steps - TAIL_BITS

    def encode(self, bits: Labels) -> Labels:
        steps = self._steps
        # The blocks are the last axis, so that each operation runs along whole rows.
        inputs = np.zeros((TAIL_BITS + steps, len(bits)), np.uint8)
        inputs[TAIL_BITS:steps] = bits.T
        outputs = np.zeros((2 * steps + 1, len(bits)), np.uint8)
        for generator, delays in enumerate(_DELAYS):
            own = outputs[generator * steps : (generator + 1) * steps]
            for delay in delays:
                own ^= inputs[TAIL_BITS - delay :][:steps]
        coded: Labels = outputs[self._sources].T
        return coded

    def decode(self, llrs: Reals) -> Labels:
        from cophase_core.dsp.viterbi import likeliest_inputs  # a sensor only encodes

        return likeliest_inputs(llrs, self._sent, self._steps, _branch_signs())


@cache
def _branch_signs() -> Reals:
    """(2, 32): each generator's output as ±1, with +1 for 0, when a 0 enters each of the first 32 states."""
    registers = 2 * np.arange(2 ** (TAIL_BITS - 1))
    masks = np.array([sum(1 << delay for delay in delays) for delays in _DELAYS])
    outputs = np.bitwise_count(registers & masks[:, None]) & 1
    signs: Reals = 1 - 2 * outputs.astype(np.float32)
    return signs
