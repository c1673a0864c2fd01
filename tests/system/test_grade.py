"""`cophase grade` on real processes: sensors that pass, that have a mistake, and that never come or stop."""

import json
import re
import shlex
import signal
import sys

import psutil
import pytest

import cophase
from cophase.grading import grade as grading
from cophase.grading.connection import Connection
from cophase.grading.trial import Entry
from cophase_core.errors import RunFailed
from cophase_core.mqtt.address import BrokerAddress

from support.c_sensor import SOURCE, build
from support.processes import COMMAND, PATIENCE_S, Rig, alive, command, until

pytestmark = pytest.mark.slow

SMALL = ("--set", "sensors=3", "--set", "rounds=16", "--set", "deadline_s=60")
OWN_SENSOR = SOURCE.parent / "own_sensor.py"


def grade(*arguments, status):
    result = json.loads(command("grade", *arguments, "--json", status=status).stdout)
    assert result["ok"] == (status == 0)
    return result["failures"], {check["name"]: check for check in result["checks"]}


def python_sensor(script):
    return shlex.join([sys.executable, str(script), "{host}", "{port}", "{network}"])


def before_answer(line):
    return "def answer(downlink):", f"def answer(downlink):\n    {line}"


def own_sensor_with(folder, *changes):
    """The command of a changed copy of own_sensor.py, which says `hello` at once."""
    text = "import os, signal, time\n" + OWN_SENSOR.read_text().replace("dismissed.wait(1)", "dismissed.wait(0.05)")
    for old, new in changes:
        assert text.count(old) == 1
        text = text.replace(old, new)
    (folder / "sensor.py").write_text(text)
    return python_sensor(folder / "sensor.py")


def test_the_built_in_sensor_passes_every_check_with_the_same_figures_as_itself():
    _, checks = grade(*SMALL, "--sensor", f"{COMMAND} node", status=0)
    assert {check["result"] for check in checks.values()} == {"pass"}
    for name in ("power", "phase error", "time to lock"):
        assert checks[name]["sensor"] == checks[name]["built_in"] > 0


def test_a_sensor_that_joins_by_itself_at_the_printed_address_passes_and_nohup_holds(tmp_path):
    with Rig(tmp_path) as rig:
        grader = rig.spawn("grade", "live", *SMALL, "--network", "bench", program=["nohup", COMMAND])
        grader.says("for a sensor on network 'bench'")
        grader.process.send_signal(signal.SIGHUP)
        port = re.search(r"at mqtt://127.0.0.1:(\d+)", grader.log)[1]
        sensor = rig.spawn(OWN_SENSOR, "127.0.0.1", port, "bench", program=[sys.executable])
        grader.ends(0)
        sensor.ends(0)
    lines = grader.output.splitlines()
    assert (lines[0], lines[-1]) == ("sensor 2, seed 1, 16 rounds", "the sensor passes")
    skipped = [line[6:21].strip() for line in lines if line.startswith("skip")]
    assert skipped == ["lost feedback", "soundings", "time to lock"]
    assert re.search(r"^pass  phase error +(\d+\.\d) deg +\1 deg ", grader.output, re.MULTILINE)


def test_c_firmware_with_a_flipped_sign_and_no_sounding_is_told_of_both(tmp_path):
    mistake = "burst->samples[n] = conj(weight * round->symbols[n]);\nburst->sounding[block * 4 + n % 4] = 0;"
    program = build(tmp_path, mistake=("burst->samples[n] = weight * round->symbols[n];", mistake))
    failures, checks = grade(*SMALL, "--sensor", program, status=1)
    assert failures == ["signs", "soundings", "waveform", "weights", "phase error", "time to lock"]
    assert checks["signs"]["detail"].startswith("flipped sign: its samples are the conjugate of what it reports; check")
    assert re.fullmatch("missing sounding: .*; send `sounding`.*", checks["soundings"]["detail"])
    assert 80 < checks["phase error"]["sensor"] < 100  # no better than a random phase


