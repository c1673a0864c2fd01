"""The waveform of a packet as docs/packets.md states it, and the keys that shape it."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import cophase
from cophase.plugin import Cophasing, CophasingReceiver, CophasingTransmitter, constellation, register_scheme
from cophase.scenario.cautions import cautions
from cophase_core.dsp.convolutional import ConvolutionalCode

CODED = {"code": "convolutional"}
SEQUENCE = [int(bit) for bit in "000011101111001011001001"]
"""The start of the sequence of IEEE 802.11a's scrambler."""


def settings_of(scheme, values=None):
    return cophase.load_scenario({"scheme": scheme}, values).settings


@pytest.mark.parametrize(
    ("name", "ends"), [("bpsk", [0, 1]), ("qpsk", [0, 3]), ("8psk", [0, 7]), ("16qam", [1, 14]), ("ook", [1, 1])]
)
def test_the_waveform_is_the_preamble_and_then_the_interleaved_codeword(name, ends):
    scheme = settings_of(CODED | {"constellation": name, "data_symbols": 50, "preamble_symbols": 24}).scheme
    points = constellation(name)
    count = 50 * points.bits
    message = np.random.default_rng(1).integers(2, size=(3, count // 2 - 6), dtype=np.uint8)
    stride = next(s for s in range(382 * count // 1000, count) if math.gcd(s, count) == 1)
    on_air = np.zeros((3, count), int)
    on_air[:, np.arange(count) * stride % count] = ConvolutionalCode(count, Fraction(1, 2)).encode(message)
    data = on_air.reshape(3, 50, -1) @ 2 ** np.arange(points.bits)[::-1]
    waveform = CophasingTransmitter.modulate(scheme, message)
    assert (waveform[:, :24] == points.points[ends][SEQUENCE]).all()
    assert (waveform[:, 24:] == points.points[data]).all()


def test_a_preamble_takes_time_and_energy_and_antennas_take_neither():
    scenario = {"rounds": 1, "blocks_per_round": 4, "scheme": {"constellation": "qpsk", "data_symbols": 100}}
    values = {"scheme.preamble_symbols": 25, "scheme.antennas": 4}
    assert cophase.load_scenario(scenario, values).settings.air_samples == 1 + 25 + 100
    energies = [cophase.simulate(scenario, each)["energy"]["total"] for each in ({}, values)]
    assert energies[1] / energies[0] == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("scheme", "problem"),
    [
        (CODED | {"constellation": "bpsk", "data_symbols": 13}, "data_symbols: 13 is too few for one message bit"),
        (CODED | {"constellation": [1, -1, [0, 1]]}, "code: needs a constellation whose size is a power of two"),
        ({"code": "convolutonal"}, "did you mean 'convolutional'"),
        (CODED | {"code_rate": 0.5}, "1/2, 2/3, 3/4"),
        ({"receiver": "preamble"}, "set scheme.preamble_symbols"),
    ],
)
def test_a_packet_that_cannot_be_is_refused(scheme, problem):
    with pytest.raises(cophase.BadInput, match=problem):
        settings_of(scheme)


def test_the_shortest_block_carries_one_bit():
    assert settings_of(CODED | {"constellation": "bpsk", "data_symbols": 14}).frame.message_symbols == 1


def test_the_antennas_of_multistream_are_another_key():
    assert settings_of({}).changed({"scheme.kind": "multistream"}).scheme.antennas == 2
    assert settings_of({"kind": "multistream"}).changed({"scheme.kind": "cophasing"}).scheme.antennas == 1
    assert settings_of({"antennas": 3}, {"scheme.kind": "multistream"}).scheme.antennas == 3


class Namesakes(Cophasing):
    antennas: int = 3
    code: str = "gold"
    code_rate: float = 0.25
    preamble_symbols: int = 5


@pytest.mark.usefixtures("own_registry")
def test_a_plug_ins_own_keys_of_the_same_names_stay_its_own():
    register_scheme("namesakes", Namesakes, CophasingTransmitter, CophasingReceiver)
    values = {"rounds": 1, "blocks_per_round": 8}
    own = cophase.load_scenario("default", values | {"scheme.kind": "namesakes"})
    assert cophase.simulate(own)["digest"] == cophase.simulate("default", values)["digest"]
    assert (own.scheme.antennas, own.scheme.code) == (3, "gold")
    assert sum("declares its own" in warning for warning in cautions(own)) == 4


@pytest.mark.usefixtures("own_registry")
def test_antennas_that_a_plug_ins_frame_would_ignore_are_refused():
    class Pair(Cophasing):
        def frame(self):
            return replace(super().frame(), antennas=2, pilot_antennas=1)

    register_scheme("pair", Pair, CophasingTransmitter, CophasingReceiver)
    with pytest.raises(cophase.BadInput, match="antennas: the frame of the pair scheme has its own number"):
        settings_of({"kind": "pair", "antennas": 4})
