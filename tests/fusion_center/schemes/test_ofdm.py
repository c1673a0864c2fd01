import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import cophase
from cophase.runs.engine import scripted_rounds
from cophase.theories import predict
from cophase_channel.sources import Sources
from cophase_core.dsp.ofdm import despread, hadamard, spread
from cophase_core.dsp.ofdm_taps import drop_weak_taps
from cophase_core.errors import BadInput
from cophase_core.schemes.ofdm import Ofdm
from cophase_fusion.schemes.ofdm.pilot_detection import jarque_bera
from cophase_fusion.schemes.ofdm.receiver import OfdmReceiver
from cophase_node.schemes.ofdm import OfdmTransmitter, estimate_response, make_cophasing_weights

from support.loops import outcomes
from support.reference import assert_agrees, cases, measure


def link(snr_db, taps, sensors=1, channel=None, **scheme):
    channel = {"data_snr_db": snr_db, "taps": taps, **(channel or {})}
    return {"sensors": sensors, "scheme": {"kind": "ofdm", **scheme}, "channel": channel}


def ser(blocks, *arguments, **keys):
    return measure(link(*arguments, **keys), blocks)["ser"]


def noise(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("case", cases("simulate", "ofdm"))
def test_reference(case):
    assert_agrees(case, 3000)


@pytest.mark.parametrize("size", [8, 16, 512, 1024])
def test_the_precoder_is_sylvesters_matrix(size):
    values = noise(3, size)
    np.testing.assert_allclose(hadamard(values), values @ scipy.linalg.hadamard(size) / size**0.5, atol=1e-12)
    np.testing.assert_allclose(despread(spread(values, True), True), values, atol=1e-12)


def test_a_symbol_has_its_prefix_and_chu_pilots_on_the_first_of_its_weakest_combs():
    scheme, message = Ofdm(refine=False), np.random.default_rng(2).integers(4, size=(200, 512))
    samples = OfdmTransmitter.modulate(scheme, message)[:, 0]
    np.testing.assert_array_equal(samples[:, :26], samples[:, -26:])
    # Whole numbers, so that ties are exact.
    i, q = (signs @ scipy.linalg.hadamard(512) for signs in (2 * (message >> 1) - 1, 2 * (message & 1) - 1))
    energies = (i**2 + q**2).reshape(200, 32, 16).sum(axis=1)
    assert np.count_nonzero(np.diff(np.sort(energies)[:, :2]) == 0) > 5
    expected = (i + 1j * q) / 32
    for symbol, comb in zip(expected, energies.argmin(axis=1), strict=True):
        symbol[comb::16] = np.exp(1j * np.pi * np.arange(32) ** 2 / 32)
    np.testing.assert_allclose(np.fft.fft(samples[:, 26:], norm="ortho"), expected, atol=1e-5)


def test_jb_is_scipys_statistic():
    taps = noise(4, 16, 32) ** 3
    expected = scipy.stats.jarque_bera(np.concatenate([taps.real, taps.imag], axis=-1), axis=-1).statistic
    np.testing.assert_allclose(jarque_bera(taps, Ofdm()), expected)


def test_weak_taps_go_but_strong_late_ones_and_the_strongest_stay():
    taps = np.array([[5, 1, 2j, 2, 4], [0.125, 0.375, 0.25, 0.125, 0.125], [2, 0, 0, 2.5, 3j]], np.complex64)
    drop_weak_taps(taps, np.arange(5), prefix=2)
    assert taps.tolist() == [[5, 0, 2j, 0, 4], [0, 0.375, 0, 0, 0], [2, 0, 0, 0, 3j]]


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("size", [8, 64, 2**15])
def test_a_sensor_estimates_the_response_of_its_taps(size, refine):
    scheme = Ofdm(subcarriers=size, pilots=4, cyclic_prefix=3, cophased=True, refine=refine)
    taps = np.array([2 - 1j, 0, 3j, -1.5])
    heard = np.convolve(scheme.frame().pilots, taps)[: size + 3].astype(np.complex64)
    np.testing.assert_allclose(estimate_response(scheme, heard[None])[0], np.fft.fft(taps, size), atol=1e-5)


def test_the_transform_of_single_precision_values_stays_in_single_precision():
    values = noise(3, 64).astype(np.complex64)
    assert hadamard(values).dtype == np.complex64
    np.testing.assert_allclose(hadamard(values), values @ scipy.linalg.hadamard(64) / 8, atol=1e-5)


@pytest.mark.parametrize("detector", ["centroid", "variance", "subspace", "jb"])
def test_samples_whose_energy_overflows_single_precision_are_received(detector):
    scenario = link(150, 6, 2, {"gain_db": 150}, detector=detector) | {"blocks_per_round": 4}
    (outcome,) = outcomes(scenario, 4)
    louder = replace(outcome.signal, samples=outcome.signal.samples * np.float32(2**20))
    assert measure(scenario, 4)["ser"]["errors"] == 0
    np.testing.assert_array_equal(OfdmReceiver().receive(louder).message, outcome.decisions.message)


def test_centroid_finds_the_pilots_of_a_long_channel_where_jb_fails():
    centroid, jb = (measure(link(0, 26, detector=name), 3000)["pilot_detection_rate"] for name in ("centroid", "jb"))
    assert centroid["low"] > 0.8
    assert jb["value"] == pytest.approx(0.30, abs=4 * jb["stderr"])


def test_refine_removes_the_error_floor():
    plain = ser(2000, 60, 6, pilots=64, refine=False)
    assert plain["value"] == pytest.approx(3.2e-3, abs=4 * plain["stderr"])
    refined = ser(3000, 60, 6, pilots=64)
    assert refined["trials"] > 1.5e6
    assert refined["value"] < 1e-5


def test_the_floor_of_fixed_pilots_is_as_predicted():
    scenario = link(80, 6, pilots=64, placement="fixed", detector="genie", refine=False)
    measured, settings = measure(scenario, 2000)["ser"], cophase.load_scenario(scenario).settings
    assert predict(settings, (0,))["ser_floor"] == pytest.approx(measured["value"], abs=4 * measured["stderr"])
    for change in ({"scheme.refine": True}, {"channel.taps": 40}, {"channel.cfo_ppm": 1}):
        assert predict(settings.changed(change), (0,)) == {}


def test_refine_lowers_the_error_rate_in_noise_and_makes_16qam_work():
    assert ser(500, 15, 6)["high"] < ser(500, 15, 6, refine=False)["low"]
    keys = {"constellation": "16qam", "iterations": 3}
    assert ser(200, 60, 6, **keys)["errors"] == 0
    assert ser(200, 60, 6, refine=False, **keys)["low"] > 0.03


def test_a_channel_longer_than_the_prefix_interferes_within_a_symbol_and_between_symbols():
    keys = {"constellation": "16qam", "iterations": 3}
    assert ser(32, 70, 26, cyclic_prefix=25, symbols_per_block=4, **keys)["errors"] == 0
    alone = ser(256, 70, 26, cyclic_prefix=8, **keys)
    assert alone["low"] > 0.01
    four = ser(128, 70, 26, cyclic_prefix=8, symbols_per_block=4, **keys)
    assert four["value"] == pytest.approx(alone["value"], abs=4 * math.hypot(four["stderr"], alone["stderr"]))


def test_frequency_offsets_leak_between_subcarriers():
    assert ser(64, 40, 6, 4)["errors"] == 0
    assert ser(64, 40, 6, 4, {"cfo_ppm": 0.1, "cfo_redraw": "block"})["low"] > 0.02


def test_sensors_that_do_not_cophase_add_only_power():
    four, one = ser(1000, 6, 6, 4), ser(1000, 6 + 10 * math.log10(4), 6)
    assert four["value"] == pytest.approx(one["value"], abs=4 * math.hypot(four["stderr"], one["stderr"]))


@pytest.mark.parametrize(
    ("pilot_snr_db", "refine", "low", "high"),
    [(100, False, 5e-4, 1e-3), (10, False, 7e-3, 1.4e-2), (10, True, 0, 3e-4)],
)
def test_cophasing_every_subcarrier(pilot_snr_db, refine, low, high):
    """An independent implementation gave 7e-4, 1e-2 and, with exact phases and no weak taps, 2e-4."""
    assert low < ser(1000, 5, 6, 4, {"pilot_snr_db": pilot_snr_db}, cophased=True, refine=refine)["value"] < high


@pytest.mark.parametrize(
    ("detector", "snr_db"), [("tap0", -15), ("centroid", -8), ("jb", -8), ("variance", -5), ("subspace", 5)]
)
def test_every_detector_follows_a_two_sided_response(detector, snr_db):
    assert measure(link(snr_db, 6, 4, cophased=True, detector=detector), 200)["pilot_detection_rate"]["value"] > 0.95


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"subcarriers": 500}, "scheme.subcarriers: 500 is not a power of two; use 256 or 512"),
        ({"pilots": 512}, "scheme.pilots: .* at most 256"),
        ({"cyclic_prefix": 513}, "scheme.cyclic_prefix: .* at most 512"),
        ({"detector": "subspace", "cyclic_prefix": 32}, "scheme.detector: .* more pilots"),
        ({"detector": "tap0"}, "scheme.detector: .* set `cophased`"),
        ({"subcarriers": 2**15, "symbols_per_block": 2**12}, "the limit is"),
    ],
)
def test_bad_settings_are_refused(keys, words):
    with pytest.raises(BadInput, match=words):
        cophase.load_scenario(link(0, 1, **keys))


