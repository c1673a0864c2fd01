"""The state of a group's frequency trackers, and its advance through a round."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_node.sync.cfo.lepski import estimate, thresholds
from cophase_node.sync.cfo.memories import MEMORIES, STRIDE, accumulate
from cophase_node.sync.cfo.periodograms import autocorrelations

_CHUNK = 2**15
"""The samples that are worked on at once, so that the arrays stay in the cache."""


@dataclass(frozen=True)
class TrackerState:
    """What some sensors remember of their pilots. Each array has the sensors on its first axis."""

    sums: Samples
    """(sensors, memories, lags) decaying sums c, scaled so that a periodogram is Re Σ c[k]·exp(jωk)."""
    blocks: Labels
    """The blocks heard so far."""
    offsets: Reals
    """The latest estimate, in radians a sample."""

    @classmethod
    def new(cls, sensors: int, pilot_symbols: int) -> Self:
        sums = np.zeros((sensors, MEMORIES, pilot_symbols), complex)
        return cls(sums=sums, blocks=np.zeros(sensors, int), offsets=np.zeros(sensors))

    @classmethod
    def join(cls, states: Sequence[Self]) -> Self:
        if len(states) == 1:
            return states[0]
        return cls(
            sums=np.concatenate([state.sums for state in states]),
            blocks=np.concatenate([state.blocks for state in states]),
            offsets=np.concatenate([state.offsets for state in states]),
        )

    def __getitem__(self, sensors: slice | Labels) -> Self:
        return type(self)(self.sums[sensors], self.blocks[sensors], self.offsets[sensors])


class FrequencyTracker:
    """The tracker of one or more sensors of the same age. It starts anew when the length of the tone changes."""

    def __init__(self, state: TrackerState | None = None) -> None:
        self.state = state

    def forget(self) -> None:
        self.state = None

    def for_sensors(self, part: slice) -> "FrequencyTracker":
        """A tracker that goes on from here for some of the sensors."""
        return FrequencyTracker(self.state and self.state[part])

    def offsets(self, tones: Samples) -> Reals:
        """Take in (sensors, blocks, antennas, length) tones. Returns (sensors, blocks) offsets in radians a sample."""
        length = tones.shape[-1]
        if self.state is None or self.state.sums.shape[-1] != length:
            self.state = TrackerState.new(len(tones), length)
        self.state, offsets = track(self.state, tones)
        return offsets


def track(state: TrackerState, tones: Samples) -> tuple[TrackerState, Reals]:
    """The state after (sensors, blocks, antennas, length) tones, and (sensors, blocks) offsets in radians a sample.

    The tones rotate by minus the offset. A block's estimate rests on it and the blocks before it. The sensors must
    have heard equally many blocks. A sensor's result has the same bits alone as with others.
    """
    sensors, blocks = tones.shape[:2]
    if state.blocks.tolist() != [state.blocks[0]] * sensors:
        raise ValueError(f"expected the state of {sensors} sensors of one age, but their ages are {state.blocks}")
    blocks_at_once = max(_CHUNK // tones[0, 0].size, 1)
    sensors_at_once = max(blocks_at_once // blocks, 1)
    offsets = np.empty((sensors, blocks))
    states = []
    for first_sensor in range(0, sensors, sensors_at_once):
        rows = slice(first_sensor, first_sensor + sensors_at_once)
        own_state = state[rows]
        for first_block in range(0, blocks, blocks_at_once):
            columns = slice(first_block, first_block + blocks_at_once)
            own_state, offsets[rows, columns] = _advance(own_state, tones[rows, columns])
        states.append(own_state)
    return TrackerState.join(states), offsets


def _advance(state: TrackerState, tones: Samples) -> tuple[TrackerState, Reals]:
    """`track` for tones that fit the cache."""
    sensors, blocks, antennas, length = tones.shape
    age = int(state.blocks[0])
    first_due = -age % STRIDE
    sums = accumulate(state.sums, autocorrelations(tones), first_due)
    known = state.offsets[:, None]
    if first_due < blocks:
        ages = range(age + first_due + 1, age + blocks + 1, STRIDE)
        estimates = estimate(sums.when_due.reshape(MEMORIES, -1, length), thresholds(ages, antennas, sensors))
        known = np.concatenate([known, estimates.reshape(sensors, -1)], axis=1)
    # Each estimate holds for a stride. The one from before these blocks has had part of its own.
    held = known.repeat(STRIDE, axis=1)[:, STRIDE - first_due :]
    return TrackerState(sums=sums.at_end, blocks=state.blocks + blocks, offsets=known[:, -1]), held[:, :blocks]
