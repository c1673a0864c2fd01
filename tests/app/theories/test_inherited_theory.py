"""A plug-in has a built-in scheme's theory if it changes nothing of that scheme, and only then."""

from dataclasses import replace

import pytest
from pydantic import Field

import cophase
from cophase.plugin import Cophasing, CophasingReceiver, CophasingTransmitter, Decisions, register_scheme
from cophase.theories import approximate
from cophase.theories.prediction import why_silent

pytestmark = pytest.mark.usefixtures("own_registry")

OWN = {"scheme.kind": "own"}


class Renamed(Cophasing):
    """Keys that no stage reads change nothing."""

    kind: str = "own"
    label: str = Field("a", description="For the user's own tables.")

    def describe(self):
        return self.label


class SameTransmitter(CophasingTransmitter):
    """It has a docstring, and nothing else."""


class SameReceiver(CophasingReceiver):
    pass


@pytest.mark.parametrize(
    "parts", [(Renamed, SameTransmitter, SameReceiver), (Cophasing, CophasingTransmitter, CophasingReceiver)]
)
def test_a_subclass_that_changes_nothing_has_the_theory_of_its_base(parts):
    register_scheme("own", *parts)
    link = {"sensors": 1, "scheme": {"constellation": "bpsk", "receiver": "genie"}}
    values = {"channel.data_snr_db": 0, "channel.pilot_snr_db": 60}
    theory = cophase.theory(link, values | OWN, mi=True)
    assert theory["ser_exact"] == pytest.approx((1 - 0.5**0.5) / 2, rel=1e-4)
    assert theory == cophase.theory(link, values, mi=True)
    assert {"mi_csi", "beamforming_efficiency"} < theory.keys()
    assert approximate("own") == {"ser", "ber", "corruption_rate", "beamforming_efficiency"}
    silent = cophase.load_scenario(link, OWN | {"channel.taps": 2})
    assert why_silent(silent) == "no closed form of own covers channel.taps=2"


def test_a_changed_default_counts_as_a_key_that_is_set():
    class Tracking(Renamed):
        cfo_tracking: bool = True
        pilot_symbols: int = 16

    register_scheme("own", Tracking, SameTransmitter, SameReceiver)
    assert cophase.theory({}, OWN) == {}
    untracked = {"scheme.cfo_tracking": False}
    assert cophase.theory({}, OWN | untracked) == cophase.theory({}, {"scheme.pilot_symbols": 16}) != {}


class OwnFrame(Renamed):
    def frame(self):
        return replace(super().frame(), pilots=-super().frame().pilots)


class OwnPrecoder(CophasingTransmitter, precoder=lambda heard: heard.pilots[..., 0]):
    pass


class OwnDecoder(CophasingReceiver, decoder=lambda signal, detection: Decisions(detection.symbols)):
    pass


class Deaf:
    def transmit(self, heard):
        return super().transmit(replace(heard, pilots=heard.pilots * 0))


class Mixed(Deaf, CophasingTransmitter):
    pass


class OwnInit(CophasingReceiver):
    def __init__(self):
        self.receive = print


@pytest.mark.parametrize(
    "parts",
    [
        (OwnFrame, SameTransmitter, SameReceiver),
        (Renamed, OwnPrecoder, SameReceiver),
        (Renamed, Mixed, SameReceiver),
        (Renamed, SameTransmitter, OwnDecoder),
        (Renamed, SameTransmitter, OwnInit),
    ],
)
def test_a_subclass_that_changes_anything_has_none(parts):
    register_scheme("own", *parts)
    assert cophase.theory({}, OWN, mi=True) == {}
    assert approximate("own") == set()


def test_a_value_that_the_base_refuses_has_none():
    class Longer(Renamed):
        pilot_symbols: int = 1

    register_scheme("own", Longer, SameTransmitter, SameReceiver)
    assert cophase.theory({}, OWN | {"scheme.pilot_symbols": 0}) == {}
