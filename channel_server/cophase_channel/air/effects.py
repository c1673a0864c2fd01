"""The plug-in effects of one round, applied to one sensor at a time.

So no effect can make a sensor's signal depend on who else sends, or on how an engine groups the sensors.
"""

import numpy as np

from cophase_channel.air.effect_calls import Call
from cophase_core.arrays import Labels, Samples
from cophase_core.config.effects.catalog import places
from cophase_core.config.effects.declaration import Declaration, Place
from cophase_core.config.effects.effect import Part
from cophase_core.config.effects.plugged import PluggedEffect
from cophase_core.config.settings import Settings
from cophase_core.rounds import Plan


class PluggedEffects:
    """What the plug-in effects of any sensor say of themselves. Raises `BadKey` if one is missing."""

    def __init__(self, settings: Settings) -> None:
        self.places: set[Place] = set()
        self.declarations: list[Declaration] = []
        self.vary_within_block = False
        """Whether any `link_factors` do."""
        for channel in settings.channels():
            channel.plugged.check_present()
            for plugged in channel.plugged.on():
                self.places.update(places(type(plugged.effect)))
                self.declarations.append(plugged.declaration())
                self.vary_within_block |= bool(plugged.effect.varies_within_block)


class RoundEffects:
    """What the plug-ins do to the senders of a plan, which `ranks` index."""

    def __init__(self, plan: Plan, plugged: PluggedEffects, slot_delays: Labels) -> None:
        """The (senders,) `slot_delays` are the samples for which each waits for its reporting slot."""
        self._plan = plan
        self._frame = plan.settings.frame
        self._slot_delays = slot_delays
        self._places = plugged.places
        self.vary_within_block = plugged.vary_within_block

    def act_on(self, place: Place) -> bool:
        return place in self._places

    def transmit_data(self, ranks: Labels, samples: Samples) -> tuple[Samples, Samples]:
        """What the sensors make of (ranks, blocks, n) data, and each block's (ranks, blocks) mean gain."""
        sent = np.empty(samples.shape, np.complex64)
        mean_gains = np.empty(samples.shape[:2], np.complex64)
        for row, rank in enumerate(ranks.tolist()):
            sent[row] = self._transmit(rank, samples[row], "data", self._data_times(rank, samples.shape[-1]))
            mean_gains[row] = _mean_gains(samples[row], sent[row])
        return sent, mean_gains

    def transmit_soundings(self, ranks: Labels, samples: Samples, slots: Labels) -> Samples:
        """What the sensors make of (ranks, blocks, n) soundings in their (ranks, blocks) slots."""
        if not self.act_on("transmit"):
            return samples
        length = samples.shape[-1]
        sent = np.empty(samples.shape, np.complex64)
        for row, rank in enumerate(ranks.tolist()):
            starts = self._frame.sounding_start + length * np.maximum(slots[row], 0)
            sent[row] = self._transmit(rank, samples[row], "soundings", starts[:, None] + np.arange(length))
        return sent

    def block_times(self, rank: int) -> Labels:
        """(n,): the sample times of a sender's pilots, soundings and data, in rising order."""
        pilots = np.arange(self._frame.samples_down)
        return np.concatenate([pilots, self._sounding_times(), self._data_times(rank, self._frame.samples_up)])

    def link_factors(self, rank: int) -> Samples:
        """(blocks, antennas, n): the factor on a sender's link at its `block_times`."""
        sensor = self._plan.senders[rank]
        settings = self._plan.settings.of(sensor)
        times = self.block_times(rank)
        factors: Samples = np.ones((1, 1, 1), np.complex64)
        for plugged in _acting(settings, "link"):
            factors = factors * Call(self._plan, settings, plugged, "link", "block", sensor, times).link_factors()
        return np.broadcast_to(factors, (self._plan.clock.blocks, self._frame.antennas, len(times)))

    def receive_data(self, samples: Samples, ranks: Labels) -> Samples:
        """What the center makes of (blocks, rows, n) data. With slots, the rows are those of the `ranks` in turn."""
        if not self.act_on("receive"):
            return samples
        count = samples.shape[-1]
        if self._frame.access == "shared":
            return self._receive(samples, "data", None, self._frame.data_start + np.arange(count))
        antennas = self._frame.antennas
        for place, rank in enumerate(ranks.tolist()):
            slot = samples[:, place * antennas : (place + 1) * antennas]
            slot[:] = self._receive(slot, "data", self._plan.senders[rank], self._data_times(rank, count))
        return samples

    def receive_soundings(self, soundings: Samples) -> Samples:
        """What the center makes of (blocks, slots, symbols) soundings, which reach its first antenna in a row."""
        if not self.act_on("receive"):
            return soundings
        in_a_row = soundings.reshape(len(soundings), 1, -1)
        return self._receive(in_a_row, "soundings", None, self._sounding_times()).reshape(soundings.shape)

    def _sounding_times(self) -> Labels:
        return np.arange(self._frame.sounding_start, self._frame.data_start)

    def _data_times(self, rank: int, count: int) -> Labels:
        first = self._frame.data_start + int(self._slot_delays[rank])
        return np.arange(first, first + count)

    def _transmit(self, rank: int, samples: Samples, part: Part, times: Labels) -> Samples:
        sensor = self._plan.senders[rank]
        settings = self._plan.settings.of(sensor)
        for plugged in _acting(settings, "transmit"):
            samples = Call(self._plan, settings, plugged, "transmit", part, sensor, times).changed(samples)
        return samples

    def _receive(self, samples: Samples, part: Part, sensor: int | None, times: Labels) -> Samples:
        settings = self._plan.settings
        for plugged in _acting(settings, "receive"):
            samples = Call(self._plan, settings, plugged, "receive", part, sensor, times).changed(samples)
        return samples


def _acting(settings: Settings, place: Place) -> list[PluggedEffect]:
    return [plugged for plugged in settings.channel.plugged.on() if place in places(type(plugged.effect))]


def _mean_gains(before: Samples, after: Samples) -> Samples:
    """(blocks,): Σx*y / Σ|x|² from (blocks, n) samples x to y, and 1 for a silent block."""
    x = before.astype(complex)
    energies = np.vecdot(x, x).real
    gains: Samples = np.divide(np.vecdot(x, after), energies, out=np.ones(len(x), complex), where=energies > 0)
    return gains
