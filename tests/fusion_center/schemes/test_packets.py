"""The packet link from end to end: its code, its preamble and its antennas."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import cophase
from cophase.plugin import (
    Code,
    Cophasing,
    CophasingReceiver,
    CophasingTransmitter,
    constellation,
    register_code,
    register_scheme,
)
from cophase_channel.air.noise import complex_normal
from cophase_core.schemes.packet_format import packet_format
from cophase_fusion.schemes.cophasing.likelihoods import bit_llrs
from cophase_fusion.schemes.cophasing.row_gains import gains_by_preamble, principal_vectors

from support.locks import watched  # noqa: F401
from support.loops import EFFICIENCY, LOCKING, TRACKED, outcomes, settled
from support.reference import assert_agrees, measure
from support.textbook import assert_near, maximal_ratio_ber

REFERENCE = [json.loads(line) for line in (Path(__file__).parents[2] / "data/reference_packets.jsonl").open()]
CODED = {"code": "convolutional", "constellation": "qpsk"}
PREAMBLE = {"receiver": "preamble", "preamble_symbols": 16}
GENIE = {"receiver": "genie"}
CLEAN = {"fading": "none", "pilot_snr_db": 60}


def link(scheme, sensors=1, **channel):
    return {"sensors": sensors, "scheme": scheme, "channel": channel}


def value(metric, scenario, blocks, values=None):
    return measure(scenario, blocks, values)[metric]["value"]


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE, ids=["awgn", "cophased", "slots", "antennas"])
def test_it_agrees_with_the_reference(case):
    assert_agrees(case, 8192)


def test_at_3_db_a_bit_the_code_has_its_known_error_rate_under_the_union_bound():
    scheme = CODED | GENIE | {"data_symbols": 2000}
    metrics = measure(link(scheme, data_snr_db=3, **CLEAN), 4000)  # a QPSK symbol carries one bit
    assert_near(metrics["ber"], 3.4e-4)
    assert metrics["ber"]["high"] < 5.8e-4
    assert metrics["ber"]["trials"] * 2000 == metrics["ser"]["trials"] * 1994
    wrong_axis = math.erfc(math.sqrt(10**0.3 / 2)) / 2
    assert_near(metrics["ser"], 1 - (1 - wrong_axis) ** 2, most=0.01)


@pytest.mark.parametrize("name", ["bpsk", "ook", "qpsk", "8psk", "8pam", "32qam", "64qam"])
@pytest.mark.parametrize("gains_a_block", [1, 9])
def test_the_likelihoods_are_max_log(name, gains_a_block):
    rng = np.random.default_rng(1)
    points = constellation(name)
    samples = 3 * complex_normal(rng, (4, 9))
    gains = 2 * complex_normal(rng, (4, gains_a_block))
    distances = np.abs(samples[..., None] - gains[..., None] * points.points) ** 2
    for place, llrs in enumerate(bit_llrs(samples, points, gains).swapaxes(0, 1)):
        is_one = np.arange(points.size) >> (points.bits - 1 - place) & 1 == 1
        expected = distances[..., is_one].min(axis=-1) - distances[..., ~is_one].min(axis=-1)
        np.testing.assert_allclose(llrs, expected, atol=1e-4)


@pytest.mark.parametrize("receiver", ["genie", "preamble", "kmeans", "em", "power"])
@pytest.mark.parametrize("keys", [{"antennas": 2}, {"code_rate": "3/4", "constellation": "8psk", "data_symbols": 99}])
def test_every_receiver_decodes_what_has_raw_errors(receiver, keys):
    scheme = CODED | PREAMBLE | keys | {"receiver": receiver}
    snr_db = 13 if "code_rate" in keys else 5
    metrics = measure(link(scheme, data_snr_db=snr_db, **CLEAN), 64)
    assert metrics["ser"]["value"] > 1e-3
    assert metrics["ber"]["value"] < metrics["ser"]["value"] / 20


@pytest.mark.parametrize("receiver", ["genie", "preamble", "kmeans"])
def test_the_largest_snr_does_not_overflow(receiver):
    scheme = CODED | PREAMBLE | {"receiver": receiver, "antennas": 2}
    assert value("ber", link(scheme, sensors=4, data_snr_db=150, **CLEAN), 8) == 0


def test_a_genie_decodes_by_the_gain_of_each_sample():
    """The offset takes the phase round several times in a block."""
    scenario = link(CODED | PREAMBLE | GENIE, data_snr_db=2, cfo_redraw="block", **CLEAN)
    steady = measure(scenario, 2048)["ber"]
    rotating = measure(scenario, 2048, {"channel.cfo_ppm": 10})["ber"]
    assert abs(rotating["value"] - steady["value"]) < 4 * math.hypot(steady["stderr"], rotating["stderr"])
    assert value("ber", scenario, 64, {"channel.cfo_ppm": 10, "scheme.receiver": "preamble"}) > 0.3


@pytest.mark.parametrize(
    ("sensors", "keys", "channel"),
    [
        (1, {"antennas": 3}, {}),
        (1, {"antennas": 3}, {"doppler_hz": 5000}),
        (3, {"cooperation": "slots"}, {"cfo_ppm": 10}),
        (2, {"cooperation": "slots", "antennas": 2}, {}),
    ],
    ids=str,
)
def test_a_genie_combines_at_maximal_ratio_also_where_the_gains_move(sensors, keys, channel):
    scheme = GENIE | keys | {"constellation": "bpsk", "data_symbols": 40, "preamble_symbols": 3}
    rows = sensors * keys.get("antennas", 1)
    assert_near(measure(link(scheme, sensors, data_snr_db=-3, **channel), 4096)["ber"], maximal_ratio_ber(-3, rows))


@pytest.mark.parametrize("receiver", ["preamble", "kmeans"])
def test_estimated_weights_come_close_to_maximal_ratio(receiver):
    scheme = PREAMBLE | {"constellation": "bpsk", "antennas": 4, "receiver": receiver}
    scenario = link(scheme, data_snr_db=-6, **CLEAN)  # four equal rows add 6 dB
    best, worst = (math.erfc(math.sqrt(10 ** (snr_db / 10))) / 2 for snr_db in (0.02, -0.4))
    assert best < value("ber", scenario, 2048) < worst


def test_the_blind_weights_are_the_principal_eigenvector_with_a_real_sum_over_the_first_antennas():
    rng = np.random.default_rng(1)
    samples = complex_normal(rng, (5, 6, 1)) * complex_normal(rng, (5, 1, 100)) + complex_normal(rng, (5, 6, 100))
    expected = np.linalg.eigh(samples @ samples.conj().swapaxes(1, 2)).eigenvectors[..., -1]
    expected *= np.exp(-1j * np.angle(expected[:, ::2].sum(axis=1, keepdims=True)))
    np.testing.assert_allclose(principal_vectors(samples, np.array([1.0, 0] * 3)), expected, atol=2e-3)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "4pam", "16qam"])
def test_the_refined_gain_is_the_least_squares_fit_to_its_own_soft_decisions(name):
    rng = np.random.default_rng(1)
    scheme = cophase.load_scenario(link(PREAMBLE | {"constellation": name})).scheme
    points = constellation(name).points
    sent = CophasingTransmitter.modulate(scheme, rng.integers(len(points), size=(8, 200)))
    samples = (len(points) - 1) ** 0.5 * 1.5j * sent + complex_normal(rng, sent.shape)
    gains, _ = gains_by_preamble(samples[:, None], packet_format(scheme))
    weights = np.exp(-(np.abs(samples[:, 16:, None] - gains[..., None] * points) ** 2))
    weights /= weights.sum(axis=-1, keepdims=True)
    means = np.hstack([sent[:, :16], weights @ points])
    energies = (np.abs(sent[:, :16]) ** 2).sum(axis=1) + (weights @ np.abs(points) ** 2).sum(axis=1)
    np.testing.assert_allclose(gains[:, 0], (means.conj() * samples).sum(axis=1) / energies, rtol=0.03)


def test_decisions_refine_a_short_preamble():
    """Four symbols alone would cost about 1 dB."""
    scenario = link({"constellation": "qpsk", "receiver": "preamble", "preamble_symbols": 4}, data_snr_db=8, **CLEAN)
    ber = value("ber", scenario, 2048)
    best, worst = (math.erfc(math.sqrt(10 ** (snr_db / 10) / 2)) / 2 for snr_db in (8.05, 7.8))
    assert best < ber < worst


def test_a_preamble_finds_the_phase_that_no_blind_receiver_can():
    scenario = link(CODED | PREAMBLE, data_snr_db=6, fading="none", pilot_snr_db=-30)
    assert value("ber", scenario, 256) < 1e-3
    assert value("ber", scenario, 256, {"scheme.receiver": "kmeans"}) > 0.3


@pytest.mark.parametrize("gain_db", [0, [6] * 2 + [-20] * 18], ids=["equal", "two strong"])
def test_eighty_weak_rows_lose_little_to_a_genie(gain_db):
    """The preamble alone would lose 5 dB on equal rows."""
    scheme = CODED | PREAMBLE | {"cooperation": "slots", "antennas": 4}
    scenario = link(scheme, 20, data_snr_db=-13, gain_db=gain_db)
    bounds = [value("ser", scenario, 48, {"scheme": GENIE, "channel.data_snr_db": snr}) for snr in (-13, -13.8)]
    assert bounds[0] < value("ser", scenario, 48) < bounds[1]


@pytest.mark.parametrize("channel", [{}, {"phase_noise_hz": 100}, {"doppler_hz": 100}, {"taps": 2}], ids=str)
def test_the_efficiency_is_that_of_the_first_antenna(channel):
    scenario = link(CODED | PREAMBLE, 6, pilot_snr_db=3, **channel)
    one = measure(scenario, 512)[EFFICIENCY]
    four = measure(scenario, 512, {"scheme.antennas": 4})[EFFICIENCY]
    spread = 4 * math.hypot(one["stderr"], four["stderr"])
    assert abs(one["value"] - four["value"]) < spread < 0.15


@pytest.mark.usefixtures("watched")
@pytest.mark.parametrize("channel", [{}, {"doppler_hz": 10}], ids=str)
def test_the_lock_is_measured_at_the_first_antenna_and_shows_an_inverting_sensor(channel):
    scenario = link(CODED | PREAMBLE | {"antennas": 3}, 3, pilot_snr_db=60, **channel)
    scenario |= {
        "blocks_per_round": 4,
        "events": [{"command": "fault", "at_round": 0, "fault": "invert", "sensors": [1]}],
    }
    (outcome,) = outcomes(scenario, 4)
    inverted = (16 - 200) / 216  # but for the codeword's ends
    np.testing.assert_allclose(outcome.reception.truth.coherence, [1, inverted, 1], atol=0.07)


@pytest.mark.parametrize("loop", [{}, {"scheme.sync": "one_bit", "channel.fading_redraw": "never"}], ids=str)
def test_both_loops_lock_under_a_packet(loop):
    values = {"scheme": CODED | PREAMBLE | {"antennas": 2}, "channel.data_snr_db": 3} | loop
    metrics = settled(LOCKING, 400, 500, values)
    assert metrics[EFFICIENCY] > 0.8
    assert metrics["ber"] < 1e-3


@pytest.mark.parametrize("receiver", ["genie", "preamble", "kmeans"])
def test_an_inverting_sensor_cancels_a_sound_one(receiver):
    """Both generators have an odd weight, so the inverted message has the inverted codeword, but for its ends."""
    scenario = link(CODED | PREAMBLE | {"receiver": receiver}, 5, data_snr_db=-4, **CLEAN)
    inverted = scenario | {"events": [{"at_round": 0, "command": "fault", "fault": "invert", "sensors": [0]}]}
    assert value("ser", inverted, 256) == pytest.approx(value("ser", scenario, 256, {"sensors": 3}), rel=0.15)


@pytest.mark.parametrize(
    ("keys", "has_error_rates", "has_efficiency"),
    [
        ({"preamble_symbols": 8}, True, True),
        (CODED, False, True),
        ({"antennas": 2}, False, True),
        ({"cooperation": "slots"}, False, False),
        ({"cooperation": "best_sensor"}, False, False),
    ],
    ids=str,
)
def test_closed_forms_are_shown_only_where_they_hold(keys, has_error_rates, has_efficiency):
    settings = cophase.load_scenario({"scheme": GENIE | keys}).settings
    theory = cophase.theories.predict(settings, (0, 1, 2))
    assert any("ber" in name or "corruption" in name for name in theory) == has_error_rates
    assert (EFFICIENCY in theory) == has_efficiency


def test_a_file_arrives_coded_through_a_link_that_is_hopeless_without(tmp_path):
    content = np.random.default_rng(1).bytes(3000)
    (tmp_path / "file").write_bytes(content)
    scenario = link({"constellation": "qpsk"} | PREAMBLE, data_snr_db=4, **CLEAN)
    assert not cophase.simulate(scenario, {"rounds": 5}, payload=tmp_path / "file")["payload"]["packets_held"]
    coded = cophase.simulate(scenario, {"scheme": CODED}, out=tmp_path / "run", payload=tmp_path / "file")
    assert coded["payload"]["delivered"]
    assert (tmp_path / "run/received/file").read_bytes() == content


@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize("turnaround_s", [0, 2e-4])
def test_a_transmit_of_ones_own_sends_the_packet_and_tracks_through_a_turnaround(turnaround_s):
    class Own(CophasingTransmitter):
        tracks_frequency = True

        def transmit(self, heard):
            return super().transmit(heard)

    register_scheme("own", Cophasing, Own, CophasingReceiver)
    scheme = CODED | PREAMBLE | TRACKED | {"kind": "own", "antennas": 2}
    metrics = measure(link(scheme, 4, cfo_ppm=2, pilot_snr_db=50, data_snr_db=5, turnaround_s=turnaround_s), 128)
    assert metrics[EFFICIENCY]["value"] > 0.98
    assert metrics["per"]["value"] < 0.05


class Twice(Code):
    def message_bits(self):
        return self.coded_bits // 2

    def encode(self, bits):
        return bits.repeat(2, axis=1)

    def decode(self, llrs):
        return llrs[:, ::2] + llrs[:, 1::2] < 0


@pytest.mark.usefixtures("own_registry")
def test_a_plug_in_that_sends_each_bit_twice_gains_3_db():
    register_code("twice", Twice)
    metrics = measure(link(CODED | GENIE | {"code": "twice"}, data_snr_db=3, **CLEAN), 512)
    assert_near(metrics["ber"], math.erfc(math.sqrt(10**0.3)) / 2)


@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize(
    ("method", "slip", "problem"),
    [
        ("encode", lambda _, bits: bits, "`encode` of the code 'own' must give an array of shape (2, 400)"),
        ("encode", lambda _, bits: 2 * bits.repeat(2, axis=1), "with the integers 0 and 1"),
        ("decode", lambda _, llrs: llrs[:, ::2], "`decode` of the code 'own' must give an array of shape (2, 200)"),
    ],
)
def test_a_slip_of_a_plug_in_is_named(method, slip, problem):
    register_code("own", type("Own", (Twice,), {method: slip}))
    summary = cophase.simulate(link(CODED | {"code": "own"}), {"rounds": 1, "blocks_per_round": 2})
    assert problem in summary["failures"][0]


@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize("length", [lambda _: 401, lambda _: 200.0, Code.message_bits])
def test_a_plug_in_without_a_possible_length_is_refused(length):
    register_code("own", type("Own", (Twice,), {"message_bits": length}))
    with pytest.raises(cophase.BadInput, match=r"scheme\.code: 'own' .* `message_bits`"):
        cophase.load_scenario(link(CODED | {"code": "own"}))


@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize(("name", "code"), [("none", Twice), ("convolutional", Twice), ("own", int)])
def test_a_built_in_name_and_a_wrong_base_cannot_be_registered(name, code):
    with pytest.raises(cophase.BadInput):
        register_code(name, code)
