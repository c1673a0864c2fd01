"""The air of one round: pilots down, the sum of the sensors' samples up."""

import math
from collections.abc import Iterable

import numpy as np

from cophase_channel.air.front_ends import convert
from cophase_channel.air.interference import interference, sounding_interference
from cophase_channel.air.links import Links
from cophase_channel.air.noise import complex_normal
from cophase_channel.air.superposition import add_by_label, count_labels
from cophase_channel.air.uplink import UplinkSum
from cophase_core.arrays import Labels, Samples
from cophase_core.config.channel import Channel
from cophase_core.config.settings import Settings
from cophase_core.errors import RunFailed
from cophase_core.factored import FactoredBurst
from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Burst, Clock, Plan, Reception, SourceOutput


class Air:
    """Moves samples as the plan's frame says. It knows no scheme."""

    def __init__(self, plan: Plan, draw: SourceOutput, inputs: Inputs | None = None, *, at_once: bool = False) -> None:
        """`at_once` puts all reporting slots at the time of the first, to show the parts of a shared sum apart."""
        self.plan = plan
        self.draw = draw
        self.ranks = {sensor: rank for rank, sensor in enumerate(plan.senders)}
        self._links = Links(plan, inputs, at_once=at_once)

    def pilots(self) -> Samples:
        """(senders, blocks, antennas, pilot samples), as each sender hears them."""
        clock = self.plan.clock
        frame = self.plan.settings.frame
        senders = self.plan.senders
        if not (senders and frame.samples_down):
            return self._links.downlink()
        shape = (senders[-1] + 1, clock.blocks, frame.antennas_down, len(frame.pilots))
        noise = complex_normal(clock.rng("pilot noise"), shape)
        if len(noise) > len(senders):
            noise = noise[list(senders)]
        return self._links.downlink(noise)

    @property
    def is_symbolwise(self) -> bool:
        """Whether the links do the same to every sample of a block."""
        return self._links.are_steady and self.plan.settings.frame.access == "shared"

    def receive(
        self,
        active: tuple[int, ...],
        bursts: Iterable[Burst | FactoredBurst],
        *,
        by_label: bool = False,
        watched: bool = False,
    ) -> Reception:
        """Superimpose one burst for each active sensor, and add noise. `watched` is for a dashboard's truth.

        A burst may hold the blocks of several sensors, one after the other. The bits are the same however they are cut.
        Where the air `is_symbolwise`, `by_label` gives the same bits with far less work: the bursts hold one
        sample for each label of the alphabet, and the message picks from their sum.
        """
        settings = self.plan.settings
        ranks = np.array([self.ranks[sensor] for sensor in active], np.int64)
        uses = None
        if by_label:
            uses = count_labels(self.draw.message, settings.frame.alphabet)
        uplink = UplinkSum(self.plan, self._links, ranks, uses, watched=watched)
        uplink.add(b.sampled(self.draw.message) if isinstance(b, FactoredBurst) else b for b in bursts)
        truth = uplink.truth(self.draw)
        if not math.isfinite(truth.energy.sum() + abs(truth.gain.sum())):
            raise RunFailed(f"the {settings.scheme.kind} transmitter gave NaN or infinity")

        samples = self._background(active)
        if by_label:
            add_by_label(samples, uplink.total, self.draw.message)
        else:
            samples += uplink.total
        return Reception(
            plan=self.plan,
            active=active,
            samples=self._through_front_end(samples, ranks),
            truth=truth,
            link_budget=self._links.budget.among(ranks.tolist()),
            soundings=self._received_soundings(uplink.soundings),
        )

    def _background(self, active: tuple[int, ...]) -> Samples:
        """The (blocks, rows, samples) noise and interference under the data."""
        clock = self.plan.clock
        frame = self.plan.settings.frame
        if frame.access == "ideal":
            return np.zeros((clock.blocks, len(active), frame.samples_up), np.complex64)
        if frame.access == "shared":
            samples = complex_normal(clock.rng("noise"), (clock.blocks, frame.antennas, frame.samples_up))
        else:
            slots = complex_normal(clock.rng("noise"), (max(active, default=-1) + 1, clock.blocks, frame.samples_up))
            samples = np.ascontiguousarray(slots[list(active)].swapaxes(0, 1))
        if self.plan.settings.channel.interferer != "none":
            samples += interference(self.plan, active)
        return samples

    def _through_front_end(self, samples: Samples, ranks: Labels) -> Samples:
        """The (blocks, rows, samples) data after the plug-in effects at the center, and its converter."""
        channel = self.plan.settings.channel
        if self.plan.settings.frame.access == "ideal":
            return samples
        samples = self._links.effects.receive_data(samples, ranks)
        if channel.adc_bits:
            samples = convert(samples, channel.adc_bits, channel.adc_backoff_db)
        return samples

    def _received_soundings(self, soundings: Samples) -> Samples | None:
        """The (blocks, slots, symbols) soundings as the center gets them, if the frame has any."""
        if not self.plan.settings.frame.sounding_slots:
            return None
        soundings += complex_normal(self.plan.clock.rng("sounding noise"), soundings.shape)
        if self.plan.settings.channel.interferer != "none":
            soundings += sounding_interference(self.plan)
        return self._links.effects.receive_soundings(soundings)


def compile_kernels() -> None:
    """Run one block on each kind of link, so that no later round waits for the compiler while a deadline runs."""
    for channel in (Channel(), Channel(oscillators="tcxo"), Channel(phase_noise_hz=1)):
        plan = Plan(Clock(0, 0, 0, 1), Settings(channel=channel), (0,))
        samples = np.zeros((1, plan.settings.frame.samples_up), np.complex64)
        air = Air(plan, SourceOutput(np.zeros((1, 0), np.uint8)))
        air.receive(plan.senders, [Burst(samples, samples[:, :1])], watched=True)
