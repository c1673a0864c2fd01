"""A plug-in may give the center more antennas than streams, and replace its combiner or its decoder."""

from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.plugin import Cophasing, CophasingReceiver, CophasingTransmitter, register_scheme

from support.loops import LOCKING, settled
from support.reference import measure
from support.textbook import assert_near, maximal_ratio_ber, rayleigh_bpsk_ber

pytestmark = pytest.mark.usefixtures("own_registry")

ONE_SENSOR = {
    "sensors": 1,
    "scheme": {"kind": "array", "constellation": "bpsk", "receiver": "genie", "data_symbols": 20},
    "channel": {"data_snr_db": 0},
}


class Array(Cophasing):
    antennas: int = 2

    def frame(self):
        return replace(super().frame(), antennas=self.antennas, pilot_antennas=1)


def true_gains(signal):
    return signal.oracle.gain[:, :, 0]


def register(**stages):
    class Receiver(CophasingReceiver, **stages):
        pass

    register_scheme("array", Array, CophasingTransmitter, Receiver)


@pytest.mark.parametrize(
    ("antennas", "channel"), [(2, {}), (3, {}), (2, {"doppler_hz": 100}), (2, {"cfo_ppm": 5})], ids=str
)
def test_maximal_ratio_combining_meets_its_closed_form(antennas, channel):
    register(combiner=true_gains)
    values = {"scheme.antennas": antennas, "channel": channel}
    assert_near(measure(ONE_SENSOR, 8192, values)["ber"], maximal_ratio_ber(0, antennas), most=0.15)


@pytest.mark.parametrize("doppler_hz", [0, 100])
def test_without_a_combiner_the_first_antenna_is_used(doppler_hz):
    register()
    assert_near(measure(ONE_SENSOR, 8192, {"channel.doppler_hz": doppler_hz})["ber"], rayleigh_bpsk_ber(0), most=0.1)


def test_the_detector_and_the_score_see_the_combined_gain_in_unit_noise():
    """A blind receiver takes a noise of another power for signal, and a sum that is turned over for corrupted."""
    register(combiner=lambda signal: np.tile([-5.0, 0], (signal.clock.blocks, 1)))
    values = {"scheme.receiver": "power", "scheme.constellation": "4pam", "channel.pilot_snr_db": 60}
    assert measure(ONE_SENSOR, 512, values)["corruption_rate"]["value"] == 1
    register(combiner=lambda signal: np.tile([5.0, 0], (signal.clock.blocks, 1)))
    scaled = measure(ONE_SENSOR, 512, values)
    register()
    assert scaled == measure(ONE_SENSOR, 512, values)


def test_pilots_from_one_antenna_take_one_antennas_time_and_sync_locks_on_them():
    register()
    values = {"scheme.kind": "array", "scheme.antennas": 4, "channel.data_snr_db": 10}
    frame = cophase.load_scenario(LOCKING, values).settings.frame
    assert frame.air_samples == 16 + 4 * 4 + 20
    for sync in ({}, {"scheme.sync": "one_bit", "channel.fading_redraw": "never", "channel.taps": 1}):
        assert settled(LOCKING, 300, 500, values | sync)["ser"] < 0.01
    assert settled(LOCKING, 0, 200, values | {"scheme.sync": "none"})["ser"] > 0.3


@pytest.mark.parametrize(
    ("stages", "problem"),
    [
        ({"combiner": lambda signal: signal.samples}, "combiner must give an array of shape (3, 2)"),
        ({"combiner": lambda signal: np.zeros((3, 2))}, "not all 0"),
        ({"combiner": lambda signal: np.full((3, 2), np.nan)}, "finite weights"),
        ({"decoder": lambda signal, detection: detection.symbols}, "decoder must return Decisions, not ndarray"),
    ],
)
def test_a_slip_of_a_stage_is_named(stages, problem):
    register(**stages)
    summary = cophase.simulate(ONE_SENSOR, {"rounds": 1, "blocks_per_round": 3})
    assert problem in summary["failures"][0]
