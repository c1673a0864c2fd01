"""The interferer, transmit energy, and what holds for every effect at once."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase_channel.air.links import Links
from cophase_channel.air.medium import Air
from cophase_channel.air.noise import complex_normal
from cophase_core.config.channel import Channel
from cophase_core.rounds import Burst, SourceOutput

EFFECTS = {
    "fading": {"fading": "rician"},
    "taps": {"taps": 3},
    "doppler": {"doppler_hz": 300},
    "cfo": {"cfo_ppm": 1},
    "drift": {"drift_ppm": 1},
    "phase_noise": {"phase_noise_hz": 100},
    "calibration": {"calibration_error_deg": 10, "calibration_error_db": 1},
    "gains": {"gain_db": [0, -3], "positions": [[3, 4], [10, 0], [0, 20], [9, 9]]},
    "interference": {"interferer": "noise"},
}
EVERYTHING = {key: value for keys in EFFECTS.values() for key, value in keys.items()}


def jamming(plan_of, channel, **shape):
    """What the interferer adds to a round in which the sensors send nothing."""
    received = []
    for plan in (plan_of(channel, **shape), plan_of({}, **shape)):
        silence = Burst(np.zeros((plan.clock.blocks, plan.settings.frame.samples_up), np.complex64))
        received.append(
            Air(plan, SourceOutput(np.zeros(0))).receive(plan.senders, [silence] * len(plan.senders)).samples
        )
    return received[0] - received[1]


def test_a_noise_interferer_is_gaussian_at_its_level_for_its_share_of_blocks(plan_of):
    added = jamming(plan_of, {"interferer": "noise", "interferer_inr_db": 20, "interferer_duty": 0.3}, data=2)[:, 0]
    on = added[added.any(axis=1)]
    assert stats.binomtest(len(on), len(added), 0.3).pvalue > 1e-3
    assert stats.kstest(np.abs(on.ravel()) ** 2, stats.expon(scale=100).cdf).pvalue > 1e-3


def test_a_tone_stands_at_its_frequency(plan_of):
    added = jamming(plan_of, {"interferer": "tone", "interferer_offset_hz": -125_000}, data=64, blocks=3)
    spectrum = np.abs(np.fft.fft(added[:, 0]) / 64) ** 2
    np.testing.assert_allclose(spectrum, np.tile(10 * (np.arange(64) == 56), (3, 1)), atol=1e-4)


def test_antennas_get_one_interferer_and_slots_each_their_own(plan_of):
    def coherence(scheme):
        levels = np.abs(jamming(plan_of, {"interferer": "noise"}, scheme=scheme, senders=(0, 2), blocks=500))
        return np.corrcoef(levels[:, 0].ravel(), levels[:, 1].ravel())[0, 1]

    assert coherence({"kind": "multistream", "antennas": 2, "data_symbols": 10}) > 0.999
    assert abs(coherence({"kind": "sensing", "reporting": "slots"})) < 0.15


def test_set_switches_the_interferer_and_noise_counts_as_noise():
    """9 times N0 of Gaussian interference is 10 dB less SNR; BPSK in Rayleigh fading errs with (1 − √(γ/(1+γ)))/2."""
    summary = cophase.simulate(
        {
            "sensors": 1,
            "rounds": 6,
            "blocks_per_round": 4096,
            "scheme": {"constellation": "bpsk", "receiver": "genie", "data_symbols": 4},
            "channel": {"data_snr_db": 10, "interferer_inr_db": 10 * np.log10(9)},
            "events": [{"at_round": 3, "command": "set", "values": {"channel.interferer": "noise"}}],
        }
    )
    for segment, snr in zip(summary["segments"], (10, 1), strict=True):
        ber = segment["metrics"]["ber"]
        assert ber["value"] == pytest.approx((1 - (snr / (1 + snr)) ** 0.5) / 2, abs=4 * ber["stderr"])


def test_the_plain_link_is_the_keyed_rayleigh_draw(sound, plan_of):
    drawn = complex_normal(plan_of({}, blocks=8).clock.rng("fading"), (3, 8, 1))
    np.testing.assert_array_equal(sound({}, senders=range(3), blocks=8)[1], drawn)


@pytest.mark.parametrize("fading", ["rician", "nakagami"])
def test_a_link_does_not_depend_on_who_else_is_alive(sound, fading):
    shape = {"blocks": 40, "first_block": 80, "pilots": 4, "data": 8}
    alone, among = (sound({**EVERYTHING, "fading": fading}, senders=s, **shape) for s in ([2], [0, 2, 5]))
    for one, several in zip(alone, among, strict=True):
        np.testing.assert_array_equal(one[0], several[1])


@pytest.mark.parametrize("name", EFFECTS)
def test_every_effect_is_named_so_that_theory_declines(name):
    assert Channel().effects() == set()
    for key, value in EFFECTS[name].items():
        assert Channel(**{key: value}).effects() == {name}
    for scheme in ({"kind": "zero_feedback"}, {"kind": "tdma", "cfo_correction": False}, {"kind": "ustm"}):
        scenario = {"sensors": 4, "rounds": 1, "blocks_per_round": 4, "scheme": scheme}
        theory = cophase.simulate({**scenario, "channel": EFFECTS[name]})["segments"][0]["theory"]
        assert not any(key.startswith("ber") for key in theory)


@pytest.mark.parametrize("key", sorted(Channel.per_sensor))
def test_a_key_set_for_one_sensor_changes_that_link_alone(plan_of, key):
    def links(plan):
        air, carrier = Air(plan, SourceOutput(np.zeros(0))), Burst(np.ones((8, 4), np.complex64))
        return [np.append(air.pilots()[s], air.receive((s,), [carrier]).samples) for s in (0, 1)]

    budget = {"tx_power_dbm": 0, "pilot_snr_db": None, "positions": {"disc_m": 900}}
    needed = {"wander_ppb": {"oscillators": "free"}, "tx_power_dbm": budget}
    plan = plan_of(needed.get(key, {}), senders=(0, 1), blocks=8, data=4)
    changed = replace(plan, settings=plan.settings.changed({f"channel.{key}": 3}, [1]))
    assert [np.array_equal(*pair) for pair in zip(links(plan), links(changed), strict=True)] == [True, False]


@pytest.mark.parametrize(("kind", "slots"), [("zero_feedback", 4), ("tdma", 4 / 3), ("ustm", 8)])
def test_energy_is_the_snr_times_the_slots_in_use_whatever_the_link(kind, slots):
    scenario = {"sensors": 3, "rounds": 8, "scheme": {"kind": kind}}
    summary = cophase.simulate({**scenario, "channel": {**EVERYTHING, "data_snr_db": 10}})
    energy, ber = summary["energy"], summary["metrics"]["ber"]
    assert list(energy["per_sensor"].values()) == pytest.approx([10 * slots * summary["blocks"]] * 3, rel=0.025)
    assert energy["per_delivered_bit"] == pytest.approx(energy["total"] / (ber["trials"] - ber["errors"]))


def test_the_compiled_sum_of_steady_links_is_the_sum_of_their_convolutions(plan_of):
    scheme = {"kind": "multistream", "antennas": 3, "data_symbols": 37}
    plan = plan_of(EFFECTS["calibration"] | EFFECTS["gains"], senders=(0, 2, 3), blocks=9, scheme=scheme)
    air, links, rng = Air(plan, SourceOutput(np.zeros(0))), Links(plan), np.random.default_rng(1)
    bursts = [Burst(complex_normal(rng, (9, 37)), complex_normal(rng, (9, 3))) for _ in range(2)]
    reception = air.receive((0, 3), bursts)
    total = np.zeros((1, 9, 3, 37), np.complex64)
    arrival = links.uplink(total, np.array([0, 2]), np.stack([burst.samples for burst in bursts]))
    assert links.setup.are_steady
    np.testing.assert_allclose(reception.samples - air.receive((), []).samples, total[0], atol=1e-6)
    gains = [link * burst.weights[:, None] for link, burst in zip(arrival.gain(), bursts, strict=True)]
    np.testing.assert_allclose(reception.truth.gain, sum(gains), atol=1e-6)
    np.testing.assert_allclose(reception.truth.phasors, [gain[0, 0, 0] for gain in gains], atol=1e-6)
    assert reception.truth.energy == pytest.approx([np.sum(np.abs(burst.samples) ** 2) for burst in bursts])


@pytest.mark.parametrize("channel", [{}, EVERYTHING, {"oscillators": "tcxo", "taps": 2}, {"cfo_ppm": 3}])
@pytest.mark.parametrize("scheme", [{"sync": "calibrated", "pilot_symbols": 4}, {"receiver": "genie"}])
def test_the_bits_are_the_same_however_the_sensors_are_cut_into_bursts(plan_of, channel, scheme):
    blocks, active, rng = 5, (0, 2, 3), np.random.default_rng(1)
    plan = plan_of(channel, senders=range(4), blocks=blocks, scheme=scheme | {"data_symbols": 21})
    frame, rows = plan.settings.frame, len(active) * blocks
    parts = [complex_normal(rng, (rows, 21)), complex_normal(rng, (rows, 1)), rng.normal(0, 0.01, rows)]
    if frame.sounding_slots:
        parts += [complex_normal(rng, (rows, frame.sounding_symbols)), rng.integers(-1, frame.sounding_slots, rows)]

    def received(cuts):
        bursts = [Burst(*own) for own in zip(*(np.split(part, cuts) for part in parts), strict=True)]
        reception = Air(plan, SourceOutput(np.zeros(0))).receive(active, bursts)
        return {"samples": reception.samples, "soundings": reception.soundings} | vars(reception.truth)

    for cuts in ([], [blocks], [2 * blocks]):
        np.testing.assert_equal(received(cuts), received([blocks, 2 * blocks]))


def test_a_channel_server_has_compiled_all_it_needs_before_its_first_round():
    """A compiler that starts in the middle of a run would make the sensors miss their deadline."""
    script = """
import cophase
import sys
from cophase_channel.air import medium
from cophase_channel.sources import Sources
from cophase.runs import engine

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("cophase_channel.air.")]
    values = [value for module in modules for value in vars(module).values()]
    return [len(value.signatures) for value in values if hasattr(value, "py_func")]

medium.compile_kernels()
before = compiled()
for kind in ("cophasing", "multistream", "tdma", "ofdm", "sensing"):
    noisy, free = {"phase_noise_hz": 1, "taps": 2}, {"oscillators": "tcxo", "timing_offset": 0.1, "pa_backoff_db": 3}
    for channel in ({}, {"cfo_ppm": 1, "doppler_hz": 10, "interferer": "noise"}, noisy, free):
        scenario = cophase.load_scenario({"rounds": 1, "channel": channel}, {"scheme.kind": kind})
        list(engine.scripted_rounds(scenario, Sources(scenario.inputs)))
assert compiled() == before and any(before)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
