"""The part of the links that holds from round to round: SNRs, path gains and calibration errors."""

import numpy as np

from cophase_channel.air.mean_gains import link_budget, mean_gains_db
from cophase_core.arrays import Reals, Samples
from cophase_core.dsp.decibels import amplitude_ratio
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.files.inputs import Inputs
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Plan


class LinkGains:
    """One value for each sender of a plan."""

    _last: "LinkGains | None" = None

    def __init__(self, plan: Plan, inputs: Inputs | None) -> None:
        self._plan, self._inputs = plan, inputs
        settings, senders = plan.settings, plan.senders
        self.effects = settings.effects()
        self.budget = link_budget(settings, senders, inputs or Inputs())
        self.data_amplitude = _amplitudes(settings.each("channel.data_snr_db", senders))
        """As transmitted, before any gain of the link."""
        self.down = _amplitudes(settings.each("channel.pilot_snr_db", senders))
        self.up: Reals | Samples = self.data_amplitude
        if "gains" in self.effects:
            gains = _amplitudes(mean_gains_db(settings, senders, inputs or Inputs()))
            self.down, self.up = self.down * gains, self.up * gains
        if "calibration" in self.effects:
            self.up = self.up * _calibration_errors(plan)

    @classmethod
    def of(cls, plan: Plan, inputs: Inputs | None) -> "LinkGains":
        """Those of the round before, if nothing that they depend on has changed."""
        levels = cls._last
        if levels is None or not levels._hold_for(plan, inputs):
            levels = cls._last = cls(plan, inputs)
        return levels

    def _hold_for(self, plan: Plan, inputs: Inputs | None) -> bool:
        return inputs is self._inputs and plan.same_conditions(self._plan)


def _amplitudes(levels_db: Reals) -> Reals:
    return amplitude_ratio(levels_db).astype(np.float32)


def _calibration_errors(plan: Plan) -> Samples:
    """(senders,) uplink over downlink gain. It belongs to the hardware, so it holds for the whole run."""
    senders = list(plan.senders)
    phase, gain = (
        keyed_rng(plan.clock.seed, "calibration").standard_normal((max(senders, default=-1) + 1, 2))[senders].T
    )
    turned = unit_phasor(phase * np.radians(plan.settings.each("channel.calibration_error_deg", senders)))
    errors: Samples = turned * _amplitudes(gain * plan.settings.each("channel.calibration_error_db", senders))
    return errors
