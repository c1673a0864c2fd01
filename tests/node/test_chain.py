"""A scheme's sensors are a chain of stages, of which a plug-in may replace any."""

import re
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

import cophase
from cophase.plugin import (
    Burst,
    Cophasing,
    CophasingReceiver,
    CophasingTransmitter,
    Decisions,
    Detection,
    register_scheme,
)
from cophase.scenario.cautions import cautions
from cophase_core.corrections import corrections_since
from cophase_core.factored import FactoredBurst
from cophase_node.sensor import SensorGroup

from support.loops import EFFICIENCY, LOCKING, settled
from support.own_scheme import own
from support.textbook import assert_near

pytestmark = pytest.mark.usefixtures("own_registry")

LINK = {"sensors": 12, "rounds": 3, "channel": {"data_snr_db": -6}}
TRACKING = {"scheme.pilot_symbols": 16, "scheme.cfo_tracking": True, "channel.cfo_ppm": 1}


def conjugate_phase(heard):
    return np.exp(-1j * np.angle(heard.pilots.sum(axis=-1)))


@pytest.fixture
def factored(monkeypatch):
    """Whether each burst that reached the air was factored."""
    taken = []
    answer = SensorGroup.answer

    def watched(self, *arguments):
        for burst in answer(self, *arguments):
            taken.append(isinstance(burst, FactoredBurst))
            yield burst

    monkeypatch.setattr(SensorGroup, "answer", watched)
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
    ("transmitter", "is_factored"),
    [
        (Unchanged, True),
        (OwnPrecoder, True),
        (OwnEncoder, False),
        (OwnModulate, False),
        (OwnTransmit, False),
        (OwnPrecode, False),
    ],
)
@pytest.mark.parametrize("changes", [{}, TRACKING], ids=["steady", "tracking"])
def test_factoring_follows_from_the_stages_and_changes_only_the_rounding(transmitter, is_factored, changes, factored):
    """Rounding may move a symbol that lies on the boundary between two points."""
    errors = cophase.simulate(LINK, own(transmitter) | changes)["metrics"]["ser"]["errors"]
    assert set(factored) == {is_factored}
    assert errors == pytest.approx(cophase.simulate(LINK, changes)["metrics"]["ser"]["errors"], abs=1)
    assert errors > 1000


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


@pytest.mark.parametrize("values", [{}, TRACKING], ids=["steady", "tracking"])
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


@pytest.mark.parametrize("apart", [[1], [4, 5, 6, 7]], ids=["one sensor apart", "equal groups"])
def test_a_precoder_may_use_its_array_again(apart):
    room = np.empty((12, 8, 1), np.complex64)

    def thrifty(heard):
        weights = room[: len(heard.sensors)]
        weights[...] = conjugate_phase(heard)
        return weights

    class Thrifty(CophasingTransmitter, precoder=thrifty):
        pass

    class Lavish(CophasingTransmitter, precoder=conjugate_phase):
        pass

    event = {"at_round": 0, "command": "set", "sensors": apart, "values": {"channel.pilot_snr_db": 20}}
    scenario = LINK | {"blocks_per_round": 8, "events": [event]}
    expected = cophase.simulate(scenario, own(Lavish))["metrics"]
    assert cophase.simulate(scenario, own(Thrifty))["metrics"] == expected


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
        (lambda heard: conjugate_phase(heard) * (np.arange(len(heard.sensors))[::-1, None, None] < 6), "depend on the"),
        (lambda heard: conjugate_phase(heard) * np.nan, "NaN"),
    ],
)
def test_a_slip_of_a_precoder_is_named(precoder, problem):
    class Slipping(CophasingTransmitter, precoder=precoder):
        pass

    summary = cophase.simulate(LINK, own(Slipping))
    assert (summary["ok"], summary["rounds"]) == (False, 0)
    assert re.search(problem, summary["failures"][0])


def test_a_slip_of_a_precoder_is_named_for_one_sensor_at_a_time_too():
    class Slipping(OwnTransmit, precoder=lambda heard: conjugate_phase(heard)[..., 0]):
        pass

    assert "precoder gave weights of shape" in cophase.simulate(LINK, own(Slipping))["failures"][0]


def test_a_stage_that_is_no_function_is_refused():
    with pytest.raises(cophase.BadInput, match="`precoder` of Named should be a function"):

        class Named(CophasingTransmitter, precoder="phase"):
            pass


def test_stages_from_several_bases_combine():
    class Inverting(CophasingTransmitter, encoder=lambda scheme, message: 1 - message):
        pass

    class Negating(CophasingTransmitter, precoder=lambda heard: -conjugate_phase(heard)):
        pass

    class Both(Inverting, Negating):
        pass

    class Restored(Both, precoder=conjugate_phase):
        pass

    strong = {"scheme.constellation": "bpsk", "channel.data_snr_db": 20}
    transmitters = (Inverting, Negating, Both, Restored)
    rates = [cophase.simulate(LINK, own(each) | strong)["metrics"]["ber"] for each in transmitters]
    assert [rate["value"] for rate in rates] == [1, 1, 0, 1]


