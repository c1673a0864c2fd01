"""A plain `docker compose up`, broken in every way while it runs, then taken down. The tests share that one run."""

import json
import os
import re
import shutil
import signal
import subprocess
import urllib.request
from http.cookiejar import CookieJar

import pytest

from support.compose import OWNER, docker
from support.processes import Rig, advance, assert_whole, command, until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]


@pytest.fixture(scope="module")
def client(project):
    try:
        project.compose("up", "--detach", "--wait")
        with project.client() as connected:
            advance(connected, 1, sensors=10)
            yield connected
    finally:
        print(project.compose("logs", "--tail", "30"))
        project.compose("down")


def container_of(client, sensor):
    return next(node["host"] for node in client.status()["nodes"] if sensor in node["sensors"])


def inspect(container, field):
    return json.loads(docker("inspect", "--format", f"{{{{json .{field}}}}}", container))


def without(client, *sensors):
    """Wait until rounds go by without those sensors."""
    client.wait_until(lambda status: status["state"] == "running" and set(sensors).isdisjoint(status["sensors"]))
    advance(client, 2, sensors=10 - len(sensors))


def assert_numbered(project, client, sensors=10):
    """Wait for so many sensors, and check that each is in the container that is numbered after it."""
    nodes = advance(client, 2, sensors=sensors)["nodes"]
    expected = {project.container("node", sensor + 1): [sensor] for sensor in range(sensors)}
    assert {node["container"]: node["sensors"] for node in nodes} == expected


def chaos(project, *arguments, **options):
    return command("chaos", *arguments, cwd=project.folder, env=project.environment, **options)


def test_containers_are_healthy_unprivileged_and_on_loopback(project, client):
    containers = project.containers()
    assert len(containers) == 14
    assert len({container["Image"] for container in containers}) == 2
    for container in containers:
        assert container["State"]["Health"]["Status"] == "healthy"
        users = docker("top", container["Id"], "-o", "pid,uid").split()
        assert users[users.index(str(container["State"]["Pid"])) + 1] != "0"
        assert not any("docker.sock" in mount["Source"] for mount in container["Mounts"])
    published = [b for c in containers for bindings in c["NetworkSettings"]["Ports"].values() for b in bindings or []]
    assert [binding["HostIp"] for binding in published] == ["127.0.0.1"] * 2


def test_no_container_has_to_compile_a_kernel(project, client):
    image = f"{project.name}-cophase"
    with_times = ["/var/tmp/numba", "-name", "*.kernel", "-printf", "%p %T@\n"]
    built = docker("run", "--rm", "--network", "none", "--entrypoint", "find", image, *with_times).splitlines()
    assert built
    containers = [container for container in project.containers() if container["Config"]["Image"] == image]
    assert len(containers) == 13
    for container in containers:
        found = docker("exec", container["Id"], "find", *with_times).splitlines()
        assert sorted(found) == sorted(built), container["Name"]


def test_the_log_shows_progress_and_a_working_dashboard_address(project, client):
    assert re.search(r"round \d+: 10 sensors, ser \d", project.compose("logs", "fusion-center"))
    address = re.search(r"http://\S+", project.compose("logs", "dashboard"))[0]
    browser = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(CookieJar())
    )
    with browser.open(address, timeout=30) as page:
        assert (page.status, page.headers.get_content_type()) == (200, "text/html")


@pytest.mark.skipif(not shutil.which("mosquitto_pub"), reason="mosquitto_pub is not installed")
def test_the_host_sends_commands(project, client):
    port, mute = str(project.ports["BROKER_PORT"]), '{"command": "mute", "sensors": [2]}'
    subprocess.run(
        ["mosquitto_pub", "-h", "127.0.0.1", "-p", port, "-t", "cophase/default/control", "-m", mute], check=True
    )
    client.wait_until(lambda status: status["muted"] == [2])
    command("ctl", "unmute", 2, "--broker", project.broker)
    client.wait_until(lambda status: status["muted"] == [])


