"""Both loops lock under every scheme that has them, and again after whatever unlocks them."""

import math
from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.plugin import Burst, Cophasing, CophasingReceiver, CophasingTransmitter, Heard, register_scheme
from cophase_channel.rounds.feedback import FeedbackLink
from cophase_core import registry
from cophase_core.dsp.phase_model import PhaseModel, filters_for
from cophase_core.rounds import Clock, Plan
from cophase_node.heard import as_group
from cophase_node.sync.kalman import KalmanBank
from cophase_node.sync.loops import Calibrated
from cophase_node.sync.stage import Sync

from support.loops import EFFICIENCY, LOCKING, TCXO, TRACKED, between, outcomes, settled

INCOHERENT = 1 / (1 + 3 * math.pi / 4)
"""The efficiency of four sensors at random phases in Rayleigh fading."""
STATIC_CRYSTALS = TCXO | {"oscillators": "crystal", "fading_redraw": "never", "fading": "none"}
VOTES = {"kind": "sensing", "p_miss": 0.1, "reporting": "over_the_air", "fusion": "majority"}


class MatchedTransmitter(CophasingTransmitter):
    """Knows nothing of oscillators, and uses the pilots' size as well as their phase."""

    def transmit(self, heard):
        weights = heard.pilots.mean(axis=-1).conj() / 10 ** (heard.radio.pilot_snr_db / 20)
        return Burst(heard.waveform * weights, weights)


