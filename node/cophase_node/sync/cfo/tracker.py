"""The state of a group's frequency trackers, and its advance through a round."""

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_node.sync.cfo.lepski import estimates
from cophase_node.sync.cfo.memories import MEMORIES, STRIDE, accumulate
from cophase_node.sync.cfo.periodograms import autocorrelations

_CHUNK = 2**14
"""The samples that are worked on at once, so that the arrays stay in the cache."""


class FrequencyTracker:
    """The tracker of one or more sensors of the same age. It starts anew when the length of the tone changes."""

    def __init__(self) -> None:
        self.sums: Samples | None = None
        """(sensors, memories, lags) decaying sums c, scaled so that a periodogram is Re Σ c[k]·exp(jωk)."""
        self._age = 0
        """The blocks heard so far."""
        self._latest: Reals = np.zeros(0)
        """(sensors,): the last estimate, in radians a sample."""

    def forget(self) -> None:
        self.sums = None

    def for_sensors(self, part: slice) -> "FrequencyTracker":
        """A tracker that goes on from here for some of the sensors."""
        tracker = FrequencyTracker()
        if self.sums is not None:
            tracker.sums = self.sums[part].copy()
            tracker._age = self._age
            tracker._latest = self._latest[part].copy()
        return tracker

    def offsets(self, tones: Samples) -> Reals:
        """Take in (sensors, blocks, antennas, length) tones. Returns (sensors, blocks) offsets in radians a sample.

        The tones rotate by minus the offset. A block's estimate rests on it and the blocks before it. A sensor's
        result has the same bits alone as with others, and in one long round as in several short ones.
        """
        sensors, blocks, _, length = tones.shape
        if self.sums is None or self.sums.shape[-1] != length:
            self.sums = np.zeros((sensors, MEMORIES, length), np.complex128)
            self._age = 0
            self._latest = np.zeros(sensors)
        if sensors != len(self.sums):
            raise ValueError(f"expected the tones of {len(self.sums)} sensors, not of {sensors}")
        offsets = np.empty((sensors, blocks))
        if tones.size <= _CHUNK:
            _advance(offsets, self.sums, self._latest, tones, self._age)
        else:
            _advance_in_chunks(offsets, self.sums, self._latest, tones, self._age)
        self._age += blocks
        return offsets


def _advance_in_chunks(offsets: Reals, sums: Samples, latest: Reals, tones: Samples, age: int) -> None:
    """`_advance` for any number of tones."""
    sensors, blocks, antennas, length = tones.shape
    blocks_at_once = max(_CHUNK // (antennas * length), 1)
    sensors_at_once = max(blocks_at_once // blocks, 1)
    for first_sensor in range(0, sensors, sensors_at_once):
        rows = slice(first_sensor, first_sensor + sensors_at_once)
        for first_block in range(0, blocks, blocks_at_once):
            part = rows, slice(first_block, first_block + blocks_at_once)
            _advance(offsets[part], sums[rows], latest[rows], tones[part], age + first_block)


def _advance(offsets: Reals, sums: Samples, latest: Reals, tones: Samples, age: int) -> None:
    """Fill the `offsets` for tones that fit the cache, and move the `sums` and the `latest` estimates past them."""
    _, blocks, antennas, _ = tones.shape
    when_due = accumulate(sums, autocorrelations(tones), age)
    first_due = -age % STRIDE
    if first_due:
        offsets[:, :first_due] = latest[:, None]
    if first_due < blocks:
        found = estimates(when_due, age + first_due + 1, antennas)
        offsets[:, first_due:] = found.repeat(STRIDE, axis=1)[:, : blocks - first_due]
        latest[:] = found[:, -1]
