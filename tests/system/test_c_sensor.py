"""examples/c_sensor as a process. It is built with checks, so that any misuse of memory fails a test."""

import copy
import json
import os
import queue
import shutil
import subprocess

import msgpack
import numpy as np
import paho.mqtt.client as mqtt
import pytest

import cophase
from cophase.grading.grade import for_grading
from cophase.grading.played import settled
from cophase.grading.trial import Entry, Trial
from cophase.launch.broker import free_port
from cophase_core.dsp.constellations import NAMES

from support.brokers import Mosquitto
from support.c_sensor import CHECKED, build
from support.firmware import from_wire, pack, to_wire
from support.processes import COMMAND, PATIENCE_S, Rig, advance, assert_whole, command, happenings, until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return build(tmp_path_factory.mktemp("c_sensor"), CHECKED)


def listening(rig, topic):
    """A queue of a topic's payloads, and the client."""
    heard = queue.Queue()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: heard.put(None)
    client.on_message = lambda _client, _data, message: heard.put(message.payload)
    client.connect("127.0.0.1", rig.broker.port)
    client.subscribe(f"cophase/default/{topic}")
    client.loop_start()
    rig.callback(client.loop_stop)
    rig.callback(client.disconnect)
    assert heard.get(timeout=PATIENCE_S) is None
    return heard, client


def test_it_locks_on_radios_is_killed_and_restarted_locks_again_and_the_run_replays(program, tmp_path):
    values = {"sensors": 4, "rounds_per_s": 100, "deadline_s": 60, "channel.feedback_loss": 0.3}
    radios = cophase.load_scenario("radios", values).data()
    with Rig(tmp_path) as rig:
        server = rig.start("channel-server", rig.scenario(radios))
        center = rig.start("fusion-center", "--out", rig.out)
        rig.start("node", "--sensors", 3)
        rig.client.wait_until(lambda status: len(status["sensors"]) == 3, PATIENCE_S)
        feed, _ = listening(rig, "feed")
        lives = []
        for life in range(2):
            sensor = rig.start(program=[program])
            status = advance(rig.client, 40, sensors=4)
            assert status["foreign"] == [3]
            lives.append(rig.client.results(status["round"] - 20, status["round"] - 1))
            while json.loads(feed.get(timeout=PATIENCE_S))["round"] < status["round"]:
                pass
            # A sound sensor's lock dips below this in one round of 250, and it joins at no fixed round.
            until(lambda: 0.9 < json.loads(feed.get(timeout=PATIENCE_S))["lock"]["coherence"][0][3] < 1, "its lock")
            if life == 0:
                sensor.kill()
                advance(rig.client, 2, sensors=3)
        rig.client.send("stop")
        for process in (sensor, server, center):
            process.ends(0)
    assert sensor.log == "running as sensor 3\ndismissed by the channel server\n"

    summary = assert_whole(rig.out)
    first, again = (event["round"] for event in happenings(summary, "join") if event.get("foreign"))
    (lost,) = (event["round"] for event in happenings(summary, "loss"))
    assert first < lost < again
    for results in lives:
        # Three sensors in phase and one at random would give 0.65. Four that have locked give 0.97.
        efficiency = [result["metrics"]["beamforming_efficiency"]["value"] for result in results]
        assert 0.95 < np.mean(efficiency) < 1


def grade(program, scenario, *options):
    done = command("grade", scenario, "--sensor", program, "--json", *options)
    return {check["name"]: check for check in json.loads(done.stdout)["checks"]}


def test_it_passes_every_check_of_the_grader_with_every_constellation_and_a_hard_loop(program, tmp_path):
    constellations = [*NAMES, [[1, 0], [0, 2], [-3, -1]]]
    events = [
        {"at_round": 20 + round, "command": "set", "values": {"scheme.constellation": constellation}}
        for round, constellation in enumerate(constellations)
    ]
    events.append({"at_round": 10, "command": "set", "sensors": [3], "values": {"channel.data_snr_db": 9}})
    values = {"sensors": 4, "rounds": 20 + len(constellations), "events": events, "scheme.receiver": "genie"}
    values |= {"scheme.sounding_slots": 2, "scheme.feedback_bits": 3, "channel.feedback_loss": 0.3, "deadline_s": 60}
    (tmp_path / "hard.yaml").write_text(json.dumps(cophase.load_scenario("radios", values).data()))
    checks = grade(program, tmp_path / "hard.yaml")
    assert {name: check["detail"] for name, check in checks.items() if check["result"] != "pass"} == {}
    assert checks["waveform"]["detail"].endswith("1.000")
    assert checks["phase error"]["sensor"] == pytest.approx(checks["phase error"]["built_in"], abs=3)


