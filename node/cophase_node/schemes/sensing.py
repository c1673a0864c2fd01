"""Decide locally, and send the vote or the energy as one symbol, rotated against the channel's phase."""

import numpy as np

from cophase_core.arrays import Array, Flags, Reals, Samples, energy
from cophase_core.dsp.radiometer import standardised
from cophase_core.errors import RunFailed
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.local_detectors import detect
from cophase_core.sensing.soft_reports import POWER_RULE, Encoding
from cophase_node.chain.precoders import controlled_weights, phase_only
from cophase_node.chain.stages import SensorStages
from cophase_node.chain.transmitter import ChainTransmitter
from cophase_node.heard import HeardByGroup


def reports(heard: HeardByGroup[Sensing]) -> Samples:
    """(sensors, blocks, 1): each sensor's vote, or with `report: soft` its energy."""
    symbols = np.empty((len(heard.sensors), heard.clock.blocks, 1), np.complex64)
    for row, observation in enumerate(_observations(heard)):
        if heard.scheme.report == "soft":
            symbols[row, :, 0] = _soft_report(heard, observation)
        else:
            symbols[row, :, 0] = _vote(heard, heard.sensors[row], observation)
    return symbols


def power_control(heard: HeardByGroup[Sensing]) -> Samples:
    """Soft reports by radio have their power controlled, and votes only their phase."""
    if not heard.scheme.controls_power:
        return phase_only(heard)
    thresholds = np.array([Encoding.split(observation)[1].threshold for observation in _observations(heard)])
    return controlled_weights(heard.pilots, POWER_RULE, thresholds[..., None])


def _observations(heard: HeardByGroup[Sensing]) -> Array:
    if heard.observations is None:
        raise RunFailed("a sensing round came without an observation")
    return heard.observations


def _vote(heard: HeardByGroup[Sensing], sensor: int, observation: Array) -> Reals:
    """(blocks,), with 0 where the sensor abstains."""
    present, voting = _decide(heard.scheme, sensor, observation)
    for_absent, for_present = heard.scheme.symbols
    symbols: Reals = np.where(present != heard.inverted, for_present, for_absent) * voting
    return symbols


def _soft_report(heard: HeardByGroup[Sensing], observation: Array) -> Reals:
    """(blocks,): the standardised energy, with the sensor's own offset and gain if it goes by radio."""
    scheme = heard.scheme
    encoding = None
    if scheme.controls_power:
        observation, encoding = Encoding.split(observation)
    energies = energy(observation).sum(axis=-1, dtype=float)
    report = standardised(energies, scheme.samples, scheme.noise_uncertainty_db)
    if encoding:
        report = encoding.gain * (report - encoding.offset)
    if heard.inverted:
        return -report
    return report


def _decide(scheme: Sensing, sensor: int, observation: Array) -> tuple[Flags, Flags | bool]:
    """Each block's local decision, and whether the sensor has one."""
    if scheme.readings:
        return scheme.readings.margins(sensor, observation[:, 0]) > 0, observation[:, 1] > 0
    if scheme.detector == "bernoulli":
        return observation[:, 0] > 0, True
    return detect(scheme, observation), True


class SensingTransmitter(ChainTransmitter[Sensing]):
    """Sends its local decision, or with `report: soft` its energy, as one symbol."""

    chain_stages = SensorStages(source=reports, precoder=power_control)
