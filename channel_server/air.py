"""The air of one round: pilots down, the sum of the sensors' samples up."""

from collections.abc import Iterable

import numpy as np

from channel_server.interference import interference
from channel_server.links import Links
from channel_server.sources import Draw
from cophase_core.arrays import Reals, Samples
from cophase_core.errors import RunFailed
from cophase_core.inputs import Inputs
from cophase_core.randomness import complex_normal
from cophase_core.rounds import Burst, Plan, Reception, Truth


class Air:
    """Moves samples as the plan's frame says. It knows no scheme."""

    def __init__(self, plan: Plan, draw: Draw, inputs: Inputs | None = None) -> None:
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

        With `by_label` the bursts hold one sample for each label of the alphabet, and the message
        picks from their sum. Where all is symbolwise that gives the same bits with far less work.
        """
        clock, frame = self.plan.clock, self.plan.settings.frame
        shared, samples = frame.access == "shared", self._noise(active)
        if self.plan.settings.channel.interferer != "none" and frame.access != "ideal":
            samples += interference(self.plan, active)
        total = np.zeros((*samples.shape[:2], frame.alphabet if by_label else frame.samples_up), np.complex64)
        picks = self.draw.message + frame.alphabet * np.arange(clock.blocks)[:, None] if by_label else None
        uses = None if picks is None else np.bincount(picks.ravel(), minlength=total.size).repeat(2).astype(float)
        gain = np.zeros((clock.blocks, samples.shape[1], frame.streams), np.complex64)
        phasors, energy = np.zeros(len(active), np.complex64), np.zeros(len(active))
        for row, (sensor, burst) in enumerate(zip(active, bursts, strict=True)):
            rank, rows = self.ranks[sensor], slice(None) if shared else slice(row, row + 1)
            if frame.access == "ideal":
                arriving, link = burst.samples[:, None], np.ones((clock.blocks, 1), np.complex64)
            else:
                arriving, link = self._links.uplink(rank, burst.samples)
                energy[row] = _energy(burst.samples, uses) * self._links.data_amplitude[rank] ** 2
            total[:, rows] += arriving
            phasors[row] = link[0, 0]
            if burst.weights is not None:
                gain[:, rows] += link[:, :, None] * burst.weights[:, None]
                phasors[row] *= burst.weights[0, 0]
        if not np.isfinite(energy).all():
            raise RunFailed(f"the {self.plan.settings.scheme.kind} transmitter gave NaN or infinity")
        samples += total if picks is None else total.take(picks, mode="clip")[:, None]
        return Reception(self.plan, active, samples, Truth(self.draw.message, gain, phasors, energy, self.draw.facts))

    def _noise(self, active: tuple[int, ...]) -> Samples:
        clock, frame = self.plan.clock, self.plan.settings.frame
        if frame.access == "shared":
            return complex_normal(clock.rng("noise"), (clock.blocks, frame.antennas, frame.samples_up))
        if frame.access == "ideal":
            return np.zeros((clock.blocks, len(active), frame.samples_up), np.complex64)
        slots = complex_normal(clock.rng("noise"), (max(active, default=-1) + 1, clock.blocks, frame.samples_up))
        return np.ascontiguousarray(slots[list(active)].swapaxes(0, 1))


def _energy(samples: Samples, uses: Reals | None) -> np.float64:
    """Σ|x|², each real part counted `uses` times if given. In double precision, so that both ways agree."""
    parts = samples.reshape(-1).view(np.float32).astype(float)
    return np.float64(parts @ (parts if uses is None else parts * uses))