@pytest.fixture
def plugin(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    register_scheme("matched", Cophasing, MatchedTransmitter, CophasingReceiver)


@pytest.mark.slow
@pytest.mark.usefixtures("plugin")
@pytest.mark.parametrize(("sync", "channel"), [("calibrated", TCXO), ("one_bit", STATIC_CRYSTALS)])
@pytest.mark.parametrize(
    ("scheme", "metric", "most"),
    [
        ({"kind": "matched", "constellation": "qpsk", "data_symbols": 40}, "ser", 0.01),
        ({"kind": "reed_solomon"}, "word_error_rate", 0.05),
        (VOTES, "risk", 0.06),
        (VOTES | {"reporting": "slots"}, "risk", 0.08),
    ],
    ids=["plug-in", "reed_solomon", "over the air", "slots"],
)
def test_a_scheme_collapses_without_the_layer_and_works_with_it(scheme, metric, most, sync, channel):
    scenario = LOCKING | {"channel": channel | {"data_snr_db": 10}, "scheme": scheme | TRACKED | {"sync": sync}}
    locked, free = (
        settled(scenario, 300, 600),
        settled(scenario, 0, 600, {"scheme.sync": "none", "blocks_per_round": 200}),
    )
    assert locked[metric] < most < 0.3 < free[metric]
    if scheme.get("reporting") != "slots":
        assert 0.2 < free[EFFICIENCY] < 0.45  # from 1/4 for equal sizes, to 2/5 for the plug-in's
        assert 0.92 < locked[EFFICIENCY] < 1


@pytest.mark.parametrize("reporting", ["slots", "over_the_air"])
def test_the_optimal_rule_counts_on_the_lock(reporting):
    scheme = VOTES | TRACKED | {"sync": "calibrated", "reporting": reporting, "p_miss": [0.02, 0.4, 0.4, 0.4]}
    scenario = LOCKING | {
        "blocks_per_round": 8,
        "scheme": scheme | {"p_false": [0.02, 0.4, 0.4, 0.4], "fusion": "optimal"},
    }
    aligned = {"channel.oscillators": "aligned", "scheme.sync": "none", "scheme.cfo_tracking": False}
    locked, ideal = (settled(scenario, 200, 1200, {"channel.data_snr_db": 10} | keys)["risk"] for keys in ({}, aligned))
    assert locked == pytest.approx(ideal, abs=0.02)
    assert 0.01 < ideal < 0.3


@pytest.mark.parametrize("scheme", [{"kind": "reed_solomon", "pilot_symbols": 16}, VOTES | {"pilot_symbols": 16}])
def test_tracking_alone_undoes_the_offsets_of_aligned_oscillators(scheme):
    scenario = {"sensors": 4, "blocks_per_round": 100, "channel": {"cfo_ppm": 8}, "scheme": scheme}
    assert settled(scenario, 100, 300)[EFFICIENCY] < 0.7
    assert settled(scenario, 100, 300, {"scheme.cfo_tracking": True})[EFFICIENCY] == pytest.approx(0.9956, abs=0.003)


@pytest.mark.parametrize("step", np.linspace(-3, 3, 5))
def test_the_bank_finds_any_step_and_follows_a_jump(step):
    rng, bank, model = np.random.default_rng(1), KalmanBank(1), PhaseModel(1e-3, 1e-8)
    phases, errors = np.cumsum(np.repeat([step, step + 1], 400) + rng.normal(0, 1e-3**0.5, 800)), []
    for block, phase in enumerate(phases):
        errors.append(np.angle(np.exp(1j * (bank.predict(np.array([block]))[0, 0] - phase))))
        report = np.angle(np.exp(1j * (phase + rng.normal(0, 0.3, (1, 1)))))
        bank.update(np.array([block]), report, np.array([[0.09]]), np.array([[True]]), model)
    riccati = 5e-4 + math.sqrt(2.5e-7 + 1e-3 * 0.09)
    for stretch in (slice(150, 400), slice(550, 800)):
        assert riccati / 2 < np.mean(np.square(errors[stretch])) < 2.5 * riccati


def test_sensors_that_share_one_slot_all_lock():
    """At even gaps of four blocks, a step would be known only modulo a quarter turn."""
    played = outcomes(LOCKING, 800, {"scheme.sounding_slots": 1, "channel.data_snr_db": 10})
    assert 0.95 < between(played, 400)[EFFICIENCY] < 0.99
    assert {round(energy) for outcome in played for energy in outcome.reception.truth.energy} == {10 * (4 * 20 + 4)}


MANY = {
    "sensors": 128,
    "blocks_per_round": 64,
    "channel": {"oscillators": "free", "cfo_ppm": 0.1, "block_period_s": 2e-3, "data_snr_db": 10, "pilot_snr_db": 20},
    "scheme": TRACKED | {"sync": "calibrated", "sounding_slots": 1, "constellation": "qpsk", "data_symbols": 4},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        {},
        {"sensors": 32, "scheme.sounding_slots": 8, "channel.feedback_loss": 31 / 32},
        {"sensors": 4, "events": [{"at_round": 1, "command": "start", "count": 124}]},
    ],
    ids=["one slot", "lost feedback", "joins"],
)
def test_sensors_lock_within_twenty_reports_that_are_128_blocks_apart(values):
    """Each report has a variance of 0.013 rad² on a mean link, so an efficiency of 1 is out of reach."""
    assert 0.9 < settled(MANY, 20 * 128, 24 * 128, values)[EFFICIENCY] < 0.998


@pytest.mark.parametrize(("before", "after"), [(8, 1), (1, 32)])
def test_the_lock_lasts_through_a_change_in_the_number_of_filters(before, after):
    change = {"at_round": 20, "command": "set", "values": {"scheme.sounding_slots": after}}
    values = {"sensors": 64, "scheme.sounding_slots": before, "events": [change]}
    assert 0.95 < settled(MANY, 20 * 64, 22 * 64, values)[EFFICIENCY] < 0.9995


def test_more_slots_before_the_lock_do_not_leave_sensors_on_false_steps():
    change = {"at_round": 3, "command": "set", "values": {"scheme.sounding_slots": 8}}
    assert 0.95 < settled(MANY, 7 * 64, 9 * 64, {"events": [change]})[EFFICIENCY] < 0.9995


