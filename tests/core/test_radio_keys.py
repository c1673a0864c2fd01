"""The keys of free oscillators and of synchronisation: presets, defaults, refusals and warnings."""

import pytest

import cophase
from cophase.scenario.cautions import cautions

from support.loops import LOCKING


def figures(channel):
    return channel.cfo_ppm, channel.phase_noise_hz, channel.wander_ppb


def test_a_preset_fills_in_the_keys_that_were_not_given_also_once_they_are_written_out():
    tcxo = cophase.load_scenario({"channel": {"oscillators": "TCXO", "cfo_ppm": 1}})
    assert figures(tcxo.channel) == (1, 0.036, 0.63)
    assert figures(cophase.load_scenario(tcxo, {"channel.oscillators": "crystal"}).channel) == (1, 10, 10)
    assert figures(tcxo.settings.changed({"channel.oscillators": "aligned"}).channel) == (1, 0, 0)
    assert figures(tcxo.settings.changed({"channel.carrier_hz": 1.2e9}).channel) == (1, 0.009, 0.63)
    written_out = cophase.load_scenario({}).data()
    changes = {"channel.oscillators": "cheap_tcxo", "channel.wander_ppb": 0}
    assert figures(cophase.load_scenario(written_out, changes).channel) == (2, 3.6, 0)


