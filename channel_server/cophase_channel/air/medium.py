"""The air of one round: pilots down, the sum of the sensors' samples up."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cophase_channel.air.interference import interference
from cophase_channel.air.links import Links
from cophase_channel.air.noise import complex_normal
from cophase_channel.air.superposition import add_by_label, count_labels, energies, superimpose
from cophase_core.arrays import Reals, Samples
from cophase_core.config.settings import Settings
from cophase_core.dsp.phasors import phasor_from_cycles
from cophase_core.errors import RunFailed
from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Burst, Clock, Plan, Reception, SourceOutput, Truth


class Air:
    """Moves samples as the plan's frame says. It knows no scheme."""

    def __init__(self, plan: Plan, draw: SourceOutput, inputs: Inputs | None = None) -> None:
        self.plan = plan
        self.draw = draw
        self.ranks = {sensor: rank for rank, sensor in enumerate(plan.senders)}
        self._links = Links(plan, inputs)

    def pilots(self) -> Samples:
        """(senders, blocks, antennas, pilot samples), as each sender hears them."""
        heard = self._links.downlink()
        if heard.size:
            senders = list(self.plan.senders)
            heard += complex_normal(self.plan.clock.rng("pilot noise"), (senders[-1] + 1, *heard.shape[1:]))[senders]
        return heard

    @property
    def is_symbolwise(self) -> bool:
        """Whether the air does the same to every sample of a block, noise aside."""
        return self._links.are_steady and self.plan.settings.frame.access == "shared"

    def receive(self, active: tuple[int, ...], bursts: Iterable[Burst], *, by_label: bool = False) -> Reception:
        """Superimpose one burst for each active sensor, in sensor order so that rounding repeats.

        Where the air `is_symbolwise`, two short cuts give the same bits with far less work. A burst may
        hold the blocks of several sensors, one after the other. And with `by_label` the bursts hold one
        sample for each label of the alphabet, and the message picks from their sum.
        """
        blocks, frame = self.plan.clock.blocks, self.plan.settings.frame
        ranks, samples = [self.ranks[sensor] for sensor in active], self._noise(active)
        if self.plan.settings.channel.interferer != "none" and frame.access != "ideal":
            samples += interference(self.plan, active)
        total = np.zeros((*samples.shape[:2], frame.alphabet if by_label else frame.samples_up), np.complex64)
        gain = np.zeros((blocks, samples.shape[1], frame.streams), np.complex64)
        phasors, energy = np.zeros(len(active), np.complex64), np.zeros(len(active))
        truth = Truth(self.draw.message, gain, phasors, energy, self.draw.facts)
        if self.is_symbolwise:
            uses = count_labels(self.draw.message, frame.alphabet) if by_label else None
            change = self._add_steady(ranks, bursts, uses, total, truth)
        else:
            change = self._add_each(ranks, bursts, total, truth)
        if change is not None:
            truth = replace(truth, gain_by_sample=gain[..., None] + change)
        elif frame.reveals == "offsets":
            truth = replace(truth, offsets=self._links.offsets(ranks))
        energy *= self._links.data_amplitude[ranks] ** 2
        if not math.isfinite(energy.sum() + abs(gain.sum())):
            raise RunFailed(f"the {self.plan.settings.scheme.kind} transmitter gave NaN or infinity")
        if by_label:
            add_by_label(samples, total, self.draw.message)
        else:
            samples += total
        return Reception(self.plan, active, samples, truth, self._links.budget.among(ranks))

    def _add_steady(
        self, ranks: list[int], bursts: Iterable[Burst], uses: Reals | None, total: Samples, truth: Truth
    ) -> Samples | None:
        """Add the bursts to `total` and to the truth. Returns the `_gain_change` of them all."""
        blocks, links, rows, change = len(total), self._links.steady_gains(ranks), slice(0), None
        truth.phasors[:] = links[:, 0, 0]
        for burst in bursts:
            sent = burst.samples.reshape(-1, blocks, total.shape[-1])
            rows = slice(rows.stop, rows.stop + len(sent))
            truth.energy[rows] = energies(sent, uses)
            superimpose(total, links[rows], sent)
            if burst.weights is not None:
                superimpose(truth.gain, links[rows], burst.weights.reshape(len(sent), blocks, -1))
                truth.phasors[rows] *= burst.weights[::blocks, 0]
            change = self._gain_change(change, links[rows.start, ..., None], burst)
        return change

    def _add_each(self, ranks: list[int], bursts: Iterable[Burst], total: Samples, truth: Truth) -> Samples | None:
        """The same, sample by sample."""
        access, change = self.plan.settings.frame.access, None
        for row, (rank, burst) in enumerate(zip(ranks, bursts, strict=True)):
            rows = slice(None) if access == "shared" else slice(row, row + 1)
            if access == "ideal":
                arriving, link = burst.samples[:, None], np.ones((len(total), 1, 1), np.complex64)
            else:
                arriving, link = self._links.uplink(rank, burst.samples)
                truth.energy[row] = energies(burst.samples[None])[0]
            total[:, rows] += arriving
            truth.phasors[row] = link[0, 0, 0]
            if burst.weights is not None:
                truth.gain[:, rows] += link[:, :, :1] * burst.weights[:, None]
                truth.phasors[row] *= burst.weights[0, 0]
            change = self._gain_change(change, link, burst)
        return change

    def _gain_change(self, so_far: Samples | None, link: Samples, burst: Burst) -> Samples | None:
        """How far the true gain has moved since the first sample, with one more sensor; None while it stands still.

        It is (blocks, antennas, streams, samples), from a link of (blocks, antennas, samples or 1).
        """
        frame, still = self.plan.settings.frame, link.shape[-1] == 1 and burst.frequency is None
        if still or burst.weights is None or frame.reveals != "gain_by_sample" or frame.access != "shared":
            return so_far
        if burst.frequency is not None:
            link = link * phasor_from_cycles(burst.frequency[:, None, None] * np.arange(frame.samples_up))
        change: Samples = (link - link[..., :1])[:, :, None] * burst.weights[:, None, :, None]
        return change if so_far is None else np.add(so_far, change, out=so_far)

    def _noise(self, active: tuple[int, ...]) -> Samples:
        clock, frame = self.plan.clock, self.plan.settings.frame
        if frame.access == "shared":
            return complex_normal(clock.rng("noise"), (clock.blocks, frame.antennas, frame.samples_up))
        if frame.access == "ideal":
            return np.zeros((clock.blocks, len(active), frame.samples_up), np.complex64)
        slots = complex_normal(clock.rng("noise"), (max(active, default=-1) + 1, clock.blocks, frame.samples_up))
        return np.ascontiguousarray(slots[list(active)].swapaxes(0, 1))


def compile_kernels() -> None:
    """Play a round of one block, so that no later round waits for the compiler while a deadline runs."""
    plan = Plan(Clock(0, 0, 0, 1), Settings(), (0,))
    silence = Burst(np.zeros((1, plan.settings.frame.samples_up), np.complex64))
    Air(plan, SourceOutput(np.zeros((1, 0), np.uint8))).receive(plan.senders, [silence])
