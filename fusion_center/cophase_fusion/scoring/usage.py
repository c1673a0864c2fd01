"""Where each sensor's time and energy go, in blocks that all have the same conditions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.consumption import Power
from cophase_core.dsp.decibels import power_ratio
from cophase_core.rounds import Plan

ACTIVITIES = ("sharing", "pilots", "turnarounds", "soundings", "data", "feedback", "sleep")
"""The parts of a block, in their order."""
_SHARING, _PILOTS, _TURNAROUNDS, _SOUNDINGS, _DATA, _FEEDBACK, _SLEEP = range(len(ACTIVITIES))
_WATTS_A_MW = 1e-3


class Usage(NamedTuple):
    """What some sensors used."""

    sensors: list[int]
    sending_s: Reals
    """(sensors,)."""
    joules: Reals | None
    """(sensors, activities). None without `channel.tx_power_dbm`."""


def usage(plan: Plan, active: Sequence[int], blocks: int, energy: Sequence[float], power: Power) -> Usage:
    """The usage of the active sensors and then of those on standby, given each active one's energy in units of N0.

    Sensors take turns to share the message and to sound, so each is billed its mean share of those times.
    """
    sending_s, listening_s = _seconds_a_block(plan, len(active))
    sleep_s = max(plan.period_s - sending_s.sum() - listening_s.sum(), 0)
    sensors = [*active, *plan.standby]
    total_sending_s = np.zeros(len(sensors))
    total_sending_s[: len(active)] = blocks * sending_s.sum()
    if not plan.settings.channel.has_budget:
        return Usage(sensors, total_sending_s, None)

    millijoules = np.zeros((len(sensors), len(ACTIVITIES)))
    millijoules[len(active) :, _SLEEP] = blocks * plan.period_s * power.sleep_mw
    of_active = millijoules[: len(active)]
    of_active += blocks * (sending_s * power.transmit_mw + listening_s * power.receive_mw)
    of_active += _radiated_mj(plan, active, blocks, energy, sending_s) / power.amplifier_efficiency
    of_active[:, _SLEEP] = blocks * sleep_s * power.sleep_mw
    return Usage(sensors, total_sending_s, millijoules * _WATTS_A_MW)


def _seconds_a_block(plan: Plan, active: int) -> tuple[Reals, Reals]:
    """(activities,): the times for which one active sensor sends, and those for which it listens or turns round."""
    settings = plan.settings
    frame = settings.frame
    times = settings.times
    sending_s = np.zeros(len(ACTIVITIES))
    listening_s = np.zeros(len(ACTIVITIES))
    if active > 1:  # a lone sensor has nobody to share with
        sending_s[_SHARING] = times.sharing_s / active
        listening_s[_SHARING] = times.sharing_s - sending_s[_SHARING]
    listening_s[_PILOTS] = times.pilots_s
    listening_s[_TURNAROUNDS] = times.turnarounds_s
    if frame.sounding_slots:
        sending_s[_SOUNDINGS] = times.soundings_s / frame.sounding_slots
        sending_s[_SOUNDINGS] /= settings.scheme.sounding_cycle(len(plan.senders))
    if frame.access != "ideal":
        sending_s[_DATA] = times.slot_s
    if frame.access == "shared":  # a scheme may divide the samples among the sensors, as `tdma` does
        sending_s[_DATA] *= settings.scheme.share_on_air(max(len(plan.senders), 1)) or 1
    listening_s[_FEEDBACK] = times.feedback_s
    return sending_s, listening_s


def _radiated_mj(plan: Plan, active: Sequence[int], blocks: int, energy: Sequence[float], sending_s: Reals) -> Reals:
    """(active, activities). The air measures soundings and data together, and soundings go at full power."""
    settings = plan.settings
    nominal_mw = power_ratio(settings.each("channel.tx_power_dbm", active))
    nominal_symbols = np.array(energy) / power_ratio(settings.each("channel.data_snr_db", active))
    measured_mj = nominal_symbols * settings.channel.symbol_period_s * nominal_mw
    radiated_mj = np.zeros((len(active), len(ACTIVITIES)))
    radiated_mj[:, _SHARING] = blocks * sending_s[_SHARING] * nominal_mw
    radiated_mj[:, _SOUNDINGS] = np.minimum(blocks * sending_s[_SOUNDINGS] * nominal_mw, measured_mj)
    if sending_s[_DATA]:
        radiated_mj[:, _DATA] = measured_mj - radiated_mj[:, _SOUNDINGS]
    return radiated_mj
