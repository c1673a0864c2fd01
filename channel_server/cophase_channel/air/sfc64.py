"""NumPy's SFC64 generator and its Gaussian values, for kernels. They draw what `keyed_rng` would, in far less time."""

import math

import numpy as np
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r
from numpy import int64, uint64

from cophase_core.arrays import Labels
from cophase_core.jit import inlined_kernel

State = tuple[uint64, uint64, uint64, uint64]
"""Three words and a counter."""

_DISCARDED_WORDS = 12
_SIGNED_WIDTHS = np.concatenate([wi_double, -wi_double])
"""Of the ziggurat's layers. The sign is a bit of the index, as a branch on it would be mispredicted half the time."""


@inlined_kernel
def seeded(seed: Labels) -> State:
    """The state that the three words of one of the `keyed_seeds` lead to."""
    state = (seed[0], seed[1], seed[2], uint64(1))
    for _ in range(_DISCARDED_WORDS):
        state = next_word(state)[1]
    return state


@inlined_kernel
def next_word(state: State) -> tuple[uint64, State]:
    """The generator's next word, and its state after that."""
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return word, (b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + word, counter + uint64(1))


@inlined_kernel
def next_normal(state: State) -> tuple[float, State]:
    """The next value of `standard_normal`, by the ziggurat method (Marsaglia and Tsang 2000), and the state after it.

    A word gives a layer, a sign and a place along the layer. 99 times in 100 that place is surely under the curve.
    """
    while True:
        word, state = next_word(state)
        layer = word & uint64(255)
        place = (word >> uint64(9)) & uint64(2**52 - 1)
        x = int64(place) * _SIGNED_WIDTHS[word & uint64(511)]
        if place < ki_double[layer]:
            return x, state
        if layer == 0:
            break
        share, state = _next_uniform(state)
        floor = fi_double[layer]
        if floor + share * (fi_double[layer - uint64(1)] - floor) < math.exp(-0.5 * x * x):
            return x, state
    sign = 1 - 2 * int64((place >> uint64(8)) & uint64(1))
    while True:  # the tail beyond the lowest layer
        u, state = _next_uniform(state)
        v, state = _next_uniform(state)
        beyond = -ziggurat_nor_inv_r * math.log1p(-u)
        if -2 * math.log1p(-v) > beyond * beyond:
            return sign * (ziggurat_nor_r + beyond), state


@inlined_kernel
def _next_uniform(state: State) -> tuple[float, State]:
    word, state = next_word(state)
    return int64(word >> uint64(11)) * 2.0**-53, state
