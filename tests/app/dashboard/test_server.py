"""The dashboard's process: whom it lets in, what it survives, and what it saves."""

import json
import re
import socket
from urllib.parse import urlsplit

import psutil
import pytest

import cophase
from cophase.dashboard.access import AccessPolicy

from support.pages import fetch, frame_when, start_dashboard
from support.processes import LIGHT, advance, alive, command, sensor_process, until
from support.tap import Tap

PAUSE = json.dumps({"command": "pause"})


@pytest.mark.slow
def test_only_the_own_page_with_the_token_sends_commands(rig):
    network = rig.enter_context(cophase.Network(LIGHT, out=rig.out, sensors_per_process=4))
    _, address = start_dashboard(rig, network.broker, "--token", "open-sesame")
    port = urlsplit(address).port
    own, path = f"http://127.0.0.1:{port}", "/command?token=open-sesame"
    assert address == f"{own}/?token=open-sesame"
    advance(network.client)

    for origin in ("http://other.example", "null", "http://127.0.0.1:1", f"{own}.example"):
        assert fetch(address, path, PAUSE, Origin=origin)[0] == 403
    assert fetch(address, path, PAUSE)[0] == 403
    rebound = f"other.example:{port}"
    assert fetch(address, path, PAUSE, Host=rebound, Origin=f"http://{rebound}")[0] == 403
    assert fetch(address, "/frame?token=open-sesame", Host=rebound)[0] == 403
    for query in ("", "?token=wrong", "?token=%C3%A9"):
        assert fetch(address, f"/command{query}", PAUSE, Origin=own)[0] == 401
        assert {fetch(address, page + query)[0] for page in ("/", "/frame", "/scenario")} == {401}
    assert fetch(address, "/static/..%2Fserver.py")[0] == 404
    assert [fetch(address, path, body, Origin=own)[0] for body in ("{", "[]", " " * 2**19)] == [400, 400, 413]
    advance(network.client)
    assert all(event["event"] == "join" for event in network.client.events())

    assert json.loads(fetch(address, path, PAUSE, Origin=own)[1])["ok"]
    network.client.wait_until(lambda status: status["state"] == "paused")


def test_beyond_loopback_there_is_always_a_token():
    assert AccessPolicy().token is None
    assert AccessPolicy("::1").address(80) == "http://[::1]:80/"
    assert [AccessPolicy().knows_host(host) for host in ("localhost:1", "[::1]", "192.0.2.1", "")] == [
        True,
        True,
        False,
        False,
    ]
    published = AccessPolicy("0.0.0.0", url="http://127.0.0.1:9000")
    assert re.fullmatch(r"http://127\.0\.0\.1:9000/\?token=[\w-]{24}", published.address(8050))
    assert published.admits(published.token)
    assert not published.admits("")
    assert not published.admits(AccessPolicy("0.0.0.0").token)
    proxied = AccessPolicy(url="https://Lab.example:443/cophase")
    assert proxied.token
    assert proxied.knows_host("lab.example")
    assert proxied.is_own_page({"Origin": "https://lab.example", "Host": "127.0.0.1:8050"})


def test_bad_options_are_refused_with_a_remedy(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, words in [
            (("--port", taken.getsockname()[1]), "in use; choose another --host or --port"),
            (("--token", "short"), "--token takes 8 to 200"),
            (("--url", "127.0.0.1:8050"), "write http[s]://host"),
        ]:
            assert words in command("dashboard", "--broker", rig.broker.url, *options, status=2).stderr


@pytest.mark.slow
def test_a_late_dashboard_knows_the_whole_run_and_outlives_junk_and_a_stalled_reader(rig):
    network = rig.enter_context(cophase.Network(LIGHT, out=rig.out))
    client = network.client
    advance(client)
    client.send("set", values={"channel.data_snr_db": -8})
    client.send("mute", sensors=[1])
    advance(client)
    sensor_process(client, 1).kill()
    sensor_process(client, 2).kill()
    advance(client, sensors=2)
    client.send("start", sensors=[1])
    advance(client, sensors=3)
    client.send("unmute", sensors=[1])

    dashboard, address = start_dashboard(rig, network.broker)
    frame = frame_when(address, lambda frame: any(event["name"] == "unmute" for event in frame["events"]))
    assert frame["known"] == [0, 1, 2, 3]
    stalled = rig.enter_context(socket.create_connection(("127.0.0.1", urlsplit(address).port)))
    stalled.sendall(b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 8)
    with Tap(network.broker) as tap:
        for topic in ("status", "run", "feed", "events", "reply"):
            for junk in (b"\xff", b"[]", b'{"id": {}}', b'{"event": "command", "round": 1, "command": {"values": 1}}'):
                tap.publish(f"cophase/default/{topic}", junk)
    advance(client)
    summary = network.stop()

    frame = frame_when(address, lambda frame: frame["state"] == "finished" and frame["segments"][-1]["theory"])
    assert frame["segments"][-1]["theory"] == pytest.approx(summary["segments"][-1]["theory"])
    saved = rig.folder / "saved.yaml"
    saved.write_text(json.loads(fetch(address, "/scenario")[1])["text"])
    assert cophase.simulate(saved)["digest"] == summary["digest"]
    dashboard.process.terminate()
    dashboard.ends()


@pytest.mark.slow
def test_run_starts_a_dashboard_in_a_process_of_its_own_and_ends_it(rig):
    run = rig.spawn("run", rig.scenario(LIGHT), "--dashboard", "--sensors-per-process", 4, "--network", "lab")
    run.says("dashboard: http://127.0.0.1:")
    address = re.search(r"dashboard: (\S+)", run.log)[1]
    assert frame_when(address, lambda frame: frame["stretches"])["network"] == "lab"
    children = psutil.Process(run.process.pid).children()
    (child,) = [child for child in children if " ".join(child.cmdline()).strip() == "cophase dashboard"]
    run.process.terminate()
    run.ends()
    until(lambda: not alive(child), "the dashboard's end")
