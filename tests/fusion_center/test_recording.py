import json
import re
from pathlib import Path

import numpy as np
import pytest
import sigmf

import cophase
from cophase.runs.engine import scripted_rounds
from cophase.theories import predict
from cophase_channel.sources import Sources
from cophase_core.protocol.header import Header
from cophase_fusion.center import Center
from cophase_fusion.runlog.folder import RunWriter

from support.processes import LIGHT, advance, command, service_process

pytestmark = pytest.mark.filterwarnings("error:.*(annotation|extension|integer number of samples)")

ROUND = 8 * 50
"""Samples in a round of `LIGHT`."""
CHANGING = LIGHT | {
    "rounds": 8,
    "events": [
        {"at_round": 2, "command": "kill", "sensors": [3]},
        {"at_round": 5, "command": "set", "values": {"scheme.kind": "multistream", "scheme.receiver": "genie"}},
    ],
}


def receptions(data):
    scenario = cophase.load_scenario(data)
    return list(scripted_rounds(scenario, Sources(scenario.inputs, None)))


def valid(meta):
    recording = sigmf.fromfile(meta)
    recording.validate()
    return recording


def recorded(folder):
    return {file.name: file.read_bytes() for file in folder.glob("*.sigmf-*")}


def test_the_library_reads_back_what_the_center_received(rig):
    done = command("simulate", rig.scenario(CHANGING), "--record", "--json", cwd=rig.folder)
    (folder,) = (rig.folder / "runs").iterdir()
    assert json.loads(done.stdout)["recording"]["files"] == ["samples.sigmf-meta", "samples-5.sigmf-meta"]
    one, two = valid(folder / "samples.sigmf-meta"), valid(folder / "samples-5.sigmf-meta")
    heard = [reception.samples for reception in receptions(CHANGING)]
    assert np.array_equal(one.read_samples(), np.concatenate(heard[:5]).ravel())
    assert np.array_equal(two.read_samples()[:, 1], np.concatenate(heard[5:])[:, 1].ravel())
    assert (one.get_global_field("core:sample_rate"), one.get_captures()[0]["core:frequency"]) == (1e6, 2.4e9)
    assert [(c["core:sample_start"], c["cophase:round"]) for c in one.get_captures()] == [(0, 0), (2 * ROUND, 2)]
    (kill,) = one.get_annotations()
    assert (kill["core:sample_start"], kill["core:label"]) == (2 * ROUND, "kill")
    assert kill["core:comment"] == "round 2: kill sensor 3"


def test_the_limit_ends_the_recording_on_a_block_and_not_the_run(tmp_path):
    summary = cophase.simulate(CHANGING, out=tmp_path, record_mb=0.0045)
    assert summary["recording"] == {"files": ["samples.sigmf-meta"], "bytes": 4400, "to_round": 1, "complete": False}
    assert summary["digest"] == cophase.simulate(CHANGING)["digest"]
    recording = valid(tmp_path / "samples.sigmf-meta")
    assert (recording.sample_count, recording.get_annotations()) == (11 * 50, [])


def test_bad_limits_and_files_in_the_way_are_refused(tmp_path):
    for limit in (0, -1, float("nan"), float("inf")):
        with pytest.raises(cophase.BadInput, match="limit of a recording"):
            cophase.simulate(CHANGING, out=tmp_path, record_mb=limit)
    with pytest.raises(cophase.BadInput, match="needs a folder"):
        cophase.simulate(CHANGING, record_mb=1)
    (tmp_path / "samples.sigmf-data").write_bytes(b"mine")
    with pytest.raises(cophase.BadInput, match="would overwrite"):
        cophase.simulate(CHANGING, out=tmp_path, record_mb=1)
    assert recorded(tmp_path) == {"samples.sigmf-data": b"mine"}


@pytest.mark.parametrize("logged", [0, 2, 5])
def test_samples_of_a_round_that_was_never_logged_are_dropped(tmp_path, logged):
    header, rounds = Header.new(cophase.load_scenario(CHANGING), None), receptions(CHANGING)

    def played(name, count):
        folder = RunWriter(tmp_path / name)
        folder.create(header)
        center = Center(header, predict, folder, 10**6)
        for reception in rounds[:count]:
            center.take(reception)
        center.close(finished=False)
        return folder.path

    killed = played("killed", logged + 1)
    log = killed / "rounds.jsonl"
    log.write_bytes(log.read_bytes()[:-1])
    center = Center.resume(RunWriter(killed), predict, 10**6)
    assert recorded(killed) == recorded(played("shorter", logged))
    for reception in rounds[logged:]:
        center.take(reception)
    center.close(finished=True)
    assert recorded(killed) == recorded(played("whole", len(rounds)))


@pytest.mark.slow
def test_a_killed_fusion_center_leaves_no_trace_in_the_recording(tmp_path):
    with cophase.Network(LIGHT, out=tmp_path, sensors_per_process=4, record_mb=100) as network:
        advance(network.client)
        service_process("fusion-center").kill()
        muted_at = network.client.send("mute", sensors=[0])
        advance(network.client)
        rounds = network.stop()["rounds"]
    same = LIGHT | {"rounds": rounds, "events": [{"at_round": muted_at, "command": "mute", "sensors": [0]}]}
    recording = valid(tmp_path / "samples.sigmf-meta")
    assert np.array_equal(recording.read_samples(), np.concatenate([r.samples for r in receptions(same)]).ravel())
    assert [note["core:sample_start"] for note in recording.get_annotations()] == [muted_at * ROUND]


def test_the_extension_s_page_defines_every_field_that_is_written(tmp_path):
    cophase.simulate(CHANGING, out=tmp_path, record_mb=1)
    written = json.loads((tmp_path / "samples.sigmf-meta").read_text())
    page = (Path(__file__).parents[2] / "docs/cophase.sigmf-ext.md").read_text("utf-8")
    assert json.dumps(written["global"]["core:extensions"][0]) in page
    for name, objects in written.items():
        fields = {key for one in ([objects] if name == "global" else objects) for key in one if "cophase:" in key}
        section = page.partition(f" {name.title()}\n")[2].partition("\n## ")[0]
        assert {f"cophase:{key}" for key in re.findall(r"^\| `(\w+)`", section, re.MULTILINE)} == fields
