"""The Kalman model of the phase that `calibrated` tracks: the filter and its closed form share it."""

from typing import NamedTuple

_FLOOR = (1e-5, 1e-10)
"""Added to the phase's and the step's noise, so that the filter of a perfect oscillator never stops listening."""


class Covariance(NamedTuple):
    """Of the errors in a phase and in its step a block, in rad²."""

    phase: float
    cross: float
    step: float

    def measured(self, variance: float) -> "Covariance":
        """After a measurement of the phase with this variance."""
        total = self.phase + variance
        kept = variance / total
        return Covariance(self.phase * kept, self.cross * kept, self.step - self.cross**2 / total)


class PhaseModel(NamedTuple):
    """A phase that walks at random, and whose step does too: the variance that each gains in a block."""

    phase_noise: float
    step_noise: float

    @classmethod
    def doubled(cls, a: float, c: float) -> "PhaseModel":
        """For twice the phase of an oscillator with this `Radio.phase_diffusion`."""
        return cls(4 * a + _FLOOR[0], 4 * c + _FLOOR[1])

    def predict(self, known: Covariance, blocks: int) -> Covariance:
        """The covariance so many blocks later, with no measurement."""
        phase = known.phase + blocks * (2 * known.cross + blocks * known.step)
        return Covariance(
            phase + self.phase_noise * blocks + self.step_noise * blocks**3 / 3,
            known.cross + blocks * known.step + self.step_noise * blocks**2 / 2,
            known.step + self.step_noise * blocks,
        )


def report_variance(pilot_snr: float, sounding_snr: float, rounding_rad: float) -> float:
    """Of a sounding's phase less the pilots', given the SNR of all the symbols of each, and the feedback's step."""
    return 1 / (2 * pilot_snr) + 1 / (2 * sounding_snr) + rounding_rad**2 / 12