def test_killed_containers_stay_dead_and_return_as_their_own_sensors(project, client):
    assert_numbered(project, client)
    first, third = project.container("node", 1), project.container("node", 3)
    assert f"sensor 2: {third}\n" in command("ctl", "status", "--broker", project.broker).stdout
    docker("kill", first, third)
    without(client, 0, 2)
    assert inspect(third, "State.Status") == "exited"
    losses = {event["sensors"][0]: event["containers"] for event in client.events() if event["event"] == "loss"}
    assert losses == {0: [first], 2: [third]}
    assert f"sensor 2 ({third}) left" in project.compose("logs", "channel-server")
    docker("start", third)
    assert advance(client, 2, sensors=9)["sensors"] == list(range(1, 10))
    docker("start", first)
    assert_numbered(project, client)


def test_a_spare_serves_kill_and_start_again_and_again(project, client):
    spare = project.container("spare")
    refusal = command("ctl", "start", "--broker", project.broker, status=2).stderr
    assert "docker compose scale --no-deps spare=" in refusal
    project.compose("scale", "--no-deps", "spare=1")
    assert len(client.wait_until(lambda status: status["launcher"] and status["spares"] == 1)["sensors"]) == 10
    pid = inspect(spare, "State.Pid")
    for _ in range(2):
        client.send("kill", sensors=[3])
        round = client.send("start", sensors=[3])
        assert client.wait_for_round(round)["active"] == 10
        assert [node["container"] for node in advance(client, 1)["nodes"] if node["sensors"] == [3]] == [spare]
    assert inspect(spare, "State.Pid") == pid
    project.compose("scale", "--no-deps", "spare=0")
    docker("wait", project.container("node", 4))
    docker("start", project.container("node", 4))
    client.wait_until(lambda status: project.container("node", 4) in [node["container"] for node in status["nodes"]])
    assert_numbered(project, client)


def test_paused_and_partitioned_sensors_are_dropped_and_rejoin(project, client):
    paused, cut_off, network = container_of(client, 4), container_of(client, 5), f"{project.name}_default"
    pids = [inspect(container, "State.Pid") for container in (paused, cut_off)]
    docker("pause", paused)
    docker("network", "disconnect", network, cut_off)
    without(client, 4, 5)
    # Counted now: a healed connection may deliver a stale hello before it carries rounds again.
    timed_out = [sensor for event in client.events() if event["event"] == "timeout" for sensor in event["sensors"]]
    assert (timed_out.count(4), timed_out.count(5)) == (1, 1)
    docker("unpause", paused)
    docker("network", "connect", network, cut_off)
    advance(client, 2, sensors=10)
    assert [inspect(container, "State.Pid") for container in (paused, cut_off)] == pids


def test_a_restarted_sensor_rejoins(client):
    before = {node["node"] for node in client.status()["nodes"]}
    docker("restart", container_of(client, 6))
    client.wait_until(lambda status: {node["node"] for node in status["nodes"]} - before)
    advance(client, 2, sensors=10)


@pytest.mark.parametrize("service", ["broker", "fusion-center", "channel-server"])
def test_a_restarted_service_continues_the_run(project, client, service):
    snr_db = -len(service) / 10
    round = client.send("set", values={"channel.data_snr_db": snr_db})
    before = client.wait_until(lambda status: status["round"] > round)
    docker("restart", project.container(service))
    after = advance(client, 6, sensors=10)
    assert (after["run"], after["settings"]["channel"]["data_snr_db"]) == (before["run"], snr_db)


@pytest.mark.skipif(os.getuid() != 0, reason="only root may kill a container's process from the host")
def test_a_crashed_service_comes_back_and_a_crashed_sensor_does_not(project, client):
    run, sensor = client.status()["run"], container_of(client, 7)
    os.kill(inspect(sensor, "State.Pid"), signal.SIGKILL)
    without(client, 7)
    for service in map(project.container, ["broker", "fusion-center", "channel-server"]):
        os.kill(inspect(service, "State.Pid"), signal.SIGKILL)
        until(lambda service=service: inspect(service, "RestartCount") == 1, f"{service} to be restarted")
        assert advance(client, 6, sensors=9)["run"] == run
    assert inspect(sensor, "State.Status") == "exited"
    docker("start", sensor)
    advance(client, 2, sensors=10)


