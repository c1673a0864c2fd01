"""Files that share a base name are each their own, wherever a scenario, a sweep or a command names them.

Each result is compared with that of the same files under names of their own, and differs from the other file's.
"""

import json
import signal
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import cophase
from cophase.scenario.reading import draft_of
from cophase.scenario.resolving import resolve_files
from cophase.scenario.yaml_files import Document
from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.config.file_keys import FILE_KEYS
from cophase_core.config.settings import assign
from cophase_core.files.inputs import Inputs

from support.processes import assert_whole, command, logged, until

NEAR, FAR = [[10, 0], [0, 10]], [[40, 0], [0, 40]]
LINK = {
    "sensors": 2,
    "rounds": 2,
    "blocks_per_round": 16,
    "scheme": {"constellation": "qpsk", "receiver": "power", "data_symbols": 32},
    "channel": {"data_snr_db": 10},
}


def table(path, points):
    """It serves as positions, and as readings of the sensors x and y."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in points * 48))
    return path


def recording(stem, cycles):
    Path(stem).parent.mkdir(exist_ok=True)
    (np.exp(2j * np.pi * cycles * np.arange(512)) * np.hanning(512)).astype("<c8").tofile(f"{stem}.sigmf-data")
    Path(f"{stem}.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "cf32_le", "core:version": "1.0.0"}}))


def voting(readings, positions, events=()):
    scheme = {"kind": "sensing", "reporting": "slots", "readings": {"path": readings, "thresholds": 20}}
    return LINK | {"scheme": scheme, "channel": {"positions": positions}, "events": list(events)}


def moving_to(path, at_round=1):
    return [{"at_round": at_round, "command": "set", "values": {"channel.positions": path}}]


def saved(data, path="scenario.yaml"):
    Path(path).write_text(json.dumps(data))
    return Path(path).absolute()


def digest(*arguments, **options):
    return cophase.simulate(*arguments, **options)["digest"]


def copies(run):
    inputs = Path(run) / "inputs"
    return {file.relative_to(inputs).as_posix(): file.read_bytes() for file in inputs.rglob("*") if file.is_file()}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("near.csv", "d.csv", "a/d.csv"):
        table(name, NEAR)
    for name in ("far.csv", "sub/d.csv", "sub/D.csv"):
        table(name, FAR)


@pytest.mark.parametrize(
    ("readings", "positions", "names"),
    [
        ("sub/d.csv", "d.csv", ["d-1.csv", "d.csv"]),
        ("sub/d.csv", "a/d.csv", ["d-1.csv", "d-2.csv"]),
        ("sub/D.csv", "./d.csv", ["D-1.csv", "d.csv"]),
        ("sub/d.csv", "near.csv", ["d.csv", "near.csv"]),
    ],
)
def test_two_files_in_one_scenario(readings, positions, names):
    found = digest(saved(voting(readings, positions)), out="run")
    assert found == digest(voting("far.csv", "near.csv"))
    assert found not in (digest(voting("far.csv", "far.csv")), digest(voting("near.csv", "near.csv")))
    assert copies("run") == {names[0]: Path(readings).read_bytes(), names[1]: Path(positions).read_bytes()}
    assert_whole("run")
    assert digest("run/scenario.yaml", out="again") == found
    assert copies("again") == copies("run")


def test_one_file_under_two_paths_is_stored_once():
    cophase.simulate(voting("sub/../d.csv", "d.csv"), out="run")
    assert list(copies("run")) == ["d.csv"]


def test_a_number_does_not_take_the_name_of_a_third_file():
    table("d-1.csv", NEAR)
    inputs, paths = Inputs(), ["sub/d.csv", "d.csv", "d-1.csv"]
    inputs.reserve(paths)
    assert [inputs.admit(path) for path in paths] == ["d-2.csv", "d.csv", "d-1.csv"]


def test_a_missing_file_is_not_replaced_by_another_of_its_name():
    Path("d.csv").unlink()
    with pytest.raises(cophase.BadInput, match=r"channel\.positions: cannot read .*d\.csv"):
        cophase.load_scenario(voting("sub/d.csv", "d.csv"))


def test_a_column_named_like_a_file_stays_a_column():
    table("x", FAR)
    data = voting("x", "near.csv")
    data["scheme"]["readings"] |= {"thresholds": {"y": 20}, "time": "x"}
    assert digest(data | {"sensors": 1}, out="run") == digest("run/scenario.yaml")


@pytest.mark.parametrize("play", [cophase.simulate, cophase.run])
def test_a_payload_named_like_an_input(play):
    Path("sub/d.csv").write_text("not a table")
    data = LINK | {"rounds": 20, "channel": {"data_snr_db": 15, "positions": "d.csv"}}
    summary = play(data, out="run", payload="sub/d.csv")
    assert (summary["ok"], summary["payload"]["name"]) == (True, "d.csv")
    assert Path("run/received/d.csv").read_text() == "not a table"
    assert copies("run") == {"d.csv": Path("d.csv").read_bytes(), "payload/d.csv": b"not a table"}
    assert_whole("run")
    assert digest("run/scenario.yaml", payload="run/inputs/payload/d.csv") == summary["digest"]


@pytest.mark.parametrize(
    ("payload", "stored"), [("d.csv", []), ("sub/D.csv", ["payload/D.csv"]), ("far.csv", ["far.csv"])]
)
def test_where_a_payload_is_stored(payload, stored):
    cophase.simulate(LINK, {"channel.positions": "d.csv"}, out="run", payload=payload)
    assert sorted(copies("run")) == ["d.csv", *stored]
    assert_whole("run")


def swept(scenario, key, paths, **options):
    result = cophase.sweep(scenario, {key: paths}, min_errors=0, max_blocks=64, workers=1, **options)
    assert [point["values"][key] for point in result["points"]] == paths
    return [point["metrics"] for point in result["points"]]


def test_a_sweep_over_files_of_one_name():
    far, near, *others = swept(LINK, "channel.positions", ["sub/d.csv", "d.csv", "far.csv", "near.csv"], out="sweep")
    assert [far, near] == others
    assert far["ser"]["low"] > near["ser"]["high"]
    assert [point["metrics"] for point in cophase.sweep("sweep", workers=1)["points"]] == [far, near, *others]


def test_a_sweep_over_recordings_of_one_stem():
    for stem, cycles in (("a/r", 0.1), ("r", 0.23), ("low", 0.1), ("high", 0.23)):
        recording(stem, cycles)
    data = LINK | {"scheme": {"kind": "sensing", "samples": 64, "primary_snr_db": -5, "fusion": "or"}}
    paths = ["a/r.sigmf-meta", "r.sigmf-data", "low.sigmf-meta", "high.sigmf-meta"]
    low, high, *others = swept(data, "scheme.primary", paths)
    assert [low, high] == others
    assert low != high


def test_an_event_names_a_file_by_its_path():
    found = digest(saved(voting("sub/d.csv", "d.csv", moving_to("sub/d.csv"))), out="run")
    assert found == digest(voting("far.csv", "near.csv", moving_to("far.csv")))
    assert found != digest(voting("sub/d.csv", "d.csv", moving_to("d.csv")))
    assert_whole("run")
    assert digest("run/scenario.yaml") == found
    assert digest(cophase.load_scenario("scenario.yaml"), {"seed": 1}) == found


def test_an_event_may_give_the_base_name_only_if_no_other_file_lies_there():
    data = voting("sub/d.csv", "near.csv", moving_to("d.csv"))
    with pytest.raises(cophase.BadInput, match=r"events\.0\.values\.channel\.positions: 'd\.csv' is not a file of"):
        cophase.load_scenario(data)
    Path("d.csv").unlink()
    assert digest(data) == digest(voting("far.csv", "near.csv", moving_to("far.csv")))


def test_a_loaded_scenario_keeps_its_files_and_takes_new_ones(monkeypatch):
    right, wrong = digest(voting("far.csv", "near.csv")), digest(voting("far.csv", "far.csv"))
    assert right != wrong
    loaded = cophase.load_scenario(saved(voting("sub/d.csv", "far.csv")))
    assert digest(loaded, {"seed": 1}) == wrong
    assert digest(loaded, {"channel.positions": "d.csv"}) == right

    both = cophase.load_scenario(saved(voting("sub/d.csv", "d.csv")))
    monkeypatch.chdir("sub")  # where d.csv is the other file
    assert digest(cophase.load_scenario(both, {"seed": 2}), {"seed": 1}) == right
    assert digest(both, {"channel.positions": "sub/d.csv"}) == wrong
    assert digest(both, {"channel.positions": both.scheme.readings.path}) == wrong


def test_a_loaded_scenario_refuses_a_name_that_is_also_the_path_of_another_file(monkeypatch):
    loaded = cophase.load_scenario(saved(voting("sub/d.csv", "near.csv")))
    Path("empty").mkdir()
    monkeypatch.chdir("empty")
    with pytest.raises(cophase.BadInput, match=r"cannot read .*d\.csv"):
        cophase.load_scenario(loaded, {"channel.positions": "d.csv"})
    Path("../d.csv").unlink()
    assert digest(loaded, {"channel.positions": "d.csv"}) == digest(voting("../far.csv", "../far.csv"))


@pytest.mark.slow
def test_a_sweep_of_a_loaded_scenario_resumes_from_its_folder():
    loaded = cophase.load_scenario(saved(LINK | {"channel": {"positions": "d.csv"}}, "sub/scenario.yaml"))
    far = swept(loaded, "sensors", [2], out="sweep")
    assert far == swept(LINK | {"channel": {"positions": FAR}}, "sensors", [2])
    assert [point["metrics"] for point in cophase.sweep("sweep", workers=1)["points"]] == far


@pytest.mark.slow
def test_a_live_command_gives_the_name_of_the_copy():
    data = voting("sub/d.csv", "d.csv", [{"at_round": 1, "command": "pause"}])
    with cophase.Network(data, out="run", sensors_per_process=2) as network:
        network.client.wait_until(lambda status: status["state"] == "paused", 90)
        with pytest.raises(cophase.BadInput, match=r"'sub/d\.csv' is called d-1\.csv in this run"):
            network.client.send("set", values={"channel.positions": "sub/d.csv"})
        network.client.send("set", values={"channel.positions": "d-1.csv"})
        network.client.send("resume")
        network.wait(90)
    assert assert_whole("run")["digest"] == digest(voting("far.csv", "near.csv", moving_to("far.csv")))


@pytest.mark.slow
def test_a_run_is_continued_from_its_own_copies(rig):
    events = [{"at_round": 2, "command": "pause"}, *moving_to("sub/d.csv", 3)]
    server, center, node = rig.network(voting("sub/d.csv", "a/d.csv", events) | {"rounds": 5})
    until(lambda: rig.client.status()["state"] == "paused")
    center.process.send_signal(signal.SIGTERM)
    center.ends()
    for service in (server, node):
        service.kill()
    assert len(logged(rig.out)) == 2

    rig.client.wait_until(lambda status: status["state"] == "offline")
    rig.start("channel-server", rig.out / "scenario.yaml")
    center = rig.start("fusion-center", "--out", rig.out)
    rig.start("node", "--sensors", 2)
    rig.client.wait_until(lambda status: status["state"] == "paused")
    command("ctl", "resume", "--broker", rig.broker.url)
    center.ends()
    expected = digest(voting("far.csv", "near.csv", moving_to("far.csv", 3)) | {"rounds": 5})
    assert assert_whole(rig.out)["digest"] == expected


def test_every_key_that_names_a_file_is_listed():
    """Each key of each scheme is given a path, and one that reads it must be in the list."""
    recording("r", 0.1)

    def reads(data):
        inputs = Inputs()
        resolve_files(draft_of(Document("scenario", data), inputs, {}))
        return bool(inputs.files)

    found = set()
    for kind in registry.names("schemes"):
        for section, model in (("scheme", registry.load("schemes", kind)), ("channel", Channel)):
            for key in dotted_keys(model, section):
                if reads(assign({"scheme": {"kind": kind}}, {key: "r.sigmf-meta"})):
                    found.add(key)
    assert found == set(FILE_KEYS)


def dotted_keys(model, within):
    for name, field in model.model_fields.items():
        inner = [kind for kind in (field.annotation, *get_args(field.annotation)) if hasattr(kind, "model_fields")]
        yield from dotted_keys(inner[0], f"{within}.{name}") if inner else [f"{within}.{name}"]


def test_a_released_run_whose_payload_replaced_an_input_is_refused_with_the_reason():
    """Release 0.1.0 kept one copy for both, and knew no `payload_folder`."""
    cophase.simulate(LINK, {"channel.positions": "d.csv"}, out="run", payload="sub/d.csv")
    Path("run/inputs/payload/d.csv").replace("run/inputs/d.csv")
    header = json.loads(Path("run/run.json").read_text())
    Path("run/run.json").write_text(json.dumps(header | {"payload_folder": None, "revision": 0}))
    with pytest.raises(cophase.BadInput, match=r"kept the payload in place of the scenario's own d\.csv"):
        cophase.replay("run")
