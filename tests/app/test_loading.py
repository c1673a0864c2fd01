"""The passes that load a scenario: each does its own job, and a refusal names the problems of all."""

from pathlib import Path
from typing import Literal

import pytest

import cophase
from cophase import BadInput
from cophase_core import registry
from cophase_core.model import Model
from cophase_core.schemes.cophasing import Cophasing


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sub").mkdir()
    Path("sub/places.csv").write_text("x,y\n0,10\n0,20\n")


def refusal(text):
    Path("s.yaml").write_text(text)
    with pytest.raises(BadInput) as caught:
        cophase.load_scenario("s.yaml")
    return str(caught.value).splitlines()


def test_a_missing_file_is_named_among_wrong_keys_in_the_order_of_the_lines():
    lines = refusal("sensors: 0\nchannel:\n  positions: gone.csv\n  taps: 0\n")
    places = [line.split(": ")[:2] for line in lines]
    assert places == [["s.yaml:1", "sensors"], ["s.yaml:3", "channel.positions"], ["s.yaml:4", "channel.taps"]]
    assert "cannot read" in lines[1]


@pytest.mark.parametrize(
    ("scheme", "problem"),
    [
        ("{readings: {path: gone.csv}}", "scheme.readings: unknown key"),
        ("{kind: sensign, primary: gone.sigmf}", "did you mean 'sensing'"),
        ("{kind: sensing, primary: sub/places.csv}", "'sub/places.csv' is not valid; name a SigMF file"),
    ],
)
def test_no_file_is_looked_for_under_a_key_that_cannot_have_it(scheme, problem):
    (line,) = refusal(f"scheme: {scheme}\n")
    assert problem in line


@pytest.mark.parametrize("path", ["~no-such-user/p.csv", "p" * 5000], ids=["home", "long"])
def test_a_path_that_the_system_cannot_look_up_is_refused_at_its_key(path):
    (line,) = refusal(f"channel:\n  positions: {path}\n")
    assert line.startswith("s.yaml:2: channel.positions: cannot read")


def test_a_plugin_keeps_its_own_path_as_written(monkeypatch):
    class Log(Model):
        path: str

    class Logged(Cophasing):
        kind: Literal["logged"] = "logged"
        readings: Log

    monkeypatch.setitem(registry.registered, ("schemes", "logged"), Logged)
    scenario = cophase.load_scenario({"scheme": {"kind": "logged", "readings": {"path": "sub/places.csv"}}})
    assert scenario.scheme.readings.path == "sub/places.csv"


@pytest.mark.parametrize(("rounds", "text"), [(4, "places.csv"), ("4", "places.csv"), ("3", "sub/places.csv")])
def test_an_event_that_the_run_reaches_has_its_file_by_name(rounds, text):
    moved = {"channel.positions": "sub/places.csv"}
    event = {"command": "Set", "at_round": "3", "values": moved}
    scenario = cophase.load_scenario({"sensors": 2, "rounds": rounds, "events": [event]}, moved)
    assert scenario.channel.positions == "places.csv"
    assert scenario.events[0].values == {"channel.positions": text}