@pytest.mark.parametrize("blocks", [1, 256])
def test_echoes_of_earlier_samples_reach_a_blocks_first_symbol(blocks):
    """A stream of unit power keeps that power through taps of unit power, from its very first sample."""
    scheme = {"kind": "ofdm", "subcarriers": 64, "pilots": 4, "cyclic_prefix": 0}
    link = {"sensors": 1, "rounds": 1024 // blocks, "blocks_per_round": blocks, "scheme": scheme}
    scenario = cophase.load_scenario(link | {"channel": {"taps": 32, "data_snr_db": 40}})
    samples = np.concatenate([r.samples[:, 0] for r in scripted_rounds(scenario, Sources(scenario.inputs))])
    powers = np.mean(np.abs(samples) ** 2, axis=0) / 1e4
    assert powers[:4].mean() == pytest.approx(powers[32:].mean(), rel=0.12)


def test_a_short_prefix_costs_the_same_however_many_symbols_a_block_has():
    scheme = {"kind": "ofdm", "subcarriers": 64, "pilots": 16, "cyclic_prefix": 0, "detector": "genie"}
    link = {"sensors": 1, "scheme": scheme, "channel": {"taps": 12, "data_snr_db": 30}}
    one, many = (measure(link, 2048, {"scheme.symbols_per_block": n})["ser"] for n in (1, 8))
    assert abs(one["value"] - many["value"]) < 4 * np.hypot(one["stderr"], many["stderr"]) < 0.1 * many["value"]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e17])
def test_a_subcarriers_weight_is_right_in_every_quadrant_on_the_axes_and_at_zero(scale):
    values = [2 + 1j, -2 + 1j, -1 - 3j, 1 - 3j, -4, 4, 0, 2j, -2j]
    weights = np.array([values], np.complex64) * np.float32(scale)
    make_cophasing_weights(weights)
    np.testing.assert_allclose(weights[0], [cmath.exp(-1j * cmath.phase(value)) for value in values], atol=3e-7)