def test_a_genie_is_refused_the_gain_of_an_inverted_message_that_only_a_plug_in_knows():
    inverted = LINK | {"events": [{"at_round": 1, "command": "fault", "fault": "invert", "sensors": [0]}]}
    assert cophase.simulate(inverted, own(OwnEncoder))["ok"]
    assert "`invert`" in cophase.simulate(inverted, own(OwnEncoder) | {"scheme.receiver": "genie"})["failures"][0]


def test_each_sensor_is_modulated_by_its_own_keys_even_with_a_fault():
    class Levelled(Cophasing):
        level: float = 1
        per_sensor: ClassVar = frozenset({"level"})

    def at_level(scheme, labels):
        return scheme.level * np.exp(1j * labels)

    class Levelling(CophasingTransmitter, modulator=at_level):
        pass

    events = [
        {"at_round": 0, "command": "set", "sensors": [0, 3], "values": {"scheme.level": 0.5}},
        {"at_round": 0, "command": "fault", "sensors": [3], "fault": "random_phase"},
    ]
    energy = cophase.simulate(LINK | {"sensors": 4, "events": events}, own(Levelling, Levelled))["energy"]["per_sensor"]
    assert [energy[str(sensor)] / energy["1"] for sensor in range(4)] == pytest.approx([0.25, 1, 1, 0.25])


@pytest.mark.parametrize("base", [CophasingTransmitter, OwnTransmit])
@pytest.mark.parametrize("modulator", [lambda scheme, labels: None, lambda scheme, labels: labels[:1] + 0j])
def test_a_slip_of_a_modulator_is_named(modulator, base):
    class Slipping(base, modulator=modulator):
        pass

    assert "modulator must give" in cophase.simulate(LINK, own(Slipping))["failures"][0]


def test_a_stage_that_is_written_as_a_method_is_warned_of():
    class Method(CophasingTransmitter):
        def precoder(self, heard):
            return conjugate_phase(heard)

    class Helper(Method):
        def transmit(self, heard):
            return self.precode(heard.waveform, self.precoder(heard))

    class Receiver(CophasingReceiver):
        decoder = print

    register_scheme("own", Cophasing, Method, Receiver)
    first, second = cautions(cophase.load_scenario(LINK, {"scheme.kind": "own"}))
    assert "class Method(..., precoder=" in first and "class Receiver(..., decoder=" in second
    assert cautions(cophase.load_scenario(LINK, own(Helper))) == []


def flip_in_place(scheme, message):
    message ^= 1
    return message


@pytest.mark.parametrize(
    ("encoder", "problem"),
    [
        (lambda scheme, message: None, "encoder must give"),
        (lambda scheme, message: message / 2, "encoder must give"),
        (lambda scheme, message: message.astype(int) - 1, "encoder must give"),
        (lambda scheme, message: message[:, 1:], "encoder and modulator gave a waveform of shape"),
    ],
)
def test_a_slip_of_an_encoder_is_named(encoder, problem):
    class Slipping(CophasingTransmitter, encoder=encoder):
        pass

    assert problem in cophase.simulate(LINK, own(Slipping))["failures"][0]


def test_an_encoder_cannot_change_the_message_that_is_scored():
    class InPlace(CophasingTransmitter, encoder=flip_in_place):
        pass

    with pytest.raises(ValueError, match="read-only"):
        cophase.simulate(LINK, own(InPlace))


@pytest.mark.parametrize("is_stage", [True, False], ids=["as a stage", "in receive"])
def test_a_binary_code_on_a_larger_constellation_counts_its_own_bits(is_stage):
    class Bits(Cophasing):
        def frame(self):
            return replace(super().frame(), alphabet=2, message_symbols=4 * self.data_symbols)

    def packed(scheme, bits):
        return bits.reshape(len(bits), -1, 4) @ [8, 4, 2, 1]

    def unpacked(signal, detection):
        bits = detection.symbols[..., None] >> np.array([3, 2, 1, 0]) & 1
        return Decisions(bits.reshape(len(bits), -1))

    class Packing(CophasingTransmitter, encoder=packed):
        pass

    class Unpacking(CophasingReceiver, decoder=unpacked):
        pass

    class Receiving(CophasingReceiver):
        def receive(self, signal):
            decisions = super().receive(signal)
            return replace(decisions, message=unpacked(signal, Detection(decisions.message, None)).message)

    register_scheme("own", Bits, Packing, Unpacking if is_stage else Receiving)
    settings = cophase.load_scenario(LINK, {"scheme.kind": "own"}).settings
    assert [correction.name for correction in corrections_since(1, settings, {})] == ["own alphabet"]
    genie = {"scheme.receiver": "genie", "blocks_per_round": 256, "rounds": 24}
    ber = cophase.simulate(LINK, genie | {"scheme.kind": "own"})["metrics"]["ber"]
    assert ber["trials"] == 24 * 256 * 800
    assert_near(ber, cophase.theory(LINK, genie)["ber_exact"], most=0.15)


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
