"""The sum of one round's bursts at the center, without noise, and the truth about it."""

from collections.abc import Iterable

import numpy as np

from cophase_channel.air.alignment import LATEST_BLOCKS, AlignmentMeter, coherence
from cophase_channel.air.bursts import BurstGroup, regrouped
from cophase_channel.air.links import Arrival, Links
from cophase_channel.air.superposition import energies, superimpose
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.buffers import temporary_zeros
from cophase_core.dsp.phasors import phasor_from_cycles
from cophase_core.rounds import Burst, Plan, SourceOutput, Truth


class UplinkSum:
    """Adds one burst for each active sensor, in sensor order so that rounding repeats.

    A slice of `rows` picks some of the active sensors. With `slots` or `ideal` access, they are also rows of `total`.
    """

    def __init__(self, plan: Plan, links: Links, ranks: Labels, uses: Reals | None, *, watched: bool) -> None:
        """With (blocks, alphabet) `uses`, the bursts hold one sample for each label. `watched` asks for `coherence`."""
        frame = plan.settings.frame
        blocks = plan.clock.blocks
        active = len(ranks)
        self._frame = frame
        self._links = links
        self._ranks = ranks
        self._uses = uses

        rows = active
        if frame.access == "shared":
            rows = frame.antennas
        width = frame.samples_up
        if uses is not None:
            width = frame.alphabet
        self.total = temporary_zeros((blocks, rows, width))
        self.soundings = np.zeros((blocks, frame.sounding_slots, frame.sounding_symbols), np.complex64)

        self._gain = np.zeros((blocks, rows, frame.streams), np.complex64)
        self._gain_change: Samples | None = None
        """(blocks, rows, streams, samples): how far the gain has moved since the first sample, if it has."""
        self._phasors = np.zeros(active, np.complex64)
        self._energy = np.zeros(active)
        self._meter: AlignmentMeter | None = None
        self._coherence: Samples | None = None
        if frame.is_beamformed:
            self._meter = AlignmentMeter(frame, blocks, width)
        if frame.is_beamformed and watched:
            self._coherence = np.zeros(active, np.complex64)

    def add(self, bursts: Iterable[Burst]) -> None:
        """Add the bursts of all active sensors. One burst may hold the blocks of several in a row."""
        blocks = len(self.total)
        active = len(self._ranks)
        if self._uses is None:
            group_size = min(self._links.group_size, max(active, 1))
            bursts = regrouped(bursts, group_size * blocks)
        added = 0
        for burst in bursts:
            group = BurstGroup.of(burst, blocks)
            rows = slice(added, added + len(group.samples))
            assert rows.stop <= active, "there are more bursts than active sensors"
            self._add_group(rows, group)
            added = rows.stop
        assert added == active, "an active sensor has no burst"

    def truth(self, draw: SourceOutput) -> Truth:
        gain_by_sample = None
        if self._gain_change is not None:
            gain_by_sample = self._gain[..., None] + self._gain_change
        offsets = None
        if self._frame.reveals == "offsets":
            offsets = self._links.offsets(self._ranks)
        powers = None
        if self._meter:
            powers = self._meter.powers(self.total, self._gain, self._uses)
        return Truth(
            message=draw.message,
            gain=self._gain,
            phasors=self._phasors,
            energy=self._energy * self._links.data_amplitude[self._ranks] ** 2,
            facts=draw.facts,
            gain_by_sample=gain_by_sample,
            offsets=offsets,
            powers=powers,
            coherence=self._coherence,
        )

    def _add_group(self, rows: slice, group: BurstGroup) -> None:
        if group.sounding is not None and group.slots is not None:
            self._add_soundings(rows, group.sounding, group.slots)
        arrival = self._add_data(rows, group)
        if self._frame.access != "ideal":
            self._energy[rows] += energies(arrival.radiated, self._uses)
        if self._frame.reveals == "gain_by_sample":
            self._add_gain_changes(rows, group, arrival.gain())
        if self._coherence is not None:
            self._coherence[rows] = coherence(arrival.gain(LATEST_BLOCKS), group)

    def _add_data(self, rows: slice, group: BurstGroup) -> Arrival:
        if self._frame.access == "ideal":
            return self._add_ideal(rows, group)
        if self._frame.access == "slots":
            return self._add_in_slots(rows, group)
        if self._links.are_steady:
            return self._add_steady(rows, group)
        return self._add_changing(rows, group)

    def _add_steady(self, rows: slice, group: BurstGroup) -> Arrival:
        """Add data to the shared sum through links that are one gain a block."""
        links = self._links.steady_gains(self._ranks[rows])
        superimpose(self.total, links, group.samples)
        phasors = links[:, 0, 0]
        if group.weights is not None:
            phasors = phasors * group.weights[:, 0, 0]
            superimpose(self._gain, links, group.weights)
        self._phasors[rows] = phasors
        arrival = Arrival(group.samples, [links[..., None]])
        if self._meter:
            self._meter.add(arrival, group)
        return arrival

    def _add_changing(self, rows: slice, group: BurstGroup) -> Arrival:
        """Add data to the shared sum through any links, sample by sample."""
        sizes = None
        if self._meter:
            sizes = self._meter.sample_sizes
        arrival = self._links.uplink(self.total[None], self._ranks[rows], group.samples, sizes)
        self._add_gains(rows, group, arrival)
        if self._meter and sizes is None:
            self._meter.add(arrival, group)
        return arrival

    def _add_in_slots(self, rows: slice, group: BurstGroup) -> Arrival:
        """Put each sender's data through its link into a row of its own."""
        arriving = np.zeros(group.samples[:, :, None].shape, np.complex64)
        arrival = self._links.uplink(arriving, self._ranks[rows], group.samples)
        self.total[:, rows] = arriving[:, :, 0].swapaxes(0, 1)
        self._add_gains(rows, group, arrival)
        return arrival

    def _add_ideal(self, rows: slice, group: BurstGroup) -> Arrival:
        """Put each sender's data into a row of its own, as it is."""
        self.total[:, rows] += group.samples.swapaxes(0, 1)
        senders, blocks, _ = group.samples.shape
        arrival = Arrival(group.samples, [np.ones((senders, blocks, 1, 1), np.complex64)])
        self._add_gains(rows, group, arrival)
        return arrival

    def _add_gains(self, rows: slice, group: BurstGroup, arrival: Arrival) -> None:
        """Add the senders' shares of the true gain at the first sample. Without weights they have none."""
        links = arrival.first_gain()
        if group.weights is None:
            self._phasors[rows] = links[:, 0, 0, 0]
            return
        gains = links * group.weights[:, :, None]
        self._phasors[rows] = gains[:, 0, 0, 0]
        if self._frame.access == "shared":
            for own in gains:
                self._gain += own
        else:
            self._gain[:, rows] += gains[:, :, 0].swapaxes(0, 1)

    def _add_gain_changes(self, rows: slice, group: BurstGroup, links: Samples) -> None:
        """Add how the senders' gains move within a block, from their (senders, blocks, antennas, n or 1) links."""
        if group.weights is None:
            return
        for sender, link in enumerate(links):
            if group.frequency is not None:
                cycles = group.frequency[sender, :, None, None] * np.arange(self._frame.samples_up)
                self._add_gain_change(rows.start + sender, link * phasor_from_cycles(cycles), group.weights[sender])
            elif link.shape[-1] > 1:
                self._add_gain_change(rows.start + sender, link, group.weights[sender])

    def _add_gain_change(self, row: int, link: Samples, weights: Samples) -> None:
        """The same for one sender's (blocks, antennas, n) link and (blocks, streams) weights."""
        change: Samples = (link - link[..., :1])[:, :, None] * weights[:, None, :, None]
        if self._gain_change is None:
            self._gain_change = np.zeros((*self._gain.shape, self._frame.samples_up), np.complex64)
        if self._frame.access == "shared":
            self._gain_change += change
        else:
            self._gain_change[:, row] = change[:, 0]

    def _add_soundings(self, rows: slice, samples: Samples, slots: Labels) -> None:
        """Add (senders, blocks, n) samples in their (senders, blocks) slots, of which −1 is none."""
        senders = np.flatnonzero(slots.max(axis=1) >= 0)
        if not len(senders):
            return
        ranks = self._ranks[rows][senders]
        slots = slots.take(senders, axis=0)
        radiated = self._links.effects.transmit_soundings(ranks, samples.take(senders, axis=0), slots)
        arriving = self._links.sounding(ranks, radiated, slots)
        is_sent = slots >= 0
        blocks, slot_count, length = self.soundings.shape
        starts = length * (slot_count * np.arange(blocks) + slots)[is_sent]
        places = starts[:, None] + np.arange(length)
        np.add.at(self.soundings.reshape(-1), places.ravel(), arriving[is_sent].ravel())
        self._energy[rows.start + senders] += energies(radiated * is_sent[..., None])