@pytest.mark.parametrize(
    ("when", "failure"), [("downlink['round'] == 5", "answers"), ("downlink['sensors'][0]['since']", "late join")]
)
def test_a_sensor_that_dies_is_told_so_once(tmp_path, when, failure):
    sensor = own_sensor_with(tmp_path, before_answer(f"if {when}: signal.raise_signal(signal.SIGKILL)"))
    failures, checks = grade("live", *SMALL, "--sensor", sensor, status=1)
    assert failures == [failure]
    assert "it was ended by signal 9" in checks[failure]["detail"]
    assert "deadline_s" not in checks[failure]["detail"]
    assert checks["heartbeat"]["result"] == "skip"


def test_a_sensor_that_freezes_gets_a_verdict_and_is_ended(tmp_path):
    freeze = f"""open({str(tmp_path / "pid")!r}, "w").write(str(os.getpid()))
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    client.publish(prefix + "join", pack("hello", node=name)).wait_for_publish()
    signal.raise_signal(signal.SIGSTOP)
    while"""
    sensor = own_sensor_with(tmp_path, ("while", freeze), before_answer("raise OSError"))
    failures, checks = grade("live", "--set", "deadline_s=0.1", "--sensor", sensor, status=1)
    assert failures == ["answers"]
    assert "in round 0, it gave no usable answer within the deadline" in checks["answers"]["detail"]
    assert checks["phase error"]["result"] == "skip"
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


def test_the_deadline_binds_only_the_graded_sensor_and_answers_are_timed_in_ms(tmp_path, monkeypatch):
    slow = own_sensor_with(tmp_path, before_answer("time.sleep(0.06)"))
    monkeypatch.setattr(grading, "_BUILT_IN", Entry(shlex.split(slow), wait_s=PATIENCE_S))
    scenario = cophase.load_scenario("live", {"sensors": 1, "rounds": 1, "deadline_s": 0.05})
    times_s = grading._built_in_outcome(scenario).answer_times_s
    check = grading._answer_time([0.001, 0.002, 0.009], times_s)
    assert (check.sensor, check.unit, check.detail) == (2, "ms", "the median of 3; its slowest took 9.0 ms")
    assert 60 < check.built_in < 1e3 * PATIENCE_S


def test_a_broker_that_goes_away_is_not_blamed_on_the_sensor(tmp_path):
    with Rig(tmp_path) as rig:
        connection = Connection(BrokerAddress.parse(rig.broker.url), ["cophase/default/join"])
        rig.callback(connection.close)
        rig.broker.stop()
        with pytest.raises(RunFailed, match="lost the broker"):
            until(lambda: connection.receive(0))


def test_a_grader_that_is_stopped_ends_all_that_it_has_started(tmp_path):
    with Rig(tmp_path) as rig:
        grader = rig.spawn("grade", "--sensor", "sh -c 'sleep 600 & echo started; wait'", "--wait", 600)
        grader.says("started")
        started = psutil.Process(grader.process.pid).children(recursive=True)
        assert len(started) >= 3
        grader.process.terminate()
        grader.ends(1)
    until(lambda: not any(map(alive, started)), "the end of its processes")


def test_a_network_that_has_a_channel_server_is_left_alone(tmp_path):
    with Rig(tmp_path) as rig:
        rig.start("channel-server", "live")
        rig.client.wait_until(lambda status: status["state"] == "waiting")
        done = command("grade", "--broker", rig.broker.url, "--sensor", "echo started", status=2)
    assert "grade on another with --network" in done.stderr
    assert "started" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--sensor", "'unclosed"], "--sensor is not a command"),
        (["--wait", "nan"], "--wait is not a time"),
        (["--sensor", " "], "--sensor is empty"),
        (["--sensor", "./not-built"], "--sensor: cannot start './not-built'"),
    ],
)
def test_bad_input(arguments, words):
    assert words in command("grade", *arguments, status=2).stderr
