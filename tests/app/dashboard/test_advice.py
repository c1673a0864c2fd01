"""What the page proposes for the `live` scenario must give a link that works."""

import numpy as np
import pytest

import cophase
from cophase import plugin
from cophase.dashboard.advice import advice, unused_keys
from cophase.dashboard.messages import Sections
from cophase_core import registry
from cophase_core.protocol.header import Header

LIVE = cophase.load_scenario("live")


def advice_after(values):
    return advice(LIVE, Sections.model_validate(LIVE.settings.changed(values).with_default_slots(10).data), 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chosen", "sync"),
    [
        ({"channel.oscillators": "tcxo"}, "calibrated"),
        ({"channel.oscillators": "crystal", "scheme.sync": "calibrated"}, "one_bit"),
        ({"scheme.sync": "one_bit"}, None),
    ],
)
def test_the_remedy_locks_the_link(chosen, sync):
    given = advice_after(chosen)
    assert given["cautions"]
    assert given["remedy"].get("scheme.sync") == sync
    assert advice_after(chosen | given["remedy"]) == {"cautions": [], "remedy": {}}
    expect = [{"metric": "beamforming_efficiency", "from_round": 25, "above": 0.8}]
    summary = cophase.simulate("live", chosen | given["remedy"] | {"rounds": 30, "expect": expect})
    assert summary["expectations"][0]["value"] > 0.8


def test_a_scheme_without_sync_gets_a_warning_and_no_remedy(monkeypatch):
    class Piloted(plugin.Scheme):
        def frame(self):
            return plugin.Frame(samples_up=8, message_symbols=8, pilots=np.ones(4, np.complex64))

    monkeypatch.setattr(registry, "registered", {})
    plugin.register_scheme("piloted", Piloted, plugin.Transmitter, plugin.Receiver)
    given = advice_after({"scheme.kind": "piloted", "channel.oscillators": "tcxo"})
    assert "this scheme has no `sync`" in given["cautions"][0]
    assert given["remedy"] == {}


@pytest.mark.parametrize("name", ["readings", "factory"])
def test_the_radio_keys_are_unused_only_without_a_radio_and_a_table_is_not_needed_to_tell(name):
    started = Header.new(cophase.load_scenario(name), None).parsed
    sections = Sections.model_validate(started.settings.data)
    assert advice(started, sections, started.sensors) == {"cautions": [], "remedy": {}}
    unused = unused_keys(started, sections)
    of_radio = {"channel.data_snr_db", "channel.oscillators", "scheme.sync"}
    assert {key in unused for key in of_radio} == {name == "readings"}
    assert "channel.nakagami_m" in unused
    assert "scheme.kind" not in unused