def test_a_bank_that_grows_goes_on_predicting_as_it_did():
    """Wander keeps the step uncertain, and a little feedback must then be no worse than none."""

    def efficiency(loss):
        change = {"at_round": 12, "command": "set", "values": {"channel.feedback_loss": loss}}
        values = {"sensors": 16, "scheme.sounding_slots": 16, "blocks_per_round": 16, "channel.wander_ppb": 1}
        return settled(MANY, 12 * 16, 13 * 16, values | {"events": [change]})[EFFICIENCY]

    assert 0.85 < efficiency(0.999) < 1
    assert efficiency(0.999) == pytest.approx(efficiency(1), abs=0.01)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_reports_after_a_bank_has_grown_pick_no_alias(seed):
    losses = {20: 0.99, 24: 0}
    events = [{"at_round": at, "command": "set", "values": {"channel.feedback_loss": p}} for at, p in losses.items()]
    values = {"seed": seed, "sensors": 16, "blocks_per_round": 16, "channel.wander_ppb": 0.1, "events": events}
    assert 0.85 < settled(MANY, 24 * 16, 26 * 16, values)[EFFICIENCY] < 0.998


@pytest.mark.parametrize("round", [1, 2], ids=["no report", "one report"])
def test_sensors_that_know_no_step_yet_lock_when_the_gap_grows(round):
    change = {"at_round": round, "command": "set", "values": {"scheme.sounding_slots": 1}}
    values = {"sensors": 96, "scheme.sounding_slots": 6, "blocks_per_round": 16, "events": [change]}
    assert 0.9 < settled(MANY, 16 * 96, 18 * 96, values)[EFFICIENCY] < 0.998


def test_a_part_of_a_bank_predicts_what_the_whole_does():
    bank, blocks = KalmanBank(3), np.arange(8)
    phases = np.outer([0.3, 1.7, -2.2], blocks)
    bank.update(blocks, phases, np.full((3, 8), 0.01), np.ones((3, 8), bool), PhaseModel.doubled(0, 0))
    predicted = bank.for_sensors(slice(1, 3)).predict(np.array([12]))[:, 0]
    np.testing.assert_allclose(np.exp(1j * predicted), np.exp(12j * np.array([1.7, -2.2])), atol=0.1)


def test_the_filters_grow_with_the_gap_up_to_a_limit():
    assert [filters_for(gap) for gap in (1, 16, 17, 128, 1024, 1e15)] == [32, 32, 64, 256, 2048, 2048]


def test_a_running_loop_grows_its_bank_for_more_senders_and_for_more_loss():
    settings = cophase.load_scenario(LOCKING, {"scheme.sounding_slots": 1}).settings
    lossy = settings.radio.model_copy(update={"feedback_loss": 0.5})
    pilots = settings.frame.pilots[None, None]
    loop = Calibrated(1)
    for radio, senders, filters in [(settings.radio, 4, 32), (settings.radio, 64, 128), (lossy, 64, 256)]:
        heard = Heard(settings.scheme, radio, Clock(1, 0, 0, 1), 0, 0, senders, pilots, np.ones((1, 20)), None, False)
        loop.correct(as_group(heard), settings.frame, [])
        assert loop._bank.filters == filters


def test_one_bit_learns_only_from_the_feedback_that_it_hears():
    """Half the bits in twice the time give the same alignment, and no bits leave that of random phases, 1/N."""
    channel = {"oscillators": "free", "fading": "none", "fading_redraw": "never", "data_snr_db": 10}
    scheme = {"sync": "one_bit", "step_deg": 1, "data_symbols": 4}
    scenario = {"sensors": 64, "blocks_per_round": 64, "channel": channel, "scheme": scheme}
    whole = settled(scenario, 768, 1024)[EFFICIENCY]
    assert 0.4 < whole < 0.8
    assert settled(scenario, 1536, 2048, {"channel.feedback_loss": 0.5})[EFFICIENCY] == pytest.approx(whole, abs=0.12)
    assert 0 < settled(scenario, 768, 1024, {"channel.feedback_loss": 1})[EFFICIENCY] < 5 / 64


def test_sensors_that_join_or_restart_lock_in_and_disturb_no_other():
    events = [
        {"at_round": 50, "command": "kill", "sensors": [1]},
        {"at_round": 60, "command": "start", "count": 3},
    ]
    played = outcomes(LOCKING, 600, {"events": events, "channel.block_period_s": None})
    assert {outcome.reception.plan.settings.frame.sounding_slots for outcome in played} == {4}
    assert between(played, 200, 240)[EFFICIENCY] > 0.96
    assert between(played, 240, 244)[EFFICIENCY] < 0.8
    assert between(played, 400)[EFFICIENCY] > 0.96


