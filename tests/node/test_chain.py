"""A scheme's sensors are a chain of stages, of which a plug-in may replace any."""

import re
from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.plugin import Burst, Cophasing, CophasingReceiver, CophasingTransmitter, Decisions, register_scheme
from cophase_channel.air.medium import Air
from cophase_core import registry
from cophase_core.corrections import corrections_since

from support.loops import EFFICIENCY, LOCKING, settled

LINK = {"sensors": 12, "rounds": 3, "channel": {"data_snr_db": -6}}
TRACKING = {"scheme.pilot_symbols": 16, "scheme.cfo_tracking": True, "channel.cfo_ppm": 1}


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})


def own(transmitter, scheme=Cophasing):
    register_scheme("own", scheme, transmitter, CophasingReceiver)
    return {"scheme.kind": "own"}


def conjugate_phase(heard):
    return np.exp(-1j * np.angle(heard.pilots.sum(axis=-1)))


@pytest.fixture
def by_label(monkeypatch):
    """Whether each round took the short cut of sending every label once."""
    taken = []
    receive = Air.receive

    def watched(self, *arguments, **keywords):
        taken.append(keywords["by_label"])
        return receive(self, *arguments, **keywords)

    monkeypatch.setattr(Air, "receive", watched)
    return taken


class Unchanged(CophasingTransmitter):
    pass


class OwnPrecoder(CophasingTransmitter, precoder=conjugate_phase):
    pass


class OwnEncoder(CophasingTransmitter, encoder=lambda scheme, message: message.copy()):
    pass


class OwnModulate(CophasingTransmitter):
    def modulate(self, scheme, message):
        return CophasingTransmitter.modulate(scheme, message)


class OwnTransmit(CophasingTransmitter):
    def transmit(self, heard):
        return super().transmit(heard)


class OwnPrecode(CophasingTransmitter):
    def precode(self, waveform, weights):
        assert waveform.shape == (len(weights), 200) and weights.shape[1:] == (1,)
        return Burst(waveform * weights, weights)


@pytest.mark.parametrize(
    ("transmitter", "is_short"),
    [
        (Unchanged, True),
        (OwnPrecoder, True),
        (OwnEncoder, False),
        (OwnModulate, False),
        (OwnTransmit, False),
        (OwnPrecode, False),
    ],
)
def test_the_short_cut_follows_from_the_stages_and_changes_no_decision(transmitter, is_short, by_label):
    values = own(transmitter)
    assert cophase.simulate(LINK, values)["digest"] == cophase.simulate(LINK)["digest"]
    assert by_label == [is_short] * 3 + [True] * 3
    assert cophase.simulate(LINK, values | TRACKING)["digest"] == cophase.simulate(LINK, TRACKING)["digest"]
    assert not any(by_label[6:])


def test_a_method_that_a_subclass_replaces_is_called():
    class Negated(CophasingTransmitter):
        def precode(self, waveform, weights):
            return super().precode(-waveform, weights)

    class Mixin:
        def __init__(self):
            self.precode = lambda waveform, weights: Burst(-waveform * weights, weights)

    class Mixed(Mixin, CophasingTransmitter):
        pass

    strong = {"scheme.constellation": "bpsk", "channel.data_snr_db": 20}
    for transmitter in (Negated, Mixed):
        assert cophase.simulate(LINK, own(transmitter) | strong)["metrics"]["ber"]["value"] == 1


@pytest.mark.parametrize("values", [{}, TRACKING], ids=["by label", "by sample"])
def test_a_precoder_takes_all_sensors_in_one_call(values):
    calls = []

    def watched(heard):
        calls.append((heard.clock.round, list(heard.sensors), heard.pilots.shape))
        return conjugate_phase(heard)

    class Watched(CophasingTransmitter, precoder=watched):
        pass

    cophase.simulate(LINK | {"blocks_per_round": 512}, own(Watched) | values)
    pilots = values.get("scheme.pilot_symbols", 1)
    assert calls[-3:] == [(round, list(range(12)), (12, 512, 1, pilots)) for round in range(3)]


def test_a_precoder_of_ones_own_meets_its_closed_form_under_sync():
    """Two of four equal sensors send at half the amplitude, on the wrong side: (2 − 1)² of (2 + 1)²."""

    def opposed(heard):
        sizes = np.where(np.array(heard.sensors) < 2, 1, -0.5)
        return conjugate_phase(heard) * sizes[:, None, None]

    class Opposed(CophasingTransmitter, precoder=opposed):
        pass

    clear = {"channel.fading": "none", "channel.data_snr_db": 25, "channel.pilot_snr_db": 30}
    assert settled(LOCKING, 200, 400, own(Opposed) | clear)[EFFICIENCY] == pytest.approx(1 / 9, abs=0.01)


