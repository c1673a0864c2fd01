"""Warnings about keys that are set in vain. tests/system/laws/test_key_effects.py checks their truth against runs."""

from pathlib import Path

import pytest

import cophase
from cophase import plugin
from cophase.dashboard.advice import advice
from cophase.dashboard.messages import Sections
from cophase.scenario.cautions import cautions
from cophase.sweeps.running import load_grid
from cophase_core import registry
from cophase_fusion.schemes.cophasing.receiver import CophasingReceiver

PACKAGE = Path(cophase.__file__).parent
RICIAN_K = "channel.rician_k has no effect without `fading: rician`"
NO_RADIO = "no effect with `ideal` reporting, which uses no radio"
FOUR_GAINS = {"sensors": 2, "channel.gain_db": [-1.5, 0, 1, 2]}


def warnings(values, *events):
    return cautions(cophase.load_scenario({"rounds": 10, "events": list(events)}, values))


def setting(at_round, values, **fields):
    return {"command": "set", "at_round": at_round, "values": values, **fields}


@pytest.mark.parametrize(
    ("values", "warning", "use"),
    [
        ({"channel.rician_k": 10}, RICIAN_K, {"channel.fading": "rician"}),
        (
            {"channel.feedback_loss": 0.1, "channel.feedback_delay_rounds": 2},
            "channel.feedback_loss and channel.feedback_delay_rounds have no effect without feedback, such as that of "
            "scheme.sync",
            {"scheme.sync": "calibrated"},
        ),
        (
            {"scheme.kind": "ofdm", "channel.pilot_snr_db": 20},
            "channel.pilot_snr_db has no effect where the sensors hear no pilots",
            {"scheme.cophased": True},
        ),
        (
            {"scheme.kind": "sensing", "channel.fading": "rician", "channel.rician_k": 10},
            f"channel.fading and channel.rician_k have {NO_RADIO}",
            {"scheme.reporting": "slots"},
        ),
        (
            {"scheme.kind": "sensing", "scheme.discount": 0.9},
            "scheme.discount has no effect without `fusion: discount` or `em`",
            {"scheme.step_change": {"after": 0.5}},
        ),
        (
            {"scheme.kind": "sensing", "channel.positions": [[1, 2], [3, 4]], "sensors": 2},
            f"channel.positions has {NO_RADIO}",
            {"scheme.primary_position": [0, 0]},
        ),
        (
            {"channel.timing_offset": [0, 1], "channel.rolloff": 0.2},
            "channel.rolloff has no effect without a `timing_offset` of a fraction of a symbol",
            {"channel.timing_offset": [0, 0.5]},
        ),
        (
            {"channel.wander_ppb": 1, "scheme.kind": "tdma"},
            "channel.wander_ppb has no effect on `aligned` oscillators, only on free ones",
            {"channel.oscillators": "free"},
        ),
    ],
)
def test_a_key_is_warned_of_until_it_has_what_it_needs(values, warning, use):
    assert warnings(values) == [warning]
    assert warnings(values | use) == []


def test_defaults_do_not_count_as_set():
    stored = cophase.load_scenario({"scheme": {"kind": "sensing"}}).data()
    assert "rician_k" in stored["channel"]
    assert cautions(cophase.load_scenario(stored)) == []
    assert warnings({"scheme.kind": "sensing", "channel.oscillators": "tcxo"}) == [
        f"channel.oscillators has {NO_RADIO}"
    ]
    assert warnings({"scheme.sync": "calibrated"}, setting(0, {"scheme.sync": "none"})) == []
    live = {"scheme.kind": "aircomp", "scheme.reporting": "ideal", "scheme.readings.topic": "home/+"}
    assert warnings(live) == []


def test_a_key_must_be_idle_in_every_stage():
    rician = {"channel.fading": "rician"}
    assert warnings({"channel.rician_k": 10}, setting(5, rician)) == []
    assert warnings({"channel.rician_k": 10} | rician, setting(5, {"channel.fading": "none"})) == []
    assert warnings({}, setting(5, {"channel.rician_k": 10})) == [RICIAN_K]
    assert RICIAN_K in warnings({"channel.rician_k": 10}, setting(10, rician))


def test_the_values_of_single_sensors_count():
    assert warnings({"channel.carrier_hz": 868e6}, setting(5, {"channel.cfo_ppm": 1}, sensors=[3])) == []
    assert warnings({"scheme.kind": "ustm"}, setting(5, {"channel.pilot_snr_db": 0}, sensors=[3])) == [
        "channel.pilot_snr_db has no effect where the sensors hear no pilots"
    ]


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        (FOUR_GAINS, "channel.gain_db has 4 entries for 2 sensors, so the last 2 have no effect"),
        (
            {"sensors": 2, "channel.gain_db": [-1, 5, -3, 5]},
            "channel.gain_db has 4 entries for 2 sensors, so the last 2 have no effect; a decimal comma would split a "
            "number in two",
        ),
        (
            {"sensors": 1, "channel.positions": [[1, 2], [3, 4]]},
            "channel.positions has 2 entries for 1 sensor, so the last has no effect",
        ),
        (
            {"sensors": 2, "channel.timing_offset": [0, 0.1, 0.2]},
            "channel.timing_offset has 3 entries for 2 sensors, so the last has no effect",
        ),
        (
            {"sensors": 2, "scheme.kind": "sensing", "scheme.p_miss": [0.1, 0.2, 0.3]},
            "scheme.p_miss has 3 entries for 2 sensors, so the last has no effect",
        ),
    ],
)
def test_a_list_longer_than_the_network_is_warned_of(values, warning):
    assert warnings(values) == [warning]
    assert warnings(values | {"sensors": int(warning.split()[2])}) == []


