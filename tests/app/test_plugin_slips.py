"""A plug-in's bad output ends the run with a plain message, and reaches no count."""

import re
from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase import plugin

pytestmark = pytest.mark.usefixtures("own_registry")


def failure(scheme, **channel):
    summary = cophase.simulate({"rounds": 2, "blocks_per_round": 3, "scheme": scheme, "channel": channel})
    assert (summary["ok"], summary["rounds"], summary["metrics"]) == (False, 0, {})
    return summary["failures"][0]


@pytest.mark.parametrize("cfo_ppm", [0, 1])
@pytest.mark.parametrize(
    ("burst", "words"),
    [
        (plugin.Burst(np.full((3, 200), np.nan)), "gave NaN or infinity"),
        (plugin.Burst(np.ones((3, 200)), np.full((3, 1), np.nan)), "gave NaN or infinity"),
        (plugin.Burst(np.ones((3, 199))), "gave samples of shape (3, 199), not (3, 200)"),
        (plugin.Burst(np.ones((3, 200)), np.ones(3)), "gave weights of shape (3,), not (3, 1)"),
    ],
)
def test_a_transmitter(burst, words, cfo_ppm):
    class Slipping(plugin.CophasingTransmitter):
        def transmit(self, heard):
            return burst

    plugin.register_scheme("mine", plugin.Cophasing, Slipping, plugin.CophasingReceiver)
    assert failure({"kind": "mine"}, cfo_ppm=cfo_ppm) == f"the mine transmitter {words}"


@pytest.mark.parametrize(
    ("decisions", "words"),
    [
        (np.zeros((3, 200), int), "must return Decisions"),
        (plugin.Decisions(np.zeros((3, 200))), "gave float64 values"),
        (plugin.Decisions(np.zeros(600, int)), "of shape (600,)"),
        (plugin.Decisions(np.zeros((3, 1), int)), "decided 1 symbols a block, and 200 were sent"),
        (plugin.Decisions(np.full((3, 200), 256)), "labels from 0 to 15"),
        (plugin.Decisions(np.full((3, 200), -1)), "labels from 0 to 15"),
    ],
)
def test_a_receiver(decisions, words):
    class Slipping(plugin.Receiver):
        def receive(self, signal):
            return decisions

    plugin.register_scheme("mine", plugin.Cophasing, plugin.CophasingTransmitter, Slipping)
    assert words in failure({"kind": "mine"})


@pytest.mark.parametrize("gain", [np.ones(2), np.full(3, np.inf), 1.0])
def test_an_estimator(gain):
    plugin.register_estimator("mine", lambda *_: plugin.Estimate(gain))
    assert failure({"receiver": "mine"}) == "the estimator 'mine' must give one finite gain for each block"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"samples_up": 0}, "has samples_up=0; give an integer of at least 1"),
        ({"samples_up": 200.0}, "has samples_up=200.0; give an integer of at least 1"),
        ({"antennas": 0}, "has antennas=0; give an integer of at least 1"),
        ({"streams": 0}, "has streams=0; give an integer of at least 1"),
        ({"alphabet": 0}, "has alphabet=0; give an integer of at least 1"),
        ({"alphabet": 2**16 + 1}, "has alphabet=65537; give at most 65,536"),
        ({"pilots": [None]}, "pilots that are not one row of finite samples"),
        ({"pilots": [[1], [1, 1]]}, "pilots that are not one row of finite samples"),
        ({"feedback": -1}, "has feedback=-1; give an integer of at least 0"),
        ({"access": "tdma"}, "has access='tdma'; give one of 'shared', 'slots', 'ideal'"),
        ({"reveals": "offset"}, "has reveals='offset'; give one of None, 'gain_by_sample', 'offsets'"),
        ({"pilots": np.ones((2, 2))}, "pilots that are not one row of finite samples"),
        ({"pilots": np.array([np.nan])}, "pilots that are not one row of finite samples"),
        ({"antennas": 4, "access": "ideal"}, "has antennas=4 with access='ideal', which reaches one antenna"),
        ({"antennas": 2, "access": "ideal"}, "has antennas=2 with access='ideal', which reaches one antenna"),
        ({"sounding_slots": 2}, "has sounding_slots=2 with no sounding_symbols"),
        (None, "must return a Frame"),
    ],
)
@pytest.mark.parametrize("keys", [{}, {"cfo_tracking": True, "pilot_symbols": 4}, {"sync": "one_bit"}])
def test_a_frame_is_refused_before_the_run(changes, words, keys):
    class Slipping(plugin.Cophasing):
        kind: str = "mine"

        def frame(self):
            return changes and replace(super().frame(), **changes)

    plugin.register_scheme("mine", Slipping, plugin.CophasingTransmitter, plugin.CophasingReceiver)
    for scenario in (
        {"scheme": {"kind": "mine", **keys}},
        {"scheme": keys, "events": [{"at_round": 1, "command": "set", "values": {"scheme.kind": "mine"}}]},
    ):
        with pytest.raises(cophase.BadInput, match=f"scheme.kind.*{re.escape(words)}"):
            cophase.load_scenario(scenario)


def test_a_scheme_without_a_frame_is_refused():
    class Frameless(plugin.Scheme):
        kind: str = "mine"

    plugin.register_scheme("mine", Frameless, plugin.CophasingTransmitter, plugin.CophasingReceiver)
    with pytest.raises(cophase.BadInput, match="the `frame` method of the mine scheme must return a Frame"):
        cophase.load_scenario({"scheme": {"kind": "mine"}})


def test_a_frame_may_have_numpys_integers_and_a_list_of_pilots():
    class Loose(plugin.Cophasing):
        kind: str = "mine"

        def frame(self):
            return replace(super().frame(), samples_up=np.int64(200), pilots=[1])

    plugin.register_scheme("mine", Loose, plugin.CophasingTransmitter, plugin.CophasingReceiver)
    scenario = {"rounds": 2, "blocks_per_round": 3}
    assert cophase.simulate(scenario, {"scheme.kind": "mine"})["digest"] == cophase.simulate(scenario)["digest"]
