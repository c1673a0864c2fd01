"""The packet that one block of `cophasing` carries: a preamble, and then the data, which may be coded."""

import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cophase_core import registry
from cophase_core.arrays import Array, Labels, Reals, energy, label_type
from cophase_core.config.scheme import Scheme
from cophase_core.config.scheme_kinds import is_packet_key
from cophase_core.dsp.code import Code
from cophase_core.dsp.constellations import Constellation, constellation
from cophase_core.dsp.convolutional import ConvolutionalCode
from cophase_core.errors import BadInput, BadKey, RunFailed, short_repr
from cophase_core.randomness import keyed_rng

BUILT_IN_CODES: dict[str, type[Code] | None] = {"none": None, "convolutional": ConvolutionalCode}
_SEQUENCE_PERIOD = 127
_SAME_ENERGY = 1e-4
_TRIAL_SYMBOLS = 2**14


class BitCoding:
    """A code with its interleaver, between a block's message bits and the labels of its data symbols."""

    def __init__(self, name: str, code: type[Code], rate: Fraction, symbols: int, points: Constellation) -> None:
        if not points.bits:
            problem = f"needs a constellation whose size is a power of two, not {points.size}"
            raise BadKey("code", f"{problem}; change scheme.constellation, or use `none`")
        self._name = name
        self._symbols = symbols
        self._width = points.bits
        self._coded_bits = symbols * points.bits
        try:
            self._code = code(self._coded_bits, rate)
            message_bits = self._code.message_bits()
        except BadKey:
            raise
        except Exception as error:
            raise BadKey("code", f"'{name}' cannot give its `message_bits`: {error!r}") from error
        if not isinstance(message_bits, int | np.integer) or message_bits > self._coded_bits:
            wanted = f"an integer of at most {self._coded_bits:,}"
            raise BadKey("code", f"'{name}' must give as `message_bits` {wanted}, not {short_repr(message_bits)}")
        if message_bits < 1:
            problem = f"{symbols:,} is too few for one message bit under the code '{name}' at rate {rate}"
            raise BadKey("data_symbols", f"{problem}; raise it, or use a larger constellation")
        self.message_bits = int(message_bits)

    def labels(self, message: Labels) -> Labels:
        """The (blocks, symbols) labels for (blocks, message_bits) bits."""
        if message.shape[1] != self.message_bits:
            problem = f"the code '{self._name}' takes {self.message_bits} bits, and the frame has {message.shape[1]}"
            raise RunFailed(f"{problem}; let the plug-in's `frame` keep the message of `super().frame()`")
        bits = message.view()
        bits.flags.writeable = False  # it is also the truth
        coded = self._checked(self._code.encode(bits), "encode", (len(message), self._coded_bits))
        planes = coded.T[self._sent].reshape(self._width, self._symbols, len(message))
        labels = planes[0].astype(label_type(2**self._width))
        for plane in planes[1:]:
            labels += labels
            labels += plane
        return np.ascontiguousarray(labels.T)

    def message(self, llrs: Reals) -> Labels:
        """The (blocks, message_bits) bits, from the (blocks, bits of a label, symbols) log-likelihood ratios."""
        in_order = llrs.reshape(len(llrs), -1).take(self._places, axis=1, mode="clip")
        return self._checked(self._code.decode(in_order), "decode", (len(llrs), self.message_bits))

    @cached_property
    def _places(self) -> Labels:
        """(coded_bits,): each coded bit's place among the highest bits of all labels, then the next highest, and so on.

        Coded bit i is bit i·s mod n on the air. A stride s near the golden section of n keeps any neighbours far apart.
        """
        count = self._coded_bits
        stride = 382 * count // 1000
        while math.gcd(stride, count) != 1:
            stride += 1
        symbol, bit = np.divmod(np.arange(count) * stride % count, self._width)
        places: Labels = bit * self._symbols + symbol
        return places

    @cached_property
    def _sent(self) -> Labels:
        """The inverse of `_places`."""
        return np.argsort(self._places)

    def _checked(self, bits: object, method: str, shape: tuple[int, int]) -> Labels:
        if isinstance(bits, np.ndarray) and bits.shape == shape and _are_bits(bits):
            return bits.astype(np.uint8, copy=False)
        wanted = f"an array of shape {shape} with the integers 0 and 1"
        raise RunFailed(f"`{method}` of the code '{self._name}' must give {wanted}")


