"""The part of the links that holds from round to round: SNRs, path gains and calibration errors."""

import numpy as np

from cophase_core.arrays import Reals, Samples, unit_phasor
from cophase_core.inputs import Inputs
from cophase_core.positions import locate, path_gain_db
from cophase_core.randomness import keyed
from cophase_core.rounds import Plan

_GAIN_RANGE_DB = (-300, 100)
"""Within this, no received power overflows single precision."""


class Levels:
    """One value for each sender of a plan."""

    _last: "Levels | None" = None

    def __init__(self, plan: Plan, inputs: Inputs | None) -> None:
        self._plan, self._inputs = plan, inputs
        settings, senders = plan.settings, plan.senders
        self.effects = settings.channel.effects().union(*(settings.of(s).channel.effects() for s in settings.overrides))
        self.data_amplitude = _amplitudes(settings.each("channel.data_snr_db", senders))
        """As transmitted, before any gain of the link."""
        self.down = _amplitudes(settings.each("channel.pilot_snr_db", senders))
        self.up: Reals | Samples = self.data_amplitude
        if "gains" in self.effects:
            gains = _amplitudes(_mean_gains_db(plan, inputs or Inputs()))
            self.down, self.up = self.down * gains, self.up * gains
        if "calibration" in self.effects:
            self.up = self.up * _calibration_errors(plan)

    @classmethod
    def of(cls, plan: Plan, inputs: Inputs | None) -> "Levels":
        """Those of the round before, if nothing that they depend on has changed."""
        levels = cls._last
        if levels is None or not levels._hold_for(plan, inputs):
            levels = cls._last = cls(plan, inputs)
        return levels

    def _hold_for(self, plan: Plan, inputs: Inputs | None) -> bool:
        own = self._plan
        same_run = inputs is self._inputs and plan.clock.seed == own.clock.seed
        return same_run and plan.settings is own.settings and plan.senders == own.senders


def _amplitudes(levels_db: Reals) -> Reals:
    return (10 ** (levels_db / 20)).astype(np.float32)


def _mean_gains_db(plan: Plan, inputs: Inputs) -> Reals:
    """(senders,). Sensors that join beyond the last position take the positions from the first again."""
    channel = plan.settings.channel
    gains = plan.settings.each("channel.gain_db", plan.senders)
    if channel.positions is not None:
        points = locate(channel.positions, inputs).take(np.array(plan.senders, int), axis=0, mode="wrap")
        gains += path_gain_db(points, channel.center_position, channel.path_loss_exponent, channel.reference_distance_m)
    return gains.clip(*_GAIN_RANGE_DB)


def _calibration_errors(plan: Plan) -> Samples:
    """(senders,) uplink over downlink gain. It belongs to the hardware, so it holds for the whole run."""
    senders = list(plan.senders)
    phase, gain = keyed(plan.clock.seed, "calibration").standard_normal((max(senders, default=-1) + 1, 2))[senders].T
    turned = unit_phasor(phase * np.radians(plan.settings.each("channel.calibration_error_deg", senders)))
    errors: Samples = turned * _amplitudes(gain * plan.settings.each("channel.calibration_error_db", senders))
    return errors
