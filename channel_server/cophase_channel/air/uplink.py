"""The sum of one round's bursts at the center, without noise, and the truth about it."""

from collections.abc import Iterable

import numpy as np

from cophase_channel.air.alignment import LATEST_BLOCKS, AlignmentMeter, coherence
from cophase_channel.air.links import Arrival, Links
from cophase_channel.air.superposition import energies, superimpose
from cophase_core.arrays import Reals, Samples
from cophase_core.dsp.phasors import phasor_from_cycles
from cophase_core.rounds import Burst, Plan, SourceOutput, Truth


class UplinkSum:
    """Adds one burst for each active sensor, in sensor order so that rounding repeats."""

    def __init__(self, plan: Plan, links: Links, ranks: list[int], uses: Reals | None, *, watched: bool) -> None:
        """With (blocks, alphabet) `uses`, the bursts hold one sample for each label. `watched` asks for `coherence`."""
        self._links, self._ranks, self._uses = links, ranks, uses
        self._frame = frame = plan.settings.frame
        blocks, rows = plan.clock.blocks, frame.antennas if frame.access == "shared" else len(ranks)
        width = frame.samples_up if uses is None else frame.alphabet
        self.total = np.zeros((blocks, rows, width), np.complex64)
        self.soundings = np.zeros((blocks, frame.sounding_slots, frame.sounding_symbols), np.complex64)
        self._gain = np.zeros((blocks, rows, frame.streams), np.complex64)
        self._change: Samples | None = None
        """(blocks, antennas, streams, samples): how far the gain has moved since the first sample, if it has."""
        self._phasors, self._energy = np.zeros(len(ranks), np.complex64), np.zeros(len(ranks))
        self._meter = AlignmentMeter(frame, blocks, width) if frame.is_beamformed else None
        self._coherence = np.zeros(len(ranks), np.complex64) if watched and frame.is_beamformed else None

    def add_steady(self, bursts: Iterable[Burst]) -> None:
        """Through links that are one gain a block. A burst may hold the blocks of several sensors in a row."""
        (blocks, _, width), links, rows = self.total.shape, self._links.steady_gains(self._ranks), slice(0)
        self._phasors[:] = links[:, 0, 0]
        for burst in bursts:
            sent = burst.samples.reshape(-1, blocks, width)
            rows = slice(rows.stop, rows.stop + len(sent))
            self._energy[rows] = energies(sent, self._uses)
            superimpose(self.total, links[rows], sent)
            if burst.weights is not None:
                superimpose(self._gain, links[rows], burst.weights.reshape(len(sent), blocks, -1))
                self._phasors[rows] *= burst.weights[::blocks, 0]
            if self._meter:
                self._meter.add(links[rows], burst)
            self._add_extras(rows.start, Arrival(burst.samples, sent, [links[rows.start, ..., None]]), burst)

    def add_each(self, bursts: Iterable[Burst]) -> None:
        """Sample by sample."""
        access = self._frame.access
        for row, (rank, burst) in enumerate(zip(self._ranks, bursts, strict=True)):
            rows = slice(None) if access == "shared" else slice(row, row + 1)
            if access == "ideal":
                arrival = Arrival(
                    burst.samples, burst.samples[:, None], [np.ones((len(self.total), 1, 1), np.complex64)]
                )
            else:
                arrival = self._links.uplink(rank, burst.samples)
                self._energy[row] = energies(arrival.radiated[None])[0]
            link = arrival.gain(samples=slice(1))
            self.total[:, rows] += arrival.samples
            self._phasors[row] = link[0, 0, 0]
            if burst.weights is not None:
                self._gain[:, rows] += link * burst.weights[:, None]
                self._phasors[row] *= burst.weights[0, 0]
            if self._meter:
                self._meter.add(link[None, :, 0], burst, arrival.samples)
            self._add_extras(row, arrival, burst)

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

    def _add_extras(self, row: int, arrival: Arrival, burst: Burst) -> None:
        """What only some rounds have."""
        frame = self._frame
        if frame.reveals == "gain_by_sample" and frame.access == "shared" and burst.weights is not None:
            self._add_change(arrival.gain(), burst.weights, burst.frequency)
        if self._coherence is not None:
            self._coherence[row] = coherence(arrival.gain(LATEST_BLOCKS), burst)
        if burst.sounding is not None and burst.slots is not None and len(sent := np.flatnonzero(burst.slots >= 0)):
            arriving = self._links.sounding(self._ranks[row], burst.sounding, burst.slots)
            self.soundings[sent, burst.slots[sent]] += arriving[sent]
            self._energy[row] += energies(burst.sounding[None, sent])[0]

    def _add_change(self, link: Samples, weights: Samples, frequency: Reals | None) -> None:
        if frequency is not None:
            link = link * phasor_from_cycles(frequency[:, None, None] * np.arange(self._frame.samples_up))
        elif link.shape[-1] == 1:
            return
        change: Samples = (link - link[..., :1])[:, :, None] * weights[:, None, :, None]
        self._change = change if self._change is None else np.add(self._change, change, out=self._change)