def _are_bits(values: Array) -> bool:
    return values.dtype.kind in "iub" and bool(values.min() >= 0 and values.max() <= 1)


class PacketFormat:
    """How a block's message becomes the labels of its samples."""

    def __init__(self, points: Constellation, preamble_symbols: int, data_symbols: int, coding: BitCoding | None):
        self.points = points
        self.coding = coding
        self.preamble = _preamble(points, preamble_symbols)
        """(preamble_symbols,) labels."""
        self.samples = preamble_symbols + data_symbols
        self.message_symbols = data_symbols
        self.alphabet = points.size
        if coding:
            self.message_symbols = coding.message_bits
            self.alphabet = 2

    def data_labels(self, message: Labels) -> Labels:
        """(blocks, data_symbols) from the (blocks, message_symbols) message."""
        if self.coding:
            return self.coding.labels(message)
        return message

    def with_preamble(self, labels: Labels) -> Labels:
        """Each row of (blocks, symbols) labels after the preamble."""
        if not len(self.preamble):
            return labels
        return np.concatenate([np.broadcast_to(self.preamble, (len(labels), len(self.preamble))), labels], axis=1)

    @cached_property
    def inverted_share(self) -> complex:
        """The mean correlation of the data symbols of a coded message with those of its inverse."""
        blocks = math.ceil(_TRIAL_SYMBOLS / self.samples)
        message = keyed_rng("inverted share").integers(2, size=(blocks, self.message_symbols), dtype=np.uint8)
        true = self.points.map(self.data_labels(message))
        inverted = self.points.map(self.data_labels(1 - message))
        return complex((true.conj() * inverted).sum() / energy(true).sum())


def _preamble(points: Constellation, symbols: int) -> Labels:
    """The first or the last of the points whose energy is nearest to 1, as the sequence of x⁷ + x⁴ + 1 says."""
    energies = energy(points.points)
    distances = np.where(energies > _SAME_ENERGY, np.abs(energies - 1), np.inf)
    nearest = np.flatnonzero(distances <= distances.min() + _SAME_ENERGY)
    sequence = [1] * 7
    for _ in range(_SEQUENCE_PERIOD):
        sequence.append(sequence[-7] ^ sequence[-4])
    labels: Labels = nearest[[0, -1]][sequence[7:]].astype(label_type(points.size))
    return np.resize(labels, symbols)


def packet_key(scheme: Scheme, key: str, otherwise: Any) -> Any:
    """The value of one of the packet link's keys, unless the scheme lacks it or has its own key of that name."""
    if is_packet_key(type(scheme), key):
        return getattr(scheme, key)
    return otherwise


def packet_format(scheme: Any) -> PacketFormat | None:
    """The scheme's packet, or None if it has neither a code nor a preamble. Raises `BadKey`."""
    name = packet_key(scheme, "code", "none")
    preamble_symbols = packet_key(scheme, "preamble_symbols", 0)
    if name == "none" and not preamble_symbols:
        return None
    rate = packet_key(scheme, "code_rate", "1/2")
    points = constellation(scheme.constellation)
    return _format(name, _code_named(name), rate, points, preamble_symbols, scheme.data_symbols)


def has_code(scheme: Scheme) -> bool:
    return bool(packet_key(scheme, "code", "none") != "none")


def _code_named(name: str) -> Any:
    """A subclass of `Code`, or None."""
    if name in BUILT_IN_CODES:
        return BUILT_IN_CODES[name]
    try:
        code = registry.load("codes", name)
    except BadInput as error:
        raise BadKey("code", str(error)) from error
    if not (isinstance(code, type) and issubclass(code, Code)):
        raise BadKey("code", f"'{name}' should be a subclass of cophase.plugin.Code")
    return code


@lru_cache(maxsize=16)
def _format(
    name: str, code: type[Code] | None, rate: str, points: Constellation, preamble_symbols: int, data_symbols: int
) -> PacketFormat:
    coding = None
    if code:
        coding = BitCoding(name, code, Fraction(rate), data_symbols, points)
    return PacketFormat(points, preamble_symbols, data_symbols, coding)
