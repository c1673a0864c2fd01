"""Decide locally, and send the vote or the energy as one symbol, turned against the channel's phase."""

import numpy as np

from cophase_core.arrays import Array, Flags, energy
from cophase_core.dsp.radiometer import standardised
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.local_detectors import detect
from cophase_core.sensing.soft_reports import POWER_RULE, Encoding
from cophase_node.sync.phase import cophasing_weights
from cophase_node.sync.power import controlled_weights
from cophase_node.transmitter import Heard, Transmitter


class SensingTransmitter(Transmitter[Sensing]):
    """Sends its local decision, or with `report: soft` its energy, as one symbol."""

    def transmit(self, heard: Heard[Sensing]) -> Burst:
        if heard.observation is None:
            raise RunFailed("a sensing round came without an observation")
        if heard.scheme.report == "soft":
            return _soft_report(heard, heard.observation)
        present, voting = _decide(heard.scheme, heard.sensor, heard.observation)
        for_absent, for_present = heard.scheme.symbols
        symbols = np.where(present != heard.inverted, for_present, for_absent) * voting
        weights = cophasing_weights(heard.pilots)  # 1 with ideal reporting, which has no pilots
        return Burst(weights * symbols[:, None].astype(np.float32), weights)


def _soft_report(heard: Heard[Sensing], observation: Array) -> Burst:
    scheme = heard.scheme
    observed, encoding = Encoding.split(observation) if scheme.controls_power else (observation, None)
    reports = standardised(energy(observed).sum(axis=-1, dtype=float), scheme.samples, scheme.noise_uncertainty_db)
    if encoding:
        reports = encoding.gain * (reports - encoding.offset)
        weights = controlled_weights(heard.pilots, POWER_RULE, encoding.threshold[:, None])
    else:
        weights = np.ones((len(reports), 1), np.complex64)
    return Burst(weights * (-reports if heard.inverted else reports)[:, None].astype(np.float32), weights)


def _decide(scheme: Sensing, sensor: int, observation: Array) -> tuple[Flags, Flags | bool]:
    """Each block's local decision, and whether the sensor has one."""
    if scheme.readings:
        return scheme.readings.margins(sensor, observation[:, 0]) > 0, observation[:, 1] > 0
    if scheme.detector == "bernoulli":
        return observation[:, 0] > 0, True
    return detect(scheme, observation), True