def settled_lock(words, scenario):
    with Trial(scenario, Entry(words, PATIENCE_S)) as trial:
        trial.open()
        trial.play()
    return np.mean([played.lock for played in settled(trial.outcome.run.played)])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("radios", {"channel.feedback_delay_rounds": 2, "channel.block_period_s": None, "channel.wander_ppb": 30}),
        ("tracking", {"scheme.cfo_tracking": True, "channel.cfo_ppm": 10, "events": [], "expect": []}),
        ("radios", {"channel.turnaround_s": 50e-6}),
    ],
    ids=["late feedback on wandering blocks back to back", "tracking without a loop", "a turnaround"],
)
def test_it_locks_as_well_as_the_built_in_sensor(program, name, values):
    scenario = cophase.load_scenario(name, {"sensors": 2, "rounds": 24, "deadline_s": 60} | values)
    scenario = for_grading(scenario, print)
    built_in = settled_lock([COMMAND, "node"], scenario)
    assert 0.5 < built_in < 1  # the grader too takes no worse sensor for a yardstick
    assert settled_lock([program], scenario) == pytest.approx(built_in, abs=0.02)


DOWNLINK = {
    "ticket": "t",
    "round": 0,
    "seed": 1,
    "first_block": 0,
    "blocks": 1,
    "senders": 1,
    "samples_up": 2,
    "scheme": {
        "kind": "cophasing",
        "constellation": "bpsk",
        "pilot_symbols": 2,
        "data_symbols": 2,
        "cfo_tracking": True,
        "sync": "calibrated",
        "sounding_slots": 1,
        "sounding_symbols": 1,
        "feedback_bits": None,
    },
    "radio": {
        "pilot_snr_db": 10,
        "data_snr_db": -3,
        "carrier_hz": 2.4e9,
        "symbol_period_s": 1e-6,
        "phase_noise_hz": 0,
        "wander_ppb": 0,
        "feedback_loss": 0,
    },
    "sensors": [{"index": 0, "rank": 0, "life": "a", "since": 0, "slots": to_wire(np.zeros(1), "<i4")}],
    "message": to_wire(np.array([[0, 1]]), "|u1"),
    "pilots": to_wire(np.full((1, 1, 1, 2), 3j)),
    "feedback": [{"round": 0, "values": to_wire(np.zeros((1, 1)), "<f4"), "heard": to_wire(np.ones((1, 1)), "|b1")}],
}
ODD_VALUES = (None, -1, 0, 3, 2**26, 2**63, float("nan"), 1e300, "", b"", b"\xff" * 2, b"\xff" * 4, b"\x7f" * 4, [], {})


def spoilt(value):
    """Copies of a value, each with one of its parts replaced by an odd one."""
    yield from ODD_VALUES
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            for part in spoilt(value[key]):
                changed = copy.copy(value)
                changed[key] = part
                yield changed


def joined(rig, program):
    """The sensor's process, a function that publishes to it, and a queue of its answers."""
    hellos, _ = listening(rig, "join")
    answers, client = listening(rig, "up/+")
    sensor = rig.start(program=[program])
    name = msgpack.unpackb(hellos.get(timeout=PATIENCE_S))["node"]

    def send(payload, topic="down"):
        client.publish(f"cophase/default/{topic}/{name}", payload).wait_for_publish(PATIENCE_S)

    return sensor, send, answers


def answer_to(ticket, answers):
    while (answer := msgpack.unpackb(answers.get(timeout=PATIENCE_S)))["ticket"] != ticket:
        pass
    return answer