@pytest.mark.parametrize(
    "change",
    [
        {"command": "set", "values": {"channel.block_period_s": 1.37e-3}},
        {"command": "set", "values": {"channel.cfo_ppm": 1.7}},
        {"command": "set", "values": {"scheme.sounding_slots": 2}},
        {"command": "set", "values": {"channel.feedback_delay_rounds": 1}},
        {"command": "set", "values": {"scheme.kind": "reed_solomon"}},
    ],
    ids=lambda change: next(iter(change["values"])),
)
def test_the_lock_returns_after_a_change(change):
    values = {"events": [change | {"at_round": 40}], "channel.feedback_delay_rounds": 3, "channel.data_snr_db": 5}
    assert settled(LOCKING, 440, 560, values)[EFFICIENCY] > 0.94


def test_a_new_period_starts_the_filters_anew_at_once():
    change = {"at_round": 50, "command": "set", "values": {"channel.block_period_s": 1.37e-3}}
    assert settled(LOCKING, 220, 240, {"events": [change], "channel.data_snr_db": 10})[EFFICIENCY] > 0.95


def test_the_calibration_error_is_learnt_too():
    aligned = {"channel.oscillators": "aligned", "channel.calibration_error_deg": 90, "scheme.cfo_tracking": False}
    assert settled(LOCKING, 0, 100, aligned | {"scheme.sync": "none", "blocks_per_round": 100})[EFFICIENCY] < 0.8
    assert settled(LOCKING, 100, 200, aligned)[EFFICIENCY] == pytest.approx(0.99, abs=0.006)


@pytest.mark.parametrize(("bits", "least"), [(1, 0.95), (2, 0.985)])
def test_rounding_leaves_no_bias_on_steady_links(bits, least):
    steady = {"oscillators": "free", "fading": "none", "fading_redraw": "never", "data_snr_db": 20}
    scenario = LOCKING | {"blocks_per_round": 8, "channel": steady}
    assert least < settled(scenario, 300, 600, {"scheme.feedback_bits": bits, "scheme.cfo_tracking": False})[EFFICIENCY]


def test_an_error_in_the_frequency_does_not_move_the_phase_of_the_pilots():
    """The layer holds the phase of the pilots' middle, whatever offset it has estimated."""
    settings = cophase.load_scenario(LOCKING).settings
    turning = np.exp(0.05j * (np.arange(16) - 7.5)).astype(np.complex64)[None, None]
    heard = Heard(settings.scheme, settings.radio, Clock(1, 0, 0, 1), 0, 0, 4, turning, np.ones((1, 20)), None, False)
    corrected = Sync().correct(as_group(heard), settings.frame, [], tracks=True).heard
    np.testing.assert_allclose(corrected.pilots, 1, atol=1e-3)


def test_feedback_of_one_loop_never_reaches_the_other():
    values = {"scheme.sounding_slots": 1, "channel.feedback_delay_rounds": 2}
    settings, link, due = cophase.load_scenario(LOCKING, values).settings, FeedbackLink(), []
    for round in range(6):
        settings = settings.changed({"scheme.sync": "one_bit"}) if round == 3 else settings
        due.append([each.round for each in link.deliver(Plan(Clock(1, round, round, 1), settings, (0,)))])
        link.hear(round, np.ones((1, 1), np.float32))
    assert due == [[], [], [0], [], [], [3]]


def test_a_change_that_leaves_the_phases_alone_keeps_the_lock():
    change = {"at_round": 50, "command": "set", "values": {"channel.phase_noise_hz": 0.02, "channel.wander_ppb": 0.4}}
    assert settled(LOCKING, 200, 216, {"events": [change]})[EFFICIENCY] > 0.96


def test_with_all_feedback_lost_nothing_locks():
    assert settled(LOCKING, 0, 400, {"channel.feedback_loss": 1})[EFFICIENCY] == pytest.approx(INCOHERENT, abs=0.05)


