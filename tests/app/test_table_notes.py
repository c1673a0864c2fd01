"""What a run on a table says beside its results."""

import re
from pathlib import Path

import pytest
import yaml

import cophase
from cophase.cli import options
from cophase.scenario.overrides import BUNDLED

from support.released import invoke


def test_a_sweep_logs_how_its_table_was_read_even_after_a_command_kept_the_logger_quiet(caplog):
    caplog.set_level("INFO", "cophase.scenario")
    with options.warnings_told():
        cophase.simulate("readings")
    cophase.sweep("readings", {"scheme.fusion": ["or"]}, workers=1)
    assert [message.partition(":")[0] for message in caplog.messages] == ["read room.csv"]


@pytest.mark.parametrize(
    ("assignments", "best"),
    [
        ([], "'b', with a risk of 0.167"),
        (["scheme.readings.below=[a]", "scheme.readings.thresholds.b=1"], "'a', with a risk of 0.167"),
        (["scheme.readings.thresholds.b=1"], "'rare', with a risk of 0.333"),
        (["scheme.cost_miss=3"], "'b', with a risk of 0.5"),
        (["scheme.cost_miss=3", "scheme.cost_false=2", "scheme.readings.below=[a]"], "'a', with a risk of 0.333"),
        (["events=[{at_round: 1, command: set, values: {scheme.cost_miss: 3}}]"], "'b', with a risk of 0.167"),
        (["scheme.readings.truth=null"], None),
    ],
)
def test_the_best_single_sensor_is_scored_as_the_fusion_is(assignments, best, tmp_path, monkeypatch):
    """Of the six rows with a truth, a misses three and alarms in two, b misses one, and rare misses two."""
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("a,b,rare,on\n0,1,1,1\n0,1,,1\n0,0,,1\n1,0,,0\n1,0,,0\n0,,,0\n1,1,1,\n")
    readings = {"path": "t.csv", "truth": "on", "thresholds": {"a": 0.5, "b": 0.5, "rare": 0.5}}
    scheme = {"kind": "sensing", "fusion": "or", "readings": readings}
    Path("s.yaml").write_text(yaml.safe_dump({"sensors": 3, "scheme": scheme}))
    said = invoke("simulate", "s.yaml", *(f"--set={text}" for text in assignments)).stderr
    assert re.findall("note: the best single sensor is (.*) over the whole table", said) == ([best] if best else [])


@pytest.mark.parametrize(
    ("sensors", "readings"),
    [
        (1, {"path": str(BUNDLED / "room.csv"), "truth": "occupied", "thresholds": {"light": 300}}),
        (2, {"topic": "home/+/light", "thresholds": 300}),
    ],
    ids=["one sensor", "live"],
)
def test_no_best_sensor_is_named_where_there_is_nothing_to_compare(sensors, readings, tmp_path):
    scenario = {"sensors": sensors, "scheme": {"kind": "sensing", "fusion": "or", "readings": readings}}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario))
    assert "best single" not in invoke("validate", tmp_path / "s.yaml").stderr


@pytest.mark.parametrize(("reporting", "remedies"), [("ideal", []), ("slots", ["gives the mean over many runs"])])
def test_a_rule_that_learns_from_a_table_depends_on_the_seed_only_through_the_links(reporting, remedies):
    notes = cophase.simulate("readings", {"scheme.fusion": "em", "scheme.reporting": reporting})["notes"]
    assert [note.partition("`cophase sweep` ")[2] for note in notes] == remedies
