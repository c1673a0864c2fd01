"""`cophase grade` on real processes: sensors that pass, that have a mistake, and that never come or stop."""

import json
import re
import shlex
import signal
import sys

import psutil
import pytest

from support.c_sensor import SOURCE, build
from support.processes import COMMAND, Rig, alive, command, until

pytestmark = pytest.mark.slow

SMALL = ("--set", "sensors=3", "--set", "rounds=16")
OWN_SENSOR = SOURCE.parent / "own_sensor.py"


def grade(*arguments, status):
    result = json.loads(command("grade", *arguments, "--json", status=status).stdout)
    assert result["ok"] == (status == 0)
    return result["failures"], {check["name"]: check for check in result["checks"]}


def python_sensor(script):
    return shlex.join([sys.executable, str(script), "{host}", "{port}", "{network}"])


def own_sensor_with(folder, *changes):
    text = OWN_SENSOR.read_text()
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


def test_a_sensor_that_joins_by_itself_at_the_printed_address_passes(tmp_path):
    with Rig(tmp_path) as rig:
        grader = rig.spawn("grade", "live", *SMALL, "--network", "bench")
        grader.says("for a sensor on network 'bench'")
        port = re.search(r"at mqtt://127.0.0.1:(\d+)", grader.log)[1]
        sensor = rig.spawn(OWN_SENSOR, "127.0.0.1", port, "bench", program=[sys.executable])
        grader.ends(0)
        sensor.ends(0)
    lines = grader.output.splitlines()
    assert (lines[0], lines[-1]) == ("sensor 2, seed 1, 16 rounds", "the sensor passes")
    assert re.findall(r"^skip  (.{15})", grader.output, re.MULTILINE) == ["soundings      ", "time to lock   "]
    assert re.search(r"^pass  phase error +(\d+\.\d) deg +\1 deg ", grader.output, re.MULTILINE)


def test_c_firmware_with_a_flipped_sign_and_no_sounding_is_told_of_both(tmp_path):
    mistake = "burst->samples[n] = conj(weight * round->symbols[n]);\nburst->sounding[block * 4 + n % 4] = 0;"
    program = build(tmp_path, mistake=("burst->samples[n] = weight * round->symbols[n];", mistake))
    failures, checks = grade(*SMALL, "--sensor", program, status=1)
    assert failures == ["signs", "soundings", "waveform", "weights", "phase error", "time to lock"]
    assert checks["signs"]["detail"].startswith("flipped sign: its samples are the conjugate of what it reports; check")
    assert re.fullmatch("missing sounding: .*; send `sounding`.*", checks["soundings"]["detail"])
    assert 80 < checks["phase error"]["sensor"] < 100  # no better than a random phase


def test_a_sensor_that_has_no_will_forgets_its_index_and_exits_badly(tmp_path):
    changes = [("client.will_set(", "print("), (", held=held", ""), ("client.disconnect()", "sys.exit(3)")]
    failures, checks = grade("live", *SMALL, "--sensor", own_sensor_with(tmp_path, *changes), status=1)
    assert failures == ["heartbeat", "will", "dismissal"]
    assert "has `held` []" in checks["heartbeat"]["detail"]
    assert "it exited with status 3" in checks["dismissal"]["detail"]


@pytest.mark.parametrize(
    ("number", "words"),
    [(signal.SIGKILL, "it was ended by signal 9"), (signal.SIGSTOP, "it gave no usable answer within the deadline")],
)
def test_a_sensor_that_dies_or_freezes_gets_a_verdict_and_is_ended(tmp_path, number, words):
    stop = f"""def answer(downlink):
    import os, signal
    open({str(tmp_path / "pid")!r}, "w").write(str(os.getpid()))
    signal.raise_signal({int(number)})"""
    sensor = own_sensor_with(tmp_path, ("def answer(downlink):", stop))
    failures, checks = grade("live", "--set", "deadline_s=1", "--sensor", sensor, status=1)
    assert failures == ["answers"]
    assert f"in round 0, {words}" in checks["answers"]["detail"]
    assert checks["phase error"]["result"] == "skip"
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


def test_a_sensor_that_never_joins_gets_a_verdict():
    failures, checks = grade("--sensor", "sleep 600", "--wait", 0.1, status=1)
    assert failures == ["join"]
    assert "no `hello` came within 0.1 s" in checks["join"]["detail"]


def test_a_grader_that_is_stopped_ends_all_that_it_has_started(tmp_path):
    with Rig(tmp_path) as rig:
        grader = rig.spawn("grade", "--sensor", "sh -c 'sleep 600 & echo started; wait'")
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
        (["--sensor", " "], "--sensor is empty"),
        (["--sensor", "./not-built"], "--sensor: cannot start './not-built'"),
    ],
)
def test_bad_input(arguments, words):
    assert words in command("grade", *arguments, status=2).stderr