def test_moving_decibels_from_the_snrs_to_the_gains_changes_no_lock():
    moved = {"channel.gain_db": 20, "channel.data_snr_db": -20, "channel.pilot_snr_db": -10}
    assert settled(LOCKING, 0, 100, moved)[EFFICIENCY] == pytest.approx(settled(LOCKING, 0, 100)[EFFICIENCY], abs=1e-3)


@pytest.mark.parametrize(("bits", "phases"), [(1, [0, 180]), (2, [-90, 0, 90, 180])])
def test_feedback_is_rounded(bits, phases):
    sent = np.concatenate([outcome.feedback for outcome in outcomes(LOCKING, 40, {"scheme.feedback_bits": bits})])
    assert sorted({180 if angle == -180 else angle for angle in np.degrees(sent).round().ravel()}) == phases


def test_an_interferer_reaches_the_soundings():
    jammed = {"channel.interferer": "noise", "channel.interferer_inr_db": 20, "channel.data_snr_db": -30}
    soundings = np.concatenate([outcome.signal.soundings for outcome in outcomes(LOCKING, 200, jammed)])
    assert np.mean(np.abs(soundings) ** 2) == pytest.approx(101, rel=0.08)


def test_soundings_cost_energy_and_air_time(tmp_path):
    (payload := tmp_path / "file").write_bytes(bytes(200))
    summary = cophase.simulate(LOCKING, {"channel.data_snr_db": 10, "scheme.sounding_symbols": 5}, payload=payload)
    assert summary["energy"]["total"] == pytest.approx(summary["blocks"] * 4 * 10 * (20 + 5), rel=1e-5)
    air_s = summary["blocks"] * (16 + 4 * 5 + 20) * 1e-6
    assert summary["payload"]["goodput_bps"] == pytest.approx(1600 / air_s)
    (point,) = cophase.sweep(LOCKING, {"seed": [1]}, workers=1, max_blocks=4, settle_blocks=0)["points"]
    assert point["axes"]["ebn0_db"] == pytest.approx(10 * math.log10(4 * (20 + 4) / 40))


def test_a_plugin_hears_each_rounds_feedback_once_after_the_delay_and_with_its_own_losses(monkeypatch):
    heard_by = {0: [], 1: []}

    class Counted(Cophasing):
        def frame(self):
            return replace(super().frame(), feedback=2)

    class Listener(CophasingTransmitter):
        def transmit(self, heard):
            heard_by[heard.sensor] += [(heard.clock.round, each) for each in heard.feedback]
            return super().transmit(heard)

    class Counter(CophasingReceiver):
        def feedback(self, signal, decisions):
            return np.full((signal.clock.blocks, 2), signal.clock.round + 1)

    monkeypatch.setattr(registry, "registered", {})
    register_scheme("counted", Counted, Listener, Counter)
    events = [
        {"at_round": 5, "command": "set", "values": {"channel.feedback_delay_rounds": 1}},
        {"at_round": 2, "command": "mute", "sensors": [1]},
        {"at_round": 3, "command": "unmute", "sensors": [1]},
    ]
    channel = {"feedback_delay_rounds": 3, "feedback_loss": 0.3}
    scheme = {"kind": "counted", "data_symbols": 2}
    cophase.simulate(
        {"sensors": 2, "rounds": 7, "blocks_per_round": 500, "scheme": scheme, "channel": channel, "events": events}
    )
    assert [(at, each.round) for at, each in heard_by[0]] == [(3, 0), (4, 1), (5, 2), (5, 3), (5, 4), (6, 5)]
    assert [(at, each.round) for at, each in heard_by[1]] == [(5, 3), (5, 4), (6, 5)]
    for _, each in heard_by[0] + heard_by[1]:
        np.testing.assert_array_equal(each.values, np.outer(each.heard, [each.round + 1] * 2))
    first, second = (np.concatenate([each.heard for _, each in own[-3:]]) for own in heard_by.values())
    assert (first.mean(), second.mean(), np.mean(first & second)) == pytest.approx((0.7, 0.7, 0.49), abs=0.055)
