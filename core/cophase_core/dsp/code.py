"""What a channel code implements."""

from fractions import Fraction

from cophase_core.arrays import Labels, Reals


class Code:
    """A channel code for blocks of one length. Subclass it, and implement its three methods.

    cophase interleaves the coded bits, maps them to the constellation and works out their likelihoods. One instance
    may serve many rounds and runs, in any order, so it must keep no state.

    Attributes:
        coded_bits: The bits that the data symbols of one block carry.
        rate: The value of `scheme.code_rate`. A code of a fixed rate may ignore it.
    """

    def __init__(self, coded_bits: int, rate: Fraction) -> None:
        self.coded_bits = coded_bits
        self.rate = rate

    def message_bits(self) -> int:
        """The number of message bits in a block. Below 1, the block is refused as too short."""
        raise NotImplementedError

    def encode(self, bits: Labels) -> Labels:
        """The (blocks, coded_bits) bits that stand for the (blocks, message_bits) bits, which are read-only."""
        raise NotImplementedError

    def decode(self, llrs: Reals) -> Labels:
        """The (blocks, message_bits) decided bits, from each of the (blocks, coded_bits) bits' ln(P(0) / P(1))."""
        raise NotImplementedError