@pytest.mark.parametrize(
    ("precoder", "problem"),
    [
        (lambda heard: conjugate_phase(heard)[..., 0], r"precoder gave weights of shape \(1, \d+\), not \(1, \d+, 1\)"),
        (lambda heard: None, "precoder gave NoneType"),
        (lambda heard: conjugate_phase(heard) / len(heard.sensors), "depend on the other sensors"),
        (lambda heard: heard.clock.rng("x").normal(size=heard.pilots.shape[:3]), "depend on the other sensors"),
        (lambda heard: conjugate_phase(heard) * np.nan, "NaN"),
    ],
)
def test_a_slip_of_a_precoder_is_named(precoder, problem):
    class Slipping(CophasingTransmitter, precoder=precoder):
        pass

    summary = cophase.simulate(LINK, own(Slipping))
    assert (summary["ok"], summary["rounds"]) == (False, 0)
    assert re.search(problem, summary["failures"][0])


def test_a_stage_that_is_no_function_is_refused():
    with pytest.raises(cophase.BadInput, match="`precoder` of Named should be a function"):

        class Named(CophasingTransmitter, precoder="phase"):
            pass


class Conjugating(CophasingTransmitter):
    """Written for one sensor, with no code for tracking."""

    def transmit(self, heard):
        weights = conjugate_phase(heard)
        return Burst(heard.waveform * weights, weights)


def test_tracking_works_beneath_a_transmitter_that_has_no_code_for_it():
    tracked = cophase.simulate(LINK, own(Conjugating) | TRACKING)["metrics"]
    built_in = cophase.simulate(LINK, TRACKING)["metrics"]
    assert tracked[EFFICIENCY]["value"] == pytest.approx(built_in[EFFICIENCY]["value"], abs=1e-4)
    assert tracked["ser"]["errors"] == pytest.approx(built_in["ser"]["errors"], abs=5)


def test_an_older_run_of_a_plug_in_that_tracked_in_an_open_loop_has_a_correction():
    def corrections(values):
        settings = cophase.load_scenario(LINK, values).settings
        return [correction.name for correction in corrections_since(1, settings, {})]

    values = own(Conjugating)
    assert corrections(values | TRACKING) == ["tracking in plug-ins"]
    assert corrections(values) == corrections(TRACKING) == []
    assert corrections(values | TRACKING | {"scheme.sync": "calibrated"}) == []


def turn_per_sample(heard):
    return abs(np.angle(np.vecdot(heard.pilots[..., :-1], heard.pilots[..., 1:]).sum()))


def wants_tracking(heard):
    return heard.scheme.cfo_tracking


def test_a_transmitter_with_a_tracker_of_its_own_hears_the_pilots_as_they_are():
    seen = []

    class Reading(Conjugating):
        def transmit(self, heard):
            seen.append((wants_tracking(heard), turn_per_sample(heard)))
            return Burst(heard.waveform)

    class Declaring(Conjugating):
        tracks_frequency = True

        def transmit(self, heard):
            seen.append((heard.scheme.model_dump()["cfo_" + "tracking"], turn_per_sample(heard)))
            return Burst(heard.waveform)

    class Leaving(Reading):
        tracks_frequency = False

    values = TRACKING | {"sensors": 1, "rounds": 1, "channel.cfo_ppm": 20, "channel.pilot_snr_db": 40}
    for transmitter in (Reading, Declaring, Leaving):
        cophase.simulate(LINK, own(transmitter) | values)
    (reading, declaring, leaving) = seen
    assert reading == declaring
    assert reading[0] and reading[1] > 0.01
    assert not leaving[0] and leaving[1] < 1e-3


def test_a_code_of_ones_own_gains_what_repetition_should():
    """Three copies with a majority vote err with 3p² − 2p³, where p = Q(√2) for BPSK at 0 dB."""

    class Repeated(Cophasing):
        def frame(self):
            return replace(super().frame(), samples_up=3 * self.data_symbols)

    def majority(signal, detection):
        return Decisions((detection.symbols.reshape(signal.clock.blocks, -1, 3).sum(axis=2) >= 2).astype(int))

    class Encoding(CophasingTransmitter, encoder=lambda scheme, message: message.repeat(3, axis=1)):
        pass

    class Decoding(CophasingReceiver, decoder=majority):
        pass

    register_scheme("own", Repeated, Encoding, Decoding)
    scheme = {"kind": "own", "constellation": "bpsk", "receiver": "genie"}
    channel = {"fading": "none", "data_snr_db": 0, "pilot_snr_db": 60}
    ber = cophase.simulate({"sensors": 1, "rounds": 4, "scheme": scheme, "channel": channel})["metrics"]["ber"]
    p = 0.0786496
    assert ber["value"] == pytest.approx(3 * p**2 - 2 * p**3, rel=0.04)
