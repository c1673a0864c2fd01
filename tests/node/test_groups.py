"""Sensors that are computed together give the bits that each gives alone."""

import numpy as np
import pytest

import cophase
from cophase.plugin import Cophasing, CophasingReceiver, CophasingTransmitter, register_scheme
from cophase.runs.engine import scripted_outcomes
from cophase_channel.sources import Sources
from cophase_core import registry
from cophase_core.dsp.phase_model import PhaseModel
from cophase_node import groups
from cophase_node.sensor import SensorGroup
from cophase_node.sync.kalman import KalmanBank

TRACKED = {"pilot_symbols": 8, "cfo_tracking": True}
LOOP = {"oscillators": "tcxo", "feedback_loss": 0.2, "feedback_delay_rounds": 2}
EVENTS = [
    {"at_round": 3, "command": "kill", "sensors": [2]},
    {"at_round": 4, "command": "fault", "sensors": [5, 6], "fault": "random_phase"},
    {"at_round": 5, "command": "start", "count": 3},
    {"at_round": 6, "command": "set", "sensors": [0], "values": {"channel.data_snr_db": 3}},
    {"at_round": 7, "command": "fault", "sensors": [5, 6], "fault": "none"},
    {"at_round": 8, "command": "fault", "sensors": [8, 9], "fault": "invert"},
]
CASES = {
    "one symbol": {"blocks_per_round": 1, "scheme": TRACKED | {"data_symbols": 1}},
    "steady": {"scheme": {"constellation": "qpsk"}},
    "tracking": {"scheme": TRACKED | {"receiver": "genie"}, "channel": {"cfo_ppm": 2}},
    "streams": {"scheme": TRACKED | {"kind": "multistream"}, "channel": {"cfo_ppm": 2}},
    "calibrated": {"scheme": TRACKED | {"sync": "calibrated", "feedback_bits": 3}, "channel": LOOP},
    "shared slots": {"scheme": TRACKED | {"sync": "calibrated", "sounding_slots": 3}, "channel": LOOP},
    "a bank that changes size": {
        "blocks_per_round": 64,
        "scheme": TRACKED | {"sync": "calibrated", "sounding_slots": 1, "data_symbols": 4},
        "channel": LOOP | {"feedback_loss": 0.53},
    },
    "one bit": {"scheme": TRACKED | {"sync": "one_bit"}, "channel": LOOP},
    "aircomp": {"scheme": TRACKED | {"kind": "aircomp", "sync": "calibrated"}, "channel": LOOP},
    "locked streams": {"scheme": TRACKED | {"kind": "multistream", "sync": "calibrated"}, "channel": LOOP},
    "reed_solomon": {"scheme": TRACKED | {"kind": "reed_solomon", "sync": "calibrated"}, "channel": LOOP},
    "votes in slots": {"scheme": TRACKED | {"kind": "sensing", "reporting": "slots", "samples": 16}, "channel": LOOP},
    "soft reports": {"scheme": {"kind": "sensing", "report": "soft", "reporting": "over_the_air", "samples": 16}},
    "in parts": {"blocks_per_round": 200, "scheme": TRACKED | {"sync": "calibrated"}, "channel": LOOP},
    "zero feedback": {"scheme": {"kind": "zero_feedback"}},
}


@pytest.fixture
def sizes(monkeypatch):
    """The size of each group that answers."""
    seen, answer = [], SensorGroup.answer
    monkeypatch.setattr(SensorGroup, "answer", lambda self, *a, **k: seen.append(self.size) or answer(self, *a, **k))
    return seen


def received(case):
    scenario = cophase.load_scenario({"sensors": 8, "rounds": 12, "blocks_per_round": 6, "events": EVENTS} | case)
    return [
        [np.asarray(part).tobytes() for part in (o.reception.samples, o.reception.soundings) if part is not None]
        for o in scripted_outcomes(scenario, Sources(scenario.inputs, None))
    ]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_groups_that_split_give_the_samples_of_single_sensors(case, sizes, monkeypatch):
    together = received(case)
    assert sizes[:5] == [8, 8, 8, *((2, 5) if case["scheme"].get("cfo_tracking") else (7, 4))]
    sizes.clear()
    monkeypatch.setattr(groups, "_largest_group", lambda *_: 1)
    assert received(case) == together
    assert set(sizes) == {1}


def test_large_groups_round_as_single_sensors_do(monkeypatch):
    """NumPy swaps the factors of a product from 2^15 values on, if one of them is a temporary."""
    scheme = TRACKED | {"sync": "calibrated", "sounding_symbols": 200, "sounding_slots": 1, "data_symbols": 200}
    for changes in ({}, {"sync": "none"}):
        case = {"rounds": 3, "events": [], "blocks_per_round": 32, "scheme": scheme | changes, "channel": LOOP}
        together = received(case)
        with monkeypatch.context() as patch:
            patch.setattr(groups, "_largest_group", lambda *_: 1)
            assert received(case) == together


