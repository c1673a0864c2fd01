"""The sum of one round's bursts at the center, without noise, and the truth about it."""

from collections.abc import Iterable

import numpy as np

from cophase_channel.air.alignment import LATEST_BLOCKS, AlignmentMeter, coherence
from cophase_channel.air.bursts import regrouped
from cophase_channel.air.links import Arrival, Links
from cophase_channel.air.superposition import energies, superimpose
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.buffers import temporary_zeros
from cophase_core.dsp.phasors import phasor_from_cycles
from cophase_core.rounds import Burst, Plan, SourceOutput, Truth


class UplinkSum:
    """Adds one burst for each active sensor, in sensor order so that rounding repeats."""

    def __init__(self, plan: Plan, links: Links, ranks: Labels, uses: Reals | None, *, watched: bool) -> None:
        """With (blocks, alphabet) `uses`, the bursts hold one sample for each label. `watched` asks for `coherence`."""
        self._links, self._ranks, self._uses = links, ranks, uses
        self._frame = frame = plan.settings.frame
        blocks, rows = plan.clock.blocks, frame.antennas if frame.access == "shared" else len(ranks)
        width = frame.samples_up if uses is None else frame.alphabet
        self.total = temporary_zeros((blocks, rows, width))
        self.soundings = np.zeros((blocks, frame.sounding_slots, frame.sounding_symbols), np.complex64)
        self._gain = np.zeros((blocks, rows, frame.streams), np.complex64)
        self._change: Samples | None = None
        """(blocks, antennas, streams, samples): how far the gain has moved since the first sample, if it has."""
        self._phasors, self._energy = np.zeros(len(ranks), np.complex64), np.zeros(len(ranks))
        self._meter = AlignmentMeter(frame, blocks, width) if frame.is_beamformed else None
        self._coherence = np.zeros(len(ranks), np.complex64) if watched and frame.is_beamformed else None

    def add(self, bursts: Iterable[Burst]) -> None:
        """A burst may hold the blocks of several sensors in a row."""
        frame, (blocks, _, width), rows = self._frame, self.total.shape, slice(0)
        is_steady = self._links.are_steady and frame.access == "shared"
        if self._uses is None:
            bursts = regrouped(bursts, min(self._links.group_size, max(len(self._ranks), 1)) * blocks)
        for burst in bursts:
            sent = burst.samples.reshape(-1, blocks, width)
            rows = slice(rows.stop, rows.stop + len(sent))
            assert rows.stop <= len(self._ranks), "there are more bursts than active sensors"
            weights = None if burst.weights is None else burst.weights.reshape(len(sent), blocks, -1)
            if burst.sounding is not None and burst.slots is not None:
                soundings = burst.sounding.reshape(len(sent), blocks, -1)
                self._add_soundings(rows, soundings, burst.slots.reshape(-1, blocks))
            arrival = (self._add_steady if is_steady else self._add_changing)(rows, sent, weights, burst)
            if frame.access != "ideal":
                self._energy[rows] += energies(arrival.radiated, self._uses)
            if frame.reveals == "gain_by_sample" and weights is not None:
                frequencies = [None] * len(sent) if burst.frequency is None else burst.frequency.reshape(-1, blocks)
                for own in zip(range(rows.start, rows.stop), arrival.gain(), weights, frequencies, strict=True):
                    self._add_change(*own)
            if self._coherence is not None:
                self._coherence[rows] = coherence(arrival.gain(LATEST_BLOCKS), burst)
        assert rows.stop == len(self._ranks), "an active sensor has no burst"

    def truth(self, draw: SourceOutput) -> Truth:
        links, ranks = self._links, self._ranks
        return Truth(
            draw.message,
            self._gain,
            self._phasors,
            self._energy * links.data_amplitude[ranks] ** 2,
            draw.facts,
            gain_by_sample=None if self._change is None else self._gain[..., None] + self._change,
            offsets=links.offsets(ranks) if self._frame.reveals == "offsets" else None,
            powers=self._meter.powers(self.total, self._gain, self._uses) if self._meter else None,
            coherence=self._coherence,
        )

    def _add_steady(self, rows: slice, sent: Samples, weights: Samples | None, burst: Burst) -> Arrival:
        """Through shared links that are one gain a block."""
        links = self._links.steady_gains(self._ranks[rows])
        superimpose(self.total, links, sent)
        self._phasors[rows] = links[:, 0, 0] if weights is None else links[:, 0, 0] * weights[:, 0, 0]
        if weights is not None:
            superimpose(self._gain, links, weights)
        arrival = Arrival(sent, [links[..., None]])
        if self._meter:
            self._meter.add(arrival, burst)
        return arrival

    def _add_changing(self, rows: slice, sent: Samples, weights: Samples | None, burst: Burst) -> Arrival:
        """Through any links, sample by sample."""
        access, ranks, meter = self._frame.access, self._ranks[rows], self._meter
        sizes = meter.sample_sizes if meter else None
        if access == "shared":
            arrival = self._links.uplink(self.total[None], ranks, sent, sizes)
        elif access == "slots":
            arrival = self._links.uplink(arriving := np.zeros(sent[:, :, None].shape, np.complex64), ranks, sent)
            self.total[:, rows] = arriving[:, :, 0].swapaxes(0, 1)
        else:
            arrival = Arrival(sent, [np.ones((*sent.shape[:2], 1, 1), np.complex64)])
            self.total[:, rows] += sent.swapaxes(0, 1)
        links = arrival.first_gain()
        gains = links if weights is None else links * weights[:, :, None]
        self._phasors[rows] = gains[:, 0, 0, 0]
        if weights is not None and access == "shared":
            for row in range(len(gains)):
                self._gain += gains[row]
        elif weights is not None:
            self._gain[:, rows] += gains[:, :, 0].swapaxes(0, 1)
        if meter and sizes is None:
            meter.add(arrival, burst)
        return arrival

    def _add_soundings(self, rows: slice, samples: Samples, slots: Labels) -> None:
        """(senders, blocks, n) samples in their (senders, blocks) slots."""
        senders = np.flatnonzero(slots.max(axis=1) >= 0)
        if not len(senders):
            return
        samples, slots = samples.take(senders, axis=0), slots.take(senders, axis=0)
        arriving, is_sent = self._links.sounding(self._ranks[rows][senders], samples, slots), slots >= 0
        blocks, count, length = self.soundings.shape
        starts = length * (count * np.arange(blocks) + slots)[is_sent]
        np.add.at(self.soundings.reshape(-1), (starts[:, None] + np.arange(length)).ravel(), arriving[is_sent].ravel())
        self._energy[rows.start + senders] += energies(samples * is_sent[..., None])

    def _add_change(self, row: int, link: Samples, weights: Samples, frequency: Reals | None) -> None:
        if frequency is not None:
            link = link * phasor_from_cycles(frequency[:, None, None] * np.arange(self._frame.samples_up))
        elif link.shape[-1] == 1:
            return
        change: Samples = (link - link[..., :1])[:, :, None] * weights[:, None, :, None]
        if self._change is None:
            self._change = np.zeros((*self._gain.shape, self._frame.samples_up), np.complex64)
        if self._frame.access == "shared":
            self._change += change
        else:
            self._change[:, row] = change[:, 0]
