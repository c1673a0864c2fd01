"""Complex Gaussian draws, compiled: every received sample needs one."""

import math

import numpy as np
from numpy import float32, int32, uint64

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.dsp.series import cosine, sine, twice_artanh
from cophase_core.jit import fused_kernel, inlined_kernel
from cophase_core.randomness import keyed_seed
from cophase_core.rounds import Clock

State = tuple[uint64, uint64, uint64, uint64]
"""Of an SFC64 generator: three words and a counter."""

LANES = 64
_CACHED_STEPS = 16
_DISCARDED_WORDS = 12
_BITS_OF_ROOT_HALF = int(float32(math.sqrt(0.5)).view(int32))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
    """Circular Gaussian samples of unit power, as complex64.

    Each sample takes one 64-bit word, so a longer first axis extends a draw and leaves its start
    as it was: with sensors on that axis, no sensor's values depend on how many follow.
    """
    samples = np.empty(shape, np.complex64)
    _fill(rng.bit_generator.random_raw((3, LANES)), samples.reshape(-1).view(float32))
    return samples


def round_normal(clock: Clock, shape: tuple[int, ...], *purpose: int | str) -> Samples:
    """`complex_normal(clock.rng(*purpose), shape)`. Making that generator would cost more than a short draw."""
    states = np.empty((3, LANES), uint64)
    _first_words(keyed_seed(clock.seed, clock.round, *purpose), states)
    samples = np.empty(shape, np.complex64)
    _fill(states, samples.reshape(-1).view(float32))
    return samples


@fused_kernel
def _first_words(seed: Labels, words: Labels) -> None:
    """Fill (rows, n) with the first words of the SFC64 generator that NumPy starts from three words."""
    state = (seed[0], seed[1], seed[2], uint64(1))
    for _step in range(_DISCARDED_WORDS):
        _, state = _sfc64(state)
    for row in range(len(words)):
        for n in range(words.shape[1]):
            words[row, n], state = _sfc64(state)


@fused_kernel
def _fill(states: Labels, parts: Reals) -> None:
    words = np.empty((_CACHED_STEPS, LANES), uint64)
    for first in range(0, len(parts) // 2, words.size):
        count = min(words.size, len(parts) // 2 - first)
        step_lanes(states, first // LANES, words[: -(-count // LANES)])
        box_muller(words.ravel()[:count], parts[2 * first :])


@fused_kernel
def step_lanes(states: Labels, counter: int, words: Labels) -> None:
    """Fill (steps, lanes) words from the SFC64 generators whose (3, lanes) states are given.

    It is NumPy's generator, run side by side: asking NumPy for each word would take ten times as long.
    """
    for step in range(len(words)):
        for lane in range(LANES):
            before = (states[0, lane], states[1, lane], states[2, lane], uint64(counter + step))
            word, after = _sfc64(before)
            words[step, lane] = word
            states[0, lane] = after[0]
            states[1, lane] = after[1]
            states[2, lane] = after[2]


@inlined_kernel
def _sfc64(state: State) -> tuple[uint64, State]:
    """The generator's next word, and its state after that."""
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return word, (b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + word, counter + uint64(1))


@fused_kernel
def box_muller(words: Labels, parts: Reals) -> None:
    """Turn each word into the real and imaginary part of √(−ln u)·exp(jθ) (Box and Muller 1958).

    The low half of the word gives u, which keeps the tail down to a probability of 1e-10, and the
    high half θ. The functions are power series, as the processor can work those for many words at
    once: u = m·2^e with m near 1, so −ln u = 2·artanh((1 − m)/(1 + m)) − e·ln 2, and θ is halved.
    """
    one = float32(1)
    halves = words.view(np.uint32)  # read as halves, twice as many fit in a register
    for n in range(len(words)):
        bits = float32((float32(halves[2 * n]) + float32(0.5)) * float32(2.0**-32)).view(int32)
        exponent = int32(int32(bits - _BITS_OF_ROOT_HALF) >> 23)
        mantissa = int32(bits - (exponent << 23)).view(float32)
        ratio = (one - mantissa) / (one + mantissa)
        radius = np.sqrt(twice_artanh(ratio) - float32(exponent) * float32(math.log(2)))
        half = float32(int32(halves[2 * n + 1])) * float32(math.pi * 2.0**-32)
        half_sine = sine(half)
        chord = (radius + radius) * half_sine
        parts[2 * n] = radius - chord * half_sine
        parts[2 * n + 1] = chord * cosine(half)