def test_a_label_beyond_the_constellation_is_refused():
    with pytest.raises(cophase.RunFailed, match="beyond its 16"):
        CophasingTransmitter.modulate(Cophasing(), np.array([[3, 16]], np.uint8))


def test_a_subclass_in_a_plug_in_hears_one_sensor_at_a_time(monkeypatch):
    seen = set()

    class Watched(CophasingTransmitter):
        def transmit(self, heard):
            seen.add((heard.sensor, len(heard.pilots)))
            return super().transmit(heard)

    monkeypatch.setattr(registry, "registered", {})
    register_scheme("watched", Cophasing, Watched, CophasingReceiver)
    change = {"at_round": 2, "command": "set", "values": {"scheme.kind": "watched"}}
    received({"scheme": TRACKED, "events": [change]})
    assert seen == {(sensor, 6) for sensor in range(8)}


def textbook_bank(reports, model):
    """One sensor's filters in matrix form, one report at a time. Returns its restarts, and its last block and state."""
    restarts, count = -1, 0
    for block, phase, variance in reports:
        if not count:
            states = np.array([np.zeros(32), 2 * np.pi * np.arange(32) / 32])
            covariance, scores, best, last = np.diag([1e4, (np.pi / 32) ** 2]), 0, 0, block
            restarts += 1
        gap, last = block - last, block
        move = np.array([[1, gap], [0, 1]])
        noise = model.step_noise * np.array([[gap**3 / 3, gap**2 / 2], [gap**2 / 2, gap]])
        states, covariance = move @ states, move @ covariance @ move.T + noise + np.diag([model.phase_noise * gap, 0])
        total, missed = covariance[0, 0] + variance, np.angle(np.exp(1j * (phase - states[0])))
        gain = covariance[:, :1] / total
        states, covariance = states + gain * missed, covariance - gain * covariance[:1]
        scores, best = 0.98 * scores + np.cos(missed) / (total + 0.25), 0.98 * best + 1 / (total + 0.25)
        count = 0 if count >= 49 and scores.max() < 0.3 * best else count + 1
    return restarts, last, states[:, scores.argmax()]


@pytest.mark.parametrize("blocks_at_once", [7, 300])
def test_the_bank_is_a_textbook_filter_for_each_sensor_through_gaps_and_restarts(blocks_at_once):
    rng, model, blocks = np.random.default_rng(1), PhaseModel(1e-3, 1e-8), np.arange(600)
    phases = np.array([[0.3], [-2], [1]]) * blocks + rng.normal(0, 0.3, (3, 600))
    phases[1:, :350] = rng.uniform(-np.pi, np.pi, (2, 350))
    variances, reported = rng.uniform(0.05, 0.2, (3, 600)), rng.random((3, 600)) < [[0.5], [1], [0.8]]
    bank = KalmanBank(3)
    for first in range(0, 600, blocks_at_once):
        part = slice(first, first + blocks_at_once)
        bank.update(blocks[part], phases[:, part], variances[:, part], reported[:, part], model)
    for row, own in enumerate(reported):
        reports = zip(blocks[own], phases[row, own], variances[row, own], strict=True)
        restarts, last, (phase, step) = textbook_bank(reports, model)
        assert (restarts >= 3) == (row > 0)
        expected = np.exp(1j * (phase + step * (np.array([600, 610]) - last)))
        np.testing.assert_allclose(np.exp(1j * bank.predict(np.array([600, 610]))[row]), expected, atol=1e-8)


def test_a_part_of_the_bank_restarts_when_the_whole_does():
    """The reports are noise, so the filters start again once they have had their trial, counted from before the cut."""
    phases, blocks = np.random.default_rng(1).uniform(-np.pi, np.pi, (4, 80)), np.arange(80)

    def report(bank, rows, part):
        own = phases[rows, part]
        bank.update(blocks[part], own, np.full(own.shape, 0.1), np.ones(own.shape, bool), PhaseModel(1e-3, 1e-8))
        return bank.predict(np.array([80]))

    whole, rows = KalmanBank(4), slice(1, 4)
    report(whole, slice(4), slice(40))
    assert (report(whole.for_sensors(rows), rows, slice(40, 80)) == report(whole, slice(4), slice(40, 80))[rows]).all()


def test_of_steps_that_agree_equally_well_the_bank_takes_the_first():
    """Reports on every other block cannot tell a step from one that is larger by π."""
    steps, blocks = np.linspace(0.4, 1.2, 40)[:, None], np.arange(0, 20, 2)
    phases, bank = steps * blocks, KalmanBank(len(steps))
    bank.update(blocks, phases, np.full(phases.shape, 0.01), np.ones(phases.shape, bool), PhaseModel(1e-3, 1e-8))
    np.testing.assert_allclose(np.exp(1j * bank.predict(np.array([19]))), np.exp(19j * steps), atol=0.1)
