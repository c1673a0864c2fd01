"""Soft Viterbi decoding of a terminated code with 64 states and two outputs a step, compiled.

A state is the last six inputs, with the newest as its lowest bit. So the states j and j + 32 lead to 2j and 2j + 1,
which is a butterfly. Both generators tap the newest and the oldest input, so its four branches have the metrics ±m.
"""

import numpy as np

from cophase_core.arrays import Labels, Reals
from cophase_core.jit import block_kernel, kernel, prepared

_MEMORY = 6
_STATES = 64
_BUTTERFLIES = 32
_WORD_STEPS = 32
"""A state's choices in so many steps share a word, with the latest as its lowest bit."""
_UNREACHABLE = -1e30


def likeliest_inputs(llrs: Reals, places: Labels, steps: int, signs: Reals) -> Labels:
    """The (blocks, steps − 6) inputs of the likeliest path from state 0 to state 0.

    The first of the (blocks, bits) `llrs` belong at `places` among the 2·steps outputs, and the others are unknown.
    The (2, 32) `signs` are the two outputs from state j to state 2j, with +1 for 0.
    """
    assert len(places) <= llrs.shape[1], "the kernel checks no bounds"
    bits = np.empty((len(llrs), steps - _MEMORY), np.uint8)
    _decode(prepared(llrs, np.float32), prepared(places, np.uint32), prepared(signs, np.float32), bits)
    return bits


@kernel
def _decode(llrs: Reals, places: Labels, signs: Reals, bits: Labels) -> None:
    steps = bits.shape[1] + _MEMORY
    outputs = np.zeros(2 * steps, np.float32)
    metrics = np.empty((2, _STATES), np.float32)
    choices = np.zeros((steps // _WORD_STEPS + 1, _STATES), np.uint32)
    for block in range(len(llrs)):
        for n in range(len(places)):
            outputs[places[n]] = llrs[block, n]
        _search(outputs, signs, metrics, choices)
        _trace_back(choices, bits[block])


@block_kernel
def _search(outputs: Reals, signs: Reals, metrics: Reals, choices: Labels) -> None:
    """Record in `choices` whether the best path into each state came from the upper of its two predecessors."""
    before = metrics[0]
    after = metrics[1]
    before[:] = _UNREACHABLE
    before[0] = 0
    for step in range(len(outputs) // 2):
        if step % _WORD_STEPS == 0:  # the metrics must stay small, or they would lose their differences
            level = before[0]
            for state in range(_STATES):
                before[state] -= level
        _advance(before, after, signs, outputs[2 * step], outputs[2 * step + 1], choices[step // _WORD_STEPS])
        before, after = after, before


@block_kernel
def _advance(before: Reals, after: Reals, signs: Reals, first: float, second: float, words: Labels) -> None:
    """One step of the trellis. The `words` of the even states come before those of the odd ones."""
    for j in range(signs.shape[1]):
        branch = signs[0, j] * first + signs[1, j] * second
        lower = before[j]
        upper = before[j + _BUTTERFLIES]
        after[2 * j] = max(lower + branch, upper - branch)
        after[2 * j + 1] = max(lower - branch, upper + branch)
        words[j] = 2 * words[j] + (upper - branch > lower + branch)
        words[j + _BUTTERFLIES] = 2 * words[j + _BUTTERFLIES] + (upper + branch > lower - branch)


@block_kernel
def _trace_back(choices: Labels, bits: Labels) -> None:
    """The choice into a state is the input of six steps earlier, which has just left the register."""
    steps = len(bits) + _MEMORY
    state = 0
    for step in range(steps - 1, _MEMORY - 1, -1):
        last_of_word = min(step | (_WORD_STEPS - 1), steps - 1)
        word = choices[np.uint64(step // _WORD_STEPS), np.uint64((state >> 1) + _BUTTERFLIES * (state & 1))]
        oldest = (word >> (last_of_word - step)) & 1
        bits[np.uint64(step - _MEMORY)] = oldest
        state = (state >> 1) + _BUTTERFLIES * oldest