@pytest.mark.parametrize(
    ("events", "sensors"),
    [
        ([{"command": "start", "count": 2}], None),
        ([{"command": "start", "sensors": [3]}], None),
        ([{"command": "start"}], 3),
        ([{"command": "kill", "sensors": [0]}, {"command": "start", "count": 2}], 3),
        ([{"command": "start", "count": 2, "at_round": 10}], 2),
    ],
)
def test_a_list_may_serve_sensors_that_join_later(events, sensors):
    found = warnings(FOUR_GAINS, *({"at_round": 3} | event for event in events))
    assert [text.split()[5] for text in found if "entries" in text] == [str(sensors)] * bool(sensors)


@pytest.mark.parametrize(
    ("channel", "words"),
    [
        ({"carrier_hz": 2.4}, "2.4 Hz is below any radio band; 2.4 GHz is written 2.4e9"),
        ({"carrier_hz": 868, "symbol_period_s": 0.01}, "868 Hz is below any radio band; 868 MHz is written 868e6"),
        ({"carrier_hz": 28000}, "28000 Hz cannot carry the 1,000,000 symbols a second"),
        ({"carrier_hz": 28000, "symbol_period_s": 1e-3}, None),
        ({"carrier_hz": 13.56e6}, None),
    ],
)
def test_a_carrier_that_cannot_be_in_hertz_is_warned_of(channel, words):
    found = warnings({"channel": channel | {"cfo_ppm": 0.01}})
    assert [f"channel.carrier_hz is in Hz, and {words}" in text for text in found] == [True] * bool(words)


@pytest.mark.parametrize(
    ("times", "idle", "used", "words"),
    [
        (("1", "2"), "day_first", "ms", "`time_format: day_first` has no effect on times that are numbers"),
        (("1/2/2024", "2/2/2024"), "s", "day_first", "`time_format: s` has no effect on times that are not numbers"),
        ((), "s", "auto", "`time_format` has no effect without a column of times, which `time` names"),
    ],
)
def test_a_time_format_that_the_table_does_not_need_is_warned_of(tmp_path, times, idle, used, words):
    rows = ["a,b", "1.5,2.5", "0.5,3.5"]
    lines = [f"{time},{row}" for time, row in zip(("time", *times), rows, strict=True)] if times else rows
    (table := tmp_path / "t.csv").write_text("\n".join(lines))
    values = {"sensors": 2, "scheme.kind": "aircomp", "scheme.readings.path": str(table)}
    assert warnings(values | {"scheme.readings.time_format": idle}) == [f"t.csv: {words}"]
    assert warnings(values | {"scheme.readings.time_format": used}) == []


def test_a_plugin_is_warned_only_of_keys_that_it_cannot_read(monkeypatch):
    class Own(plugin.Cophasing):
        kind: str = "own"

    monkeypatch.setattr(registry, "registered", {})
    plugin.register_scheme("own", Own, plugin.Transmitter, CophasingReceiver)
    readable = {"scheme.step_deg": 10, "channel.carrier_hz": 868e6}
    assert len(warnings(readable)) == 2
    assert warnings(readable | {"scheme.kind": "own", "channel.rician_k": 10}) == [RICIAN_K]


def test_a_plugins_fusion_rule_may_read_any_key_of_the_scheme(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    plugin.register_fusion_rule("own", type("Own", (plugin.FusionRule,), {}))
    values = {"scheme.kind": "sensing", "scheme.window": 9, "scheme.fusion_options": {"k": 2}, "channel.gain_db": 3}
    assert len(warnings(values)) == 3
    assert warnings(values | {"scheme.fusion": "own"}) == []


@pytest.mark.parametrize(
    ("vary", "values", "expected"),
    [
        ({"channel.fading": ["rayleigh", "rician"]}, {"channel.rician_k": 10}, []),
        ({"channel.fading": ["rayleigh", "none"]}, {"channel.rician_k": 10}, [RICIAN_K]),
        ({"channel.rician_k": [1, 3, 10]}, {}, [RICIAN_K]),
        ({"sensors": [2, 4]}, {"channel.gain_db": [-1.5, 0, 1, 2]}, []),
        (
            {"sensors": [3, 2]},
            {"channel.gain_db": [-1.5, 0, 1, 2]},
            ["channel.gain_db has 4 entries for 3 sensors, so the last has no effect"],
        ),
    ],
)
def test_a_sweep_warns_of_a_key_that_no_point_uses(vary, values, expected):
    assert load_grid("default", vary, values, {}).warnings == expected


def test_the_dashboard_warns_of_a_live_set_but_not_of_what_the_scenario_uses_later():
    events = [setting(5, {"channel.fading": "rician"})]
    started = cophase.load_scenario({"events": events}, {"channel.rician_k": 10})

    def shown(settings):
        return advice(started, Sections.model_validate(settings.data), 10)["cautions"]

    assert shown(started.settings) == []
    assert shown(started.settings.changed({"channel.rician_k": 20})) == [RICIAN_K]
    other_band = started.settings.changed({"channel.carrier_hz": 868e6})
    assert len(shown(other_band)) == 1
    assert shown(other_band.changed({"channel.cfo_ppm": 1}, [3])) == []


def test_no_bundled_scenario_has_an_idle_key():
    paths = sorted(PACKAGE.glob("scenarios/*.yaml"))
    assert len(paths) > 10
    assert [text for path in paths for text in cautions(cophase.load_scenario(path)) if "no effect" in text] == []
