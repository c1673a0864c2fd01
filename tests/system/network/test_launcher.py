"""`cophase run` as a user meets it: starting, stopping, and what is in the way."""

import json
import signal
import socket

import psutil
import pytest

import cophase
from cophase.launch.broker import free_port

from support.processes import LIGHT, advance, alive, assert_whole, command, service_process, until

pytestmark = pytest.mark.slow


def running(rig, name="run"):
    """A `cophase run` that has logged some rounds, and all the processes under it."""
    run = rig.spawn("run", rig.scenario(LIGHT), "--out", rig.folder / name, "--json")
    run.says("broker: mqtt://127.0.0.1:")
    url = run.log.split("broker: ")[1].split()[0]
    with cophase.Client(url) as client:
        advance(client, sensors=4)
    return run, psutil.Process(run.process.pid).children(recursive=True)


def test_two_runs_at_once_end_by_ctrl_c_and_by_sigkill_with_no_orphans(each_broker, rig):
    (first, first_family), (second, second_family) = running(rig), running(rig, "other")
    titles = [" ".join(process.cmdline()).strip() for process in first_family]
    assert titles.count("cophase node") == 4
    assert any("mosquitto" in title for title in titles) == (each_broker == "mosquitto")
    listeners = [c.laddr.ip for p in first_family for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert listeners == ["127.0.0.1"]

    first.process.send_signal(signal.SIGINT)
    first.ends()
    assert not any(map(alive, first_family))
    assert json.loads(first.output) == assert_whole(rig.out)

    assert all(map(alive, second_family))
    second.kill()
    until(lambda: not any(map(alive, second_family)), "the orphans' end")
    assert cophase.replay(rig.folder / "other")["ok"]


def test_the_services_start_in_any_order_and_say_whom_they_wait_for(rig):
    port = free_port()
    node = rig.spawn("node", "--broker", f"mqtt://127.0.0.1:{port}", "--sensors", 3)
    node.says(f"waiting for the broker at mqtt://127.0.0.1:{port}")
    rig.port = port
    assert rig.broker.port == port
    node.says("waiting for a channel server")
    scenario = LIGHT | {"rounds": 10}
    server = rig.start("channel-server", rig.scenario(scenario))
    server.says("waiting for the fusion center and 1 more sensor")
    with pytest.raises(cophase.BadInput, match="no launcher is present"):
        rig.client.send("start")
    last = rig.start("node")
    center = rig.start("fusion-center", "--out", rig.out, "--json")
    for service in (center, server, node, last):
        service.ends()
    assert json.loads(center.output)["digest"] == cophase.simulate(scenario)["digest"]


def test_two_networks_share_an_existing_broker(rig):
    scenarios = {name: LIGHT | {"rounds": 30, "seed": seed} for seed, name in enumerate(("east", "west"))}
    runs = {
        name: rig.start("run", rig.scenario(data, f"{name}.yaml"), "--network", name, "--json")
        for name, data in scenarios.items()
    }
    digests = set()
    for name, run in runs.items():
        run.ends()
        digests.add(digest := json.loads(run.output)["digest"])
        assert digest == cophase.simulate(scenarios[name])["digest"]
    assert len(digests) == 2


def test_an_unreachable_broker_and_a_taken_port_get_plain_messages(tmp_path):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        assert (
            "cannot reach the broker" in command("run", "--broker", f"127.0.0.1:{port}", status=1, cwd=tmp_path).stderr
        )
        taken.listen()
        assert f"cannot listen on port {port}" in command("run", "--port", port, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("engine", ["run", "simulate"])
def test_a_folder_is_never_overwritten_and_an_unusable_one_is_refused(engine, tmp_path):
    cophase.simulate(LIGHT, {"rounds": 2}, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert "holds a run already" in command(engine, "--out", tmp_path, status=2).stderr
    assert "choose another --out" in command(engine, "--out", tmp_path / "run.json" / "sub", status=2).stderr
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_a_payload_arrives_whole_though_a_sensor_and_the_center_are_killed(tmp_path):
    payload = tmp_path / "relevés 1.csv"
    payload.write_text("".join(f"{n},{n % 4},21.{n % 97},45.{n % 89}\n" for n in range(4_000)))
    pause = [{"at_round": 8, "command": "pause"}]
    with cophase.Network({"blocks_per_round": 256, "events": pause}, payload=payload, out=tmp_path / "run") as network:
        status = network.client.wait_until(lambda status: status["state"] == "paused", 90)
        psutil.Process(status["nodes"][3]["pid"]).kill()
        service_process("fusion-center").kill()
        network.client.send("resume")
        summary = network.wait(120)
    assert (tmp_path / "run/received" / payload.name).read_bytes() == payload.read_bytes()
    assert [segment["active"] for segment in summary["segments"]] == [10, 9]
    assert summary["payload"]["passes"] > 1
    assert_whole(tmp_path / "run")
