"""Complex Gaussian draws, compiled: every received sample needs one."""

import math

import numpy as np
from numpy import float32, int32, uint64

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.compiled import fused_kernel

_CACHED_WORDS = 1024
_BITS_OF_ROOT_HALF = int(float32(math.sqrt(0.5)).view(int32))
# Power series in the square of the argument, highest term first. Each is cut off below the rounding of float32.
_TWICE_ARTANH = tuple(float32(2 / n) for n in (9, 7, 5, 3, 1))
_SINE = tuple(float32((-1) ** (n // 2) / math.factorial(n)) for n in (11, 9, 7, 5, 3, 1))
_COSINE = tuple(float32((-1) ** (n // 2) / math.factorial(n)) for n in (12, 10, 8, 6, 4, 2, 0))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
    """Circular Gaussian samples of unit power, as complex64, from a generator that `keyed` made.

    Each sample takes one 64-bit word, so a longer first axis extends a draw and leaves its start
    as it was: with sensors on that axis, no sensor's values depend on how many follow.
    """
    if not isinstance(rng.bit_generator, np.random.SFC64):
        raise TypeError("complex_normal takes a generator that `keyed` made")
    samples, state = np.empty(shape, np.complex64), rng.bit_generator.state
    _fill(state["state"]["state"], samples.reshape(-1).view(float32))
    rng.bit_generator.state = state
    return samples


@fused_kernel
def _fill(state: Labels, parts: Reals) -> None:
    """Advance the four words of NumPy's SFC64 in place. Asking NumPy for each word would take three times as long."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    words = np.empty(_CACHED_WORDS, uint64)
    for start in range(0, len(parts), 2 * _CACHED_WORDS):
        count = min(_CACHED_WORDS, (len(parts) - start) // 2)
        for n in range(count):
            word = words[n] = a + b + counter
            a, b, c = b ^ (b >> uint64(11)), c + (c << uint64(3)), ((c << uint64(24)) | (c >> uint64(40))) + word
            counter += uint64(1)
        box_muller(words[:count], parts[start:])
    state[0], state[1], state[2], state[3] = a, b, c, counter


@fused_kernel
def box_muller(words: Labels, parts: Reals) -> None:
    """Turn each word into the real and imaginary part of √(−ln u)·exp(jθ) (Box and Muller 1958).

    The low half of the word gives u, which keeps the tail down to a probability of 1e-10, and the
    high half θ. The functions are power series, as the processor can work those for many words at
    once: u = m·2^e with m near 1, so −ln u = 2·artanh((1 − m)/(1 + m)) − e·ln 2, and θ is halved.
    """
    one = float32(1)
    for n in range(len(words)):
        bits = float32((float32(np.uint32(words[n])) + float32(0.5)) * float32(2.0**-32)).view(int32)
        exponent = int32(int32(bits - _BITS_OF_ROOT_HALF) >> 23)
        mantissa = int32(bits - (exponent << 23)).view(float32)
        ratio = (one - mantissa) / (one + mantissa)
        radius = np.sqrt(ratio * _series(_TWICE_ARTANH, ratio) - float32(exponent) * float32(math.log(2)))
        half = float32(int32(words[n] >> uint64(32))) * float32(math.pi * 2.0**-32)
        sine = half * _series(_SINE, half)
        chord = (radius + radius) * sine
        parts[2 * n] = radius - chord * sine
        parts[2 * n + 1] = chord * _series(_COSINE, half)


@fused_kernel
def _series(terms: tuple[float32, ...], x: float32) -> float32:
    total = terms[0]
    for term in terms[1:]:
        total = total * (x * x) + term
    return total
