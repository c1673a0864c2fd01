"""Decide locally, and send the vote as one symbol, turned against the channel's phase."""

import numpy as np

from cophase_core.arrays import Array, Flags
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.local_detectors import detect
from cophase_node.sync.phase import cophasing_weights
from cophase_node.transmitter import Heard, Transmitter


class SensingTransmitter(Transmitter[Sensing]):
    """Makes the local decision, and sends it as one symbol."""

    def transmit(self, heard: Heard[Sensing]) -> Burst:
        if heard.observation is None:
            raise RunFailed("a sensing round came without an observation")
        present, voting = _decide(heard.scheme, heard.sensor, heard.observation)
        for_absent, for_present = heard.scheme.symbols
        symbols = np.where(present != heard.inverted, for_present, for_absent) * voting
        weights = cophasing_weights(heard.pilots)  # 1 with ideal reporting, which has no pilots
        return Burst(weights * symbols[:, None].astype(np.float32), weights)


def _decide(scheme: Sensing, sensor: int, observation: Array) -> tuple[Flags, Flags | bool]:
    """Each block's local decision, and whether the sensor has one."""
    if scheme.readings:
        return scheme.readings.margins(sensor, observation[:, 0]) > 0, observation[:, 1] > 0
    if scheme.detector == "bernoulli":
        return observation[:, 0] > 0, True
    return detect(scheme, observation), True
