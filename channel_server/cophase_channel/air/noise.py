"""Complex Gaussian draws, compiled: every received sample needs one."""

import math

import numpy as np
from numpy import float32, int32, uint64

from cophase_channel.air.sfc64 import next_word, seeded
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.dsp.series import cosine, sine, twice_artanh
from cophase_core.jit import exact_block_kernel, fused_inlined_kernel

LANES = 64
_CACHED_STEPS = 16
_BITS_OF_ROOT_HALF = int(float32(math.sqrt(0.5)).view(int32))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
    """Circular Gaussian samples of unit power, as complex64.

    Each sample takes one 64-bit word, so a longer first axis extends a draw and leaves its start
    as it was: with sensors on that axis, no sensor's values depend on how many follow.
    """
    samples: Samples = from_lanes(rng.bit_generator.random_raw((1, 3, LANES)), shape)[0]
    return samples


def keyed_complex_normals(seeds: Labels, shape: tuple[int, ...]) -> Samples:
    """(draws, *shape): `complex_normal` from each of (draws, 3) `keyed_seeds`, without the cost of their generators."""
    words = np.empty((len(seeds), 3 * LANES), uint64)
    _first_words(words, seeds)
    return from_lanes(words.reshape(-1, 3, LANES), shape)


def from_lanes(states: Labels, shape: tuple[int, ...]) -> Samples:
    """(draws, *shape) samples, each draw from the SFC64 generators whose (draws, 3, lanes) states are given.

    They are NumPy's generator, run side by side: asking NumPy for each word would take ten times as long.
    """
    samples = np.empty((len(states), *shape), np.complex64)
    parts = samples.reshape(len(states), -1).view(float32)
    words = np.empty(_CACHED_STEPS * LANES, uint64)
    _fill(parts, states.reshape(len(states), -1), words, words.view(np.uint32), np.empty((2, len(words)), float32))
    return samples


@exact_block_kernel
def _first_words(words: Labels, seeds: Labels) -> None:
    """Fill each row of `words` from one of the seeds."""
    for draw in range(len(words)):
        state = seeded(seeds[draw])
        for n in range(words.shape[1]):
            words[draw, n], state = next_word(state)


@exact_block_kernel
def _fill(parts: Reals, states: Labels, words: Labels, halves: Labels, polar: Reals) -> None:
    """Turn each word into the real and imaginary part of √(−ln u)·exp(jθ) (Box and Muller 1958).

    The low half of the word gives u, which keeps the tail down to a probability of 1e-10, and the high half θ.
    `words` is room for a few steps of all lanes, `halves` is the same memory, and `polar` is room for two values a
    word. Several short loops take two thirds of the time of a long one.
    """
    samples = parts.shape[1] // 2
    energies = polar[0]
    half_angles = polar[1]
    for draw in range(len(states)):
        state = states[draw]
        for first in range(0, samples, len(words)):
            count = min(len(words), samples - first)
            for start in range(0, count, LANES):
                counter = uint64((first + start) // LANES)
                for lane in range(LANES):
                    before = (state[lane], state[LANES + lane], state[2 * LANES + lane], counter)
                    words[uint64(start + lane)], after = next_word(before)
                    state[lane] = after[0]
                    state[LANES + lane] = after[1]
                    state[2 * LANES + lane] = after[2]
            for n in range(count):
                energies[n] = float32(halves[2 * n])
                half_angles[n] = float32(int32(halves[2 * n + 1])) * float32(math.pi * 2.0**-32)
            for n in range(count):
                energies[n] = _exponential(energies[n])
            own = parts[draw, 2 * first :]
            for n in range(count):
                own[2 * n], own[2 * n + 1] = _cartesian(energies[n], half_angles[n])


@fused_inlined_kernel
def _exponential(half_word: float32) -> float32:
    """−ln u by a power series: u = m·2^e with m near 1, so −ln u = 2·artanh((1 − m)/(1 + m)) − e·ln 2."""
    one = float32(1)
    bits = float32((half_word + float32(0.5)) * float32(2.0**-32)).view(int32)
    exponent = int32(int32(bits - _BITS_OF_ROOT_HALF) >> 23)
    mantissa = int32(bits - (exponent << 23)).view(float32)
    return twice_artanh((one - mantissa) / (one + mantissa)) - float32(exponent) * float32(math.log(2))


@fused_inlined_kernel
def _cartesian(energy: float32, half_angle: float32) -> tuple[float32, float32]:
    radius = np.sqrt(energy)
    half_sine = sine(half_angle)
    chord = (radius + radius) * half_sine
    return radius - chord * half_sine, chord * cosine(half_angle)