def test_a_service_that_chaos_kills_stays_dead_until_restarted(project, client):
    server = project.container("channel-server")
    chaos(project, "kill", "channel-server")
    assert "is not running" in chaos(project, "pause", "channel-server", status=2).stderr
    assert inspect(server, "State.Status") == "exited"
    chaos(project, "restart", "channel-server")
    advance(client, 6, sensors=10)


def test_scaling_restarts_nothing_else(project, client):
    before = client.status()
    project.compose("up", "--detach", "--scale", "node=12")
    grown = advance(client, 2, sensors=12)
    assert grown["server"] == before["server"]
    assert {node["node"] for node in before["nodes"]} < {node["node"] for node in grown["nodes"]}
    project.compose("up", "--detach", "--scale", "node=10")
    assert advance(client, 2, sensors=10)["server"] == before["server"]
    assert_numbered(project, client)


def test_chaos_hits_sensors_by_index_and_no_other_project(project, client):
    labels = ["--label", "com.docker.compose.project=bystander", "--label", "cophase.role=node"]
    image = f"{project.name}-cophase"
    bystander = docker("run", "--detach", "--network", "none", *labels, "--entrypoint", "sleep", image, "600")
    try:
        docker("pause", bystander)
        first, second = client.status()["sensors"][:2]
        victims = container_of(client, first), container_of(client, second)
        chaos(project, "pause", first)
        chaos(project, "partition", second)
        assert (inspect(victims[0], "State.Status"), inspect(victims[1], "NetworkSettings.Networks")) == ("paused", {})
        without(client, first, second)
        assert "is not live" in chaos(project, "kill", first, status=2).stderr
        chaos(project, "heal")
        advance(client, 2, sensors=10)
        assert inspect(bystander, "State.Status") == "paused"
    finally:
        docker("rm", "--force", bystander)


def test_chaos_does_not_guess_the_project(project, client, tmp_path):
    refusal = command("chaos", "kill", 0, cwd=tmp_path, env=project.environment, status=2).stderr
    assert "--project" in refusal
    assert project.name in refusal


def test_chaos_serves_start(project, client, tmp_path):
    with Rig(tmp_path) as rig:
        launchers = [rig.spawn("chaos", "serve", "--project", project.name) for _ in range(2)]
        until(lambda: all("serving" in launcher.output for launcher in launchers), "both launchers")
        client.wait_until(lambda status: status["launcher"])
        client.send("kill", sensors=[5])
        assert docker("wait", project.container("node", 6)) == "0"
        client.send("start", count=2)
        assert_numbered(project, client, sensors=11)
        for launcher in launchers:
            launcher.process.send_signal(signal.SIGINT)
            launcher.ends()
        assert sorted(launcher.output.count("started") for launcher in launchers) == [0, 1]
    assert "no launcher is present" in client.request({"command": "start"})["error"]
    project.compose("scale", "--no-deps", "node=10")
    assert_numbered(project, client)


def test_random_chaos_follows_its_seed(project, client):
    def faults(seed):
        output = chaos(project, "random", "--seed", seed, "--count", 2, "--target", "node", "--for", 0.5).stdout
        assert len(re.findall(r"^running at round \d+ with 10 sensors$", output, re.MULTILINE)) == 2
        return re.findall(r"^(?:killed|paused|partitioned|restarted) sensor \d+", output, re.MULTILINE)

    assert_numbered(project, client)
    dealt = faults(seed=1)
    assert len(dealt) == 2
    assert faults(seed=1) == dealt
    assert faults(seed=2) != dealt


def test_down_leaves_a_whole_run_and_nothing_else(project, client):
    [folder] = [run for run in project.runs() if run.name == client.status()["run"]]
    last = advance(client, 1, sensors=10)["round"]
    project.compose("down")
    assert project.listed("ps", "--all") == project.listed("network", "ls") == project.listed("volume", "ls") == []
    summary = assert_whole(folder)
    assert summary["ok"]
    assert summary["rounds"] >= last
    assert summary["segments"][-1]["active"] == 10
    assert {path.stat().st_uid for path in [folder.parent, folder, *folder.rglob("*")]} == {OWNER}
