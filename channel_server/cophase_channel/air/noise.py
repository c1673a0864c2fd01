"""Complex Gaussian draws, compiled: every received sample needs one."""

import math

import numpy as np
from numpy import float32, int32, uint64

from cophase_channel.air.sfc64 import next_word, seeded
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.dsp.series import cosine, sine, twice_artanh
from cophase_core.jit import exact_block_kernel, fused_kernel

LANES = 64
_CACHED_STEPS = 16
_BITS_OF_ROOT_HALF = int(float32(math.sqrt(0.5)).view(int32))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
    """Circular Gaussian samples of unit power, as complex64.

    Each sample takes one 64-bit word, so a longer first axis extends a draw and leaves its start
    as it was: with sensors on that axis, no sensor's values depend on how many follow.
    """
    samples: Samples = _from_lanes(rng.bit_generator.random_raw((1, 3, LANES)), shape)[0]
    return samples


def keyed_complex_normals(seeds: Labels, shape: tuple[int, ...]) -> Samples:
    """(draws, *shape): `complex_normal` from each of (draws, 3) `keyed_seeds`, without the cost of their generators."""
    states = np.empty((len(seeds), 3, LANES), uint64)
    _first_words(states, seeds)
    return _from_lanes(states, shape)


def _from_lanes(states: Labels, shape: tuple[int, ...]) -> Samples:
    samples = np.empty((len(states), *shape), np.complex64)
    _fill(states, samples.reshape(len(states), -1).view(float32))
    return samples


@exact_block_kernel
def _first_words(words: Labels, seeds: Labels) -> None:
    for draw in range(len(words)):
        state = seeded(seeds[draw])
        for row in range(words.shape[1]):
            for lane in range(LANES):
                words[draw, row, lane], state = next_word(state)


@fused_kernel
def _fill(states: Labels, parts: Reals) -> None:
    words = np.empty((_CACHED_STEPS, LANES), uint64)
    samples = parts.shape[1] // 2
    for draw in range(len(states)):
        for first in range(0, samples, words.size):
            count = min(words.size, samples - first)
            step_lanes(states[draw], first // LANES, words[: -(-count // LANES)])
            box_muller(words.ravel()[:count], parts[draw][2 * first :])


@fused_kernel
def step_lanes(states: Labels, counter: int, words: Labels) -> None:
    """Fill (steps, lanes) words from the SFC64 generators whose (3, lanes) states are given.

    It is NumPy's generator, run side by side: asking NumPy for each word would take ten times as long.
    """
    for step in range(len(words)):
        for lane in range(LANES):
            before = (states[0, lane], states[1, lane], states[2, lane], uint64(counter + step))
            word, after = next_word(before)
            words[step, lane] = word
            states[0, lane] = after[0]
            states[1, lane] = after[1]
            states[2, lane] = after[2]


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
