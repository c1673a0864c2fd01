"""`sync` locks beneath several antennas, OFDM, and a scheme's own feedback."""

from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.plugin import Cophasing, CophasingReceiver, CophasingTransmitter, Heard, register_scheme
from cophase_core import registry
from cophase_core.rounds import Clock
from cophase_node.heard import as_group
from cophase_node.sync.stage import Sync

from support.loops import EFFICIENCY, LOCKING, TCXO, TRACKED, settled

IDEAL = {"channel.oscillators": "aligned", "channel.cfo_ppm": 0, "scheme.sync": "none", "scheme.cfo_tracking": False}
STREAMS = {
    "sensors": 10,
    "blocks_per_round": 4,
    "scheme": TRACKED | {"kind": "multistream", "sync": "calibrated", "constellation": "qpsk", "data_symbols": 50},
    "channel": TCXO | {"data_snr_db": -7},
}
OFDM = {
    "sensors": 4,
    "blocks_per_round": 4,
    "scheme": {"kind": "ofdm", "cophased": True, "sync": "calibrated", "cfo_tracking": True},
    "channel": TCXO | {"data_snr_db": -2, "taps": 6, "block_period_s": 0.002},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "values"),
    [(STREAMS, {}), (STREAMS, {"scheme.antennas": 3}), (OFDM, {}), (OFDM, {"channel.fading_redraw": "never"})],
    ids=["two streams", "three streams", "ofdm", "ofdm on static links"],
)
def test_locked_tcxos_come_within_twice_the_errors_of_ideal_oscillators(scenario, values):
    locked = settled(scenario, 400, 1000, values)["ser"]
    ideal = settled(scenario, 400, 1000, values | IDEAL)["ser"]
    free = settled(scenario, 0, 200, values | {"scheme.sync": "none"})["ser"]
    assert 0.9 * ideal < locked < 2 * ideal
    assert free > 4 * ideal


def test_the_guards_keep_long_echoes_out_of_the_loop():
    """Without noise, a loop that leaves them out finds the phase of the one oscillator exactly."""
    clean = {"data_snr_db": 60, "pilot_snr_db": 60, "taps": 20, "oscillators": "free", "fading_redraw": "never"}
    scenario = OFDM | {"channel": clean}
    for tracks in (False, True):
        values = {"scheme.tone_symbols": 16, "scheme.cfo_tracking": tracks}
        ideal = settled(scenario, 20, 40, values | IDEAL)[EFFICIENCY]
        assert settled(scenario, 20, 40, values)[EFFICIENCY] == pytest.approx(ideal, abs=2e-3)


def test_an_error_in_the_frequency_does_not_move_the_phase_of_a_tone_after_its_guard():
    settings = cophase.load_scenario(OFDM).settings
    frame = settings.frame
    pilots = np.exp(0.01j * (np.arange(len(frame.pilots)) - (26 + 255 / 2))).astype(np.complex64)[None, None]
    heard = Heard(settings.scheme, settings.radio, Clock(1, 0, 0, 1), 0, 0, 4, pilots, np.ones((1, 1)), None, False)
    np.testing.assert_allclose(Sync().correct(as_group(heard), frame, [], tracks=True).heard.pilots, 1, atol=1e-3)


@pytest.mark.parametrize(
    ("scenario", "values", "problem"),
    [
        (STREAMS, {"scheme.sync": "one_bit"}, "scheme.sync: `one_bit` learns one phase.*`calibrated`"),
        (OFDM, {"scheme.sync": "one_bit"}, "scheme.sync: `one_bit` learns one phase.*`calibrated`"),
        (OFDM, {"scheme.cophased": False, "scheme.cfo_tracking": False}, "scheme.sync: .*set `cophased`"),
        (LOCKING, {"scheme.sync": "one_bit", "scheme.kind": "multistream"}, "`one_bit` learns one phase"),
    ],
)
def test_a_loop_that_cannot_work_is_refused(scenario, values, problem):
    with pytest.raises(cophase.BadInput, match=problem):
        cophase.load_scenario(scenario, values)


def test_one_stream_locks_with_one_bit_as_cophasing_does():
    static = {"scheme.sync": "one_bit", "channel.fading_redraw": "never", "rounds": 20}
    one = cophase.simulate(LOCKING, static | {"scheme.kind": "multistream", "scheme.antennas": 1})
    plain = cophase.simulate(LOCKING, static)
    assert one["metrics"][EFFICIENCY]["value"] == pytest.approx(plain["metrics"][EFFICIENCY]["value"], rel=1e-5)


class Counted(Cophasing):
    def frame(self):
        return replace(super().frame(), feedback=2)


class CountingReceiver(CophasingReceiver):
    def feedback(self, signal, decisions):
        blocks = signal.clock.first_block + np.arange(signal.clock.blocks)
        return np.stack([blocks + 1, np.full(len(blocks), -signal.clock.round)], axis=1)


def one_by_one(heard_back):
    class Listening(CophasingTransmitter):
        def transmit(self, heard):
            heard_back.extend((each.round, each.values, each.heard) for each in heard.feedback)
            return super().transmit(heard)

    return Listening


def all_at_once(heard_back):
    def precoder(heard):
        for each in heard.feedback:
            heard_back.extend((each.round, *own) for own in zip(each.values, each.heard, strict=True))
        return np.exp(-1j * np.angle(heard.pilots.sum(axis=-1)))

    class Listening(CophasingTransmitter, precoder=precoder):
        pass

    return Listening


@pytest.mark.parametrize("listener", [one_by_one, all_at_once])
@pytest.mark.parametrize("sync", ["calibrated", "one_bit", "none"])
def test_a_scheme_gets_its_own_feedback_back_while_sync_works_as_it_does_alone(sync, listener, monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    heard_back = []
    register_scheme("counted", Counted, listener(heard_back), CountingReceiver)
    values = {"scheme.sync": sync, "rounds": 30, "blocks_per_round": 4, "channel.feedback_loss": 0.25}
    own = cophase.simulate(LOCKING, values | {"scheme.kind": "counted"})["metrics"][EFFICIENCY]["value"]
    assert own == pytest.approx(cophase.simulate(LOCKING, values)["metrics"][EFFICIENCY]["value"], rel=1e-4)
    assert (own > 0.7) == (sync == "calibrated")
    assert [round for round, _, _ in heard_back] == np.arange(29).repeat(4).tolist()
    for round, got, heard in heard_back:
        sent = np.array([[4 * round + block + 1, -round] for block in range(4)])
        np.testing.assert_array_equal(got, sent * heard[:, None])
    assert np.mean([heard for _, _, heard in heard_back]) == pytest.approx(0.75, abs=0.07)
