"""The bundled `radios` and `tour`, and the notes that narrate the tour."""

import numpy as np
import pytest

import cophase
from cophase.scenario.cautions import cautions
from cophase_core.text import describe

from support.processes import PATIENCE_S, assert_whole, command, sensor_process

pytestmark = pytest.mark.slow


def test_radios_delivers_a_file_though_a_sensor_is_killed_midway(tmp_path):
    payload = tmp_path / "readings.bin"
    payload.write_bytes(np.random.default_rng(0).bytes(40_000))
    scenario = cophase.load_scenario("radios", {"rounds_per_s": None, "events": [{"at_round": 6, "command": "pause"}]})
    with cophase.Network(scenario, payload=payload, out=tmp_path / "run") as network:
        network.client.wait_until(lambda status: status["state"] == "paused", PATIENCE_S)
        sensor_process(network.client, 4).kill()
        network.client.send("resume")
        summary = network.wait(PATIENCE_S)
    assert (tmp_path / "run/received" / payload.name).read_bytes() == payload.read_bytes()
    assert [segment["active"] for segment in summary["segments"]] == [10, 9]
    assert summary["segments"][1]["settings"]["channel"]["oscillators"] == "tcxo"
    assert summary["segments"][1]["metrics"]["beamforming_efficiency"]["low"] > 0.9
    assert_whole(tmp_path / "run")


@pytest.mark.parametrize("name", ["radios", "tour"])
def test_they_draw_no_warning(name):
    assert cautions(cophase.load_scenario(name)) == []


def test_a_note_is_shown_as_its_round_comes_and_over_its_segment_and_in_the_report(tmp_path):
    events = '[{at_round: 1, command: kill, sensors: [3], note: "<b>Rain</b>\\n  falls"}]'
    done = command("simulate", "default", "--set", "rounds=2", "--set", f"events={events}", "--out", tmp_path)
    assert "round 1: <b>Rain</b> falls\n" in done.stderr
    assert "rounds 1-1: 9 sensors, cophasing\n<b>Rain</b> falls\n" in done.stdout
    command("report", tmp_path)
    assert "&lt;b&gt;Rain&lt;/b&gt; falls (kill sensor 3)" in (tmp_path / "report.html").read_text("utf-8")


def test_a_note_cannot_steer_the_terminal_nor_tell_of_a_command_that_was_refused():
    event = {"event": "command", "round": 4, "command": {"command": "pause", "note": "\x1b[2JTea"}}
    assert describe(event) == r"round 4: \x1b[2JTea (pause)"
    assert describe(event | {"event": "refused", "error": "no"}) == "round 4: pause refused: no"