def test_the_slots_follow_the_number_of_sensors_and_a_loop_has_rounds_of_one_block():
    scenario = cophase.load_scenario(cophase.load_scenario({"scheme": {"sync": "calibrated"}}), {"sensors": 3})
    assert (scenario.settings.frame.sounding_slots, scenario.round_blocks(scenario.settings)) == (3, 1)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"channel.drift_ppm": 1}, "channel.drift_ppm: .*wander_ppb"),
        ({"channel.cfo_redraw": "block"}, "channel.cfo_redraw: "),
        ({"channel.block_period_s": 5e-5}, "block_period_s: .* at least 5.2e-05"),
        ({"channel.symbol_period_s": 1e-320}, "block_period_s: is over"),
        ({"channel.feedback_delay_rounds": 0}, "feedback_delay_rounds"),
        ({"scheme.kind": "reed_solomon", "scheme.cophased": False, "scheme.sync": "one_bit"}, "sync: .*`cophased`"),
        ({"scheme.kind": "sensing", "scheme.sync": "one_bit"}, "scheme.sync: .*`over_the_air`"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(values, words):
    with pytest.raises(cophase.BadInput, match=words):
        cophase.load_scenario(LOCKING, values)


def test_a_change_of_scheme_keeps_the_loop_where_the_new_keys_allow_it():
    values = {"scheme.kind": "sensing", "scheme.reporting": "over_the_air"}
    scheme = cophase.load_scenario(LOCKING).settings.changed(values).scheme
    assert (scheme.sync, scheme.cfo_tracking, scheme.pilot_symbols) == ("calibrated", True, 16)
    open_loop = cophase.load_scenario("tracking", {"scheme.cfo_tracking": True}).settings
    assert not open_loop.changed({"scheme.kind": "reed_solomon"}).scheme.cfo_tracking


@pytest.mark.parametrize("values", [{"scheme.kind": "multistream"}, {"scheme.kind": "ofdm", "scheme.cophased": True}])
def test_a_scheme_that_gained_sync_takes_over_its_keys_only_with_a_loop(values):
    """Release 0.2.0 dropped them, and a stored sweep is known by its settings."""
    base = {"scheme": {"sounding_symbols": 8, "feedback_bits": 4, "sync": "calibrated"}}
    open_loop = cophase.load_scenario(base, values | {"scheme.sync": "none"}).scheme
    assert (open_loop.sounding_symbols, open_loop.feedback_bits) == (4, None)
    tracked = cophase.load_scenario(LOCKING, values | {"scheme.sync": "none", "channel.block_period_s": None}).scheme
    assert tracked.cfo_tracking == (tracked.kind == "multistream")
    locked = cophase.load_scenario(base, values).scheme
    assert (locked.sync, locked.sounding_symbols, locked.feedback_bits) == ("calibrated", 8, 4)


OFDM = {"scheme.kind": "ofdm", "scheme.cophased": True, "channel.block_period_s": 2e-3}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({}, None),
        ({"scheme.sync": "one_bit", "channel.fading_redraw": "never"}, None),
        ({"scheme.sync": "none"}, "set scheme.sync"),
        ({"scheme.kind": "multistream", "scheme.sync": "none"}, "set scheme.sync"),
        ({"scheme.cfo_tracking": False}, "set scheme.cfo_tracking"),
        ({"scheme.cfo_tracking": False, "scheme.pilot_symbols": 8}, "with about 16 scheme.pilot_symbols"),
        (OFDM | {"scheme.cfo_tracking": False, "scheme.tone_symbols": 8}, "with about 16 scheme.tone_symbols"),
        (OFDM | {"channel.data_snr_db": -15}, "sounding_symbols, scheme.tone_symbols"),
        (OFDM | {"scheme.tone_symbols": 16}, "set scheme.tone_symbols to 32 or more"),
        (OFDM, None),
        ({"blocks_per_round": 512}, "lower blocks_per_round"),
        ({"scheme.sync": "one_bit"}, "fading_redraw"),
        ({"scheme.sync": "one_bit", "channel.fading_redraw": "never", "blocks_per_round": 64}, "overshoot"),
        ({"channel.data_snr_db": -15}, "so weak"),
        ({"scheme.sounding_slots": 1000, "channel.block_period_s": None, "channel.wander_ppb": 0}, "sounding_slots"),
        ({"scheme.sync": "none", "channel.start_phase_deg": 0}, "set scheme.sync"),
        ({"scheme.sync": "one_bit", "channel.fading_redraw": "never", "channel.doppler_hz": 30}, "Doppler cycles"),
        ({"scheme.sync": "one_bit", "channel.fading": "rician", "channel.phase_spread_deg": 170}, "fading_redraw"),
        ({"scheme.sync": "one_bit", "channel.fading_redraw": "never", "sensors": 400}, "40° apart"),
        ({"channel.adc_bits": 2, "scheme.data_symbols": 1}, "optimistic"),
        ({"sensors": 32, "scheme.sounding_slots": 1}, None),
        ({"sensors": 256, "scheme.sounding_slots": 1}, "lose much of the gain; raise scheme.sounding_slots"),
        (
            {"scheme.sounding_slots": 1, "events": [{"at_round": 1, "command": "start", "count": 252}]},
            "every 256 blocks",
        ),
        ({"channel.feedback_loss": 0.99}, "lose much of the gain; lower channel.feedback_loss"),
        ({"sensors": 8, "scheme.sounding_slots": 1, "blocks_per_round": 512}, "lower blocks_per_round"),
        ({"sensors": 1024, "scheme.sounding_slots": 1, "channel.oscillators": "ocxo"}, None),
        ({"sensors": 1025, "scheme.sounding_slots": 1, "channel.oscillators": "ocxo"}, "only every 1,025 blocks"),
        ({"channel.feedback_loss": 1}, "hear no feedback"),
        ({"channel.oscillators": "aligned", "channel.wander_ppb": 1}, "no effect"),
    ],
)
def test_a_loop_that_will_not_lock_is_warned_of(values, words):
    assert [words in warning for warning in cautions(cophase.load_scenario(LOCKING, values))] == [True] * bool(words)


@pytest.mark.parametrize(
    "values",
    [
        {"channel.data_snr_db": -10},
        {"channel.pilot_snr_db": -8, "channel.cfo_ppm": 0},
        {"scheme.feedback_bits": 1},
        {"scheme.sounding_slots": 1000, "channel.block_period_s": None},
        {"scheme.sounding_slots": 2},
        {"channel.feedback_loss": 0.1},
        {"blocks_per_round": 512},
    ],
)
def test_a_loop_has_no_closed_form_where_the_linear_model_fails(values):
    assert 0.95 < cophase.theory(LOCKING)["beamforming_efficiency"] < 0.99
    assert cophase.theory(LOCKING, values) == {}