def test_it_outlives_malformed_messages_prints_notices_and_leaves_on_sigterm(program, tmp_path):
    whole = pack("downlink", **DOWNLINK)
    with Rig(tmp_path) as rig:
        sensor, send, answers = joined(rig, program)
        payloads = [whole[:length] for length in range(0, len(whole), 7)] + [b"\x91" * 100, b"cophase-probe"]
        payloads += [pack("assignment", sensors=[odd]) for odd in ODD_VALUES]
        for life, downlink in enumerate(spoilt(DOWNLINK)):
            if isinstance(downlink, dict):
                payloads.append(pack("downlink", **downlink).replace(b"\xa4life\xa1a", b"\xa4life\xa4%04d" % life))
        for number, payload in enumerate(payloads):
            send(payload)
            if number % 200 == 0:  # so that the broker's queue never overflows
                send(pack("downlink", **DOWNLINK | {"ticket": "wait"}).replace(b"life\xa1a", b"life\xa5w%04d" % number))
                answer_to("wait", answers)
        send(b'{"round":3,"error":"too loud\x1b"}', "notice")
        own = {"life": "last", "scheme": DOWNLINK["scheme"] | {"constellation": "ook"}}
        send(pack("downlink", **DOWNLINK | {"ticket": "last", "sensors": [DOWNLINK["sensors"][0] | own]}))
        assert from_wire(answer_to("last", answers)["samples"]).ravel() == pytest.approx([0, -1j * 2**0.5], abs=1e-6)
        send(pack("downlink", **DOWNLINK | {"ticket": "new life"}))
        answer_to("new life", answers)
        send(pack("downlink", **DOWNLINK | {"ticket": "ended life", "sensors": [DOWNLINK["sensors"][0] | own]}))
        send(pack("downlink", **DOWNLINK | {"ticket": "copy"}))
        assert msgpack.unpackb(answers.get(timeout=PATIENCE_S))["ticket"] == "copy"
        sensor.says('notice from the channel server: {"round":3,"error":"too loud?"}')

        heard, _ = listening(rig, "join")
        sensor.process.terminate()
        sensor.ends(0)
        until(lambda: msgpack.unpackb(heard.get(timeout=PATIENCE_S))["type"] == "leave")
    for problem in ("it is not msgpack", "`pilots` is not an array of <c8", "has a label that", "has a slot that"):
        assert problem in sensor.log


@pytest.mark.skipif(not shutil.which("mosquitto_passwd"), reason="Mosquitto is not installed")
def test_it_logs_in_over_tls_and_comes_back_when_the_broker_restarts(program, tmp_path):
    key, certificate, passwords = (tmp_path / name for name in ("key", "certificate", "passwords"))
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "me", "p@ss"], check=True)
    port = free_port()
    lines = [f"password_file {passwords}", f"listener {port} 127.0.0.1", f"certfile {certificate}", f"keyfile {key}"]
    trusting = os.environ | {"SSL_CERT_FILE": str(certificate)}
    with Mosquitto(tmp_path, *lines) as broker, Rig(tmp_path) as rig:
        rig.broker = broker
        hellos, _ = listening(rig, "join")
        refused = rig.spawn("--broker", f"mqtts://me:wrong@127.0.0.1:{port}", program=[program], env=trusting)
        refused.ends(1)
        assert "Check COPHASE_USERNAME and COPHASE_PASSWORD" in refused.log
        rig.spawn("--broker", f"mqtts://127.0.0.1:{port}", program=[program]).says("COPHASE_CA_FILE must name")

        sensor = rig.spawn("--broker", f"mqtts://me:p%40ss@127.0.0.1:{port}", program=[program], env=trusting)
        assert msgpack.unpackb(hellos.get(timeout=PATIENCE_S))["pid"] == sensor.process.pid
        broker.restart(*lines)
        hellos, _ = listening(rig, "join")
        assert msgpack.unpackb(hellos.get(timeout=PATIENCE_S))["pid"] == sensor.process.pid


@pytest.mark.parametrize(
    ("key", "value"), [("kind", "ofdm"), ("sync", "one_bit"), ("code", "convolutional"), ("preamble_symbols", 8)]
)
def test_it_refuses_what_it_cannot_do(program, tmp_path, key, value):
    with Rig(tmp_path) as rig:
        sensor, send, _ = joined(rig, program)
        send(pack("downlink", **DOWNLINK | {"scheme": DOWNLINK["scheme"] | {key: value}}))
        sensor.ends(2)
    assert f"error: scheme.{key} is {value}, and this sensor does only" in sensor.log


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"COPHASE_BROKER": "http://127.0.0.1"}, "is not a broker's URL"),
        ({"COPHASE_BROKER": "mqtt://127.0.0.1:99999"}, "is not a broker's URL"),
        ({"COPHASE_NETWORK": "a/#"}, "--network is not a name"),
        ({"COPHASE_INDEX": "-2"}, "COPHASE_INDEX is not an index"),
        ({"COPHASE_WAIT": "soon"}, "--wait is not a time"),
        ({"COPHASE_BROKER": "mqtts://127.0.0.1", "COPHASE_CA_FILE": "missing.pem"}, "COPHASE_CA_FILE cannot be read"),
    ],
)
def test_bad_input(program, variables, words):
    done = subprocess.run([program], env=os.environ | variables, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (done.returncode, words in done.stderr) == (2, True)
