"""Long rounds, Ctrl-C, and machines that lack something."""

import contextlib
import errno
import fcntl
import itertools
import json
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import cophase
from cophase.launch import broker, verdict
from cophase.scenario.cautions import held_for_ever
from cophase.scenario.loading import load_scenario
from cophase_core.mqtt.connection import _refusal

from support.processes import COMMAND, LIGHT, PATIENCE_S, assert_whole, command, logged, service_process, until
from support.signals import ctrl_c_at
from support.tap import Tap

pytestmark = pytest.mark.slow

WITH_SLOW_SCHEME = [sys.executable, "-P", str(Path(__file__).parents[2] / "support/slow_scheme.py")]
WITH_ENDLESS_SUMMING_UP = """
import runpy, sys, time
from cophase.launch import network, supervision
network.complete_summary = lambda *_, **__: time.sleep(3600)
supervision._DEAF_S = 0.5
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""
SHORT = LIGHT | {"rounds": 5, "sensors": 2}


def slow(rig, engine, program=WITH_SLOW_SCHEME, **keys):
    scenario = SHORT | {"deadline_s": 120, "scheme": LIGHT["scheme"] | {"kind": "slow", **keys}}
    return rig.spawn(engine, rig.scenario(scenario), "--out", rig.out, "--json", program=program)


def await_long_round(rig):
    until(lambda: (rig.folder / "working").exists() and len(logged(rig.out)) == 2, "the long round")


def hold_ctrl_c(run):
    def has_ended():
        run.process.send_signal(signal.SIGINT)
        return run.process.poll() is not None

    until(has_ended, "Ctrl-C to end the command")


def interrupt_twice(rig, run):
    await_long_round(rig)
    run.process.send_signal(signal.SIGINT)
    run.says("stopping")
    assert run.process.poll() is None
    run.process.send_signal(signal.SIGINT)
    run.ends(1)
    assert [line["round"] for line in logged(rig.out)] == [0, 1]


def test_a_transmitter_that_takes_longer_than_a_usual_keep_alive_is_waited_for(rig):
    run = slow(rig, "run", work_s=17)  # a broker drops a client 15 s into a keep-alive of 10 s
    run.ends()
    summary = json.loads(run.output)
    assert {event["event"] for event in summary["events"]} == {"join"}
    assert summary["digest"] == cophase.simulate(SHORT)["digest"]


@pytest.mark.parametrize(("engine", "part"), [("simulate", "receiver"), ("run", "transmitter"), ("run", "receiver")])
def test_a_second_ctrl_c_aborts_a_long_round_and_the_summary_says_so(engine, part, rig):
    interrupt_twice(rig, run := slow(rig, engine, part=part))
    assert run.output, run.log
    summary = json.loads((rig.out / "summary.json").read_text())
    assert json.loads(run.output) == summary
    assert (summary["finished"], summary["failures"]) == (False, ["the run was cut short after 2 of 5 rounds"])
    assert summary["digest"] == cophase.simulate(SHORT, {"rounds": 2})["digest"]


def test_holding_ctrl_c_down_does_not_cost_the_summary(rig):
    run = slow(rig, "run", part="receiver")
    await_long_round(rig)
    hold_ctrl_c(run)
    summary = json.loads((rig.out / "summary.json").read_text())
    assert summary["failures"] == ["the run was cut short after 2 of 5 rounds"]


def test_ctrl_c_ends_a_summing_up_that_takes_long(rig):
    program = [sys.executable, "-P", "-c", WITH_ENDLESS_SUMMING_UP, WITH_SLOW_SCHEME[-1]]
    run = slow(rig, "run", program, part="receiver")
    await_long_round(rig)
    hold_ctrl_c(run)
    assert not (rig.out / "summary.json").exists()
    assert len(logged(rig.out)) == 2


def test_a_log_that_cannot_be_summed_up_is_named_as_the_cause(rig):
    run = slow(rig, "run", part="receiver")
    await_long_round(rig)
    shutil.rmtree(rig.out / "state")
    interrupt_twice(rig, run)
    assert "has lost the state of its last round" in run.log


@pytest.mark.usefixtures("usual_signals")
def test_ctrl_c_at_any_step_of_a_wait_leaves_the_network_to_end_in_order(tmp_path):
    with cophase.Network(LIGHT, out=tmp_path) as network:
        network.client.wait_for_round(0, PATIENCE_S)
        center = service_process("fusion-center")
        center.suspend()  # so that the run cannot end yet
        try:
            for wait, step in itertools.product((network.wait, network.stop), range(25)):
                with pytest.raises(KeyboardInterrupt), ctrl_c_at(step):
                    wait()
            with pytest.raises(TimeoutError):
                network.wait(0)
        finally:
            center.resume()
        summary = network.stop()
    assert summary["ok"]
    assert assert_whole(tmp_path) == summary


@pytest.mark.usefixtures("usual_signals")
@pytest.mark.parametrize(("number", "raised"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)])
def test_a_signal_while_a_with_block_is_left_is_raised_after_the_summary(number, raised, tmp_path, monkeypatch):
    def interrupt_the_stop(tap):
        with tap:
            until(lambda: tap.heard, "the command to stop")
            signal.pthread_kill(threading.main_thread().ident, number)

    def run_and_leave():
        with network:
            network.client.wait_for_round(0, PATIENCE_S)
            service_process("fusion-center").suspend()
            tap = Tap(network.broker, "cophase/default/control")
            threading.Thread(target=interrupt_the_stop, args=(tap,)).start()

    network = cophase.Network(LIGHT, out=tmp_path)
    summed_up = []

    def complete_summary(*arguments, **keywords):
        time.sleep(1)  # as for a long log
        summed_up.append(verdict.complete_summary(*arguments, **keywords))

    monkeypatch.setattr("cophase.launch.network.complete_summary", complete_summary)
    monkeypatch.setattr("cophase.launch.network._STOPPING_S", 3600)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with pytest.raises(raised):
        run_and_leave()
    assert summed_up
    with pytest.raises(cophase.RunFailed, match="the client is closed"):
        network.client.send("status")
    assert_whole(tmp_path)


@pytest.mark.parametrize(("left_by", "is_ok"), [(KeyboardInterrupt, False), (ValueError, True)])
def test_only_ctrl_c_fails_a_finite_run_whose_with_block_is_left_early(left_by, is_ok, tmp_path):
    with contextlib.suppress(left_by), cophase.Network(SHORT, {"rounds": 10**6}, out=tmp_path) as network:
        network.client.wait_for_round(0, PATIENCE_S)
        raise left_by
    summary = assert_whole(tmp_path)
    assert not summary["finished"]
    assert summary["ok"] == is_ok


def test_an_error_in_summing_up_does_not_hide_the_runs_own(tmp_path, monkeypatch):
    monkeypatch.setattr("cophase.launch.network._MOST_RESTARTS_A_MINUTE", 0)
    with cophase.Network(LIGHT, out=tmp_path) as network:
        network.client.wait_for_round(4, PATIENCE_S)  # from here on, the center creates no more files of state
        shutil.rmtree(tmp_path / "state")
        service_process("fusion-center").kill()
        with pytest.raises(cophase.RunFailed, match="keeps dying"):
            network.wait(PATIENCE_S)
    assert not (tmp_path / "summary.json").exists()


def test_waiting_for_a_network_that_was_never_started_is_an_error(tmp_path):
    with pytest.raises(cophase.RunFailed, match="before it began"):
        cophase.Network(SHORT, out=tmp_path).wait(PATIENCE_S)


def test_ctrl_c_is_heard_in_compiled_code(rig):
    interrupt_twice(rig, run := slow(rig, "simulate", part="compiled"))
    assert "aborted" in run.log


@pytest.mark.parametrize(("rounds", "status"), [(None, 0), (10**9, 1)])
def test_one_ctrl_c_ends_an_endless_simulation_well_and_cuts_a_finite_one_short(rounds, status, rig):
    run = rig.spawn("simulate", rig.scenario(LIGHT | {"rounds": rounds}), "--out", rig.out)
    until(lambda: (log := rig.out / "rounds.jsonl").exists() and log.stat().st_size, "a round")
    run.process.send_signal(signal.SIGINT)
    run.ends(status)
    summary = assert_whole(rig.out)
    assert summary["finished"] == summary["ok"] == (rounds is None)


@pytest.mark.parametrize(
    ("engine", "redirect"), [("run", "2>&1 | head -1"), ("simulate", "2>&1 | true"), ("run", "2>&-")]
)
def test_a_run_outlives_the_reader_of_its_output(engine, redirect, rig):
    scenario = rig.scenario(SHORT | {"events": [{"at_round": 2, "command": "mute", "sensors": [0]}]})
    line = f'"$0" {engine} "$1" --out "$2" {redirect}'
    subprocess.run(["bash", "-o", "pipefail", "-c", line, COMMAND, scenario, rig.out], check=True, timeout=PATIENCE_S)
    assert assert_whole(rig.out)["finished"]


def test_a_file_system_without_locks_is_warned_of(tmp_path, monkeypatch, caplog):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert cophase.simulate(SHORT, out=tmp_path / "run")["ok"]
    assert cophase.sweep(SHORT, {"sensors": [2]}, out=tmp_path / "sweep", workers=1, max_blocks=8)["finished"]
    assert caplog.text.count("going on without a lock") == 2


@pytest.mark.parametrize(
    ("script", "held_at"),
    [
        ("pause 2, resume 4", 2),
        ("resume 4, pause 2", 2),
        ("pause 1, step 1, step 3", 2),
        ("pause 2, resume 2, step 3", None),
        ("step 1, resume 2", None),
        ("pause 2", None),
        ("pause 2, resume 7", None),
    ],
)
def test_a_resume_that_a_pause_keeps_from_coming_is_warned_of(script, held_at):
    events = [{"command": words.split()[0], "at_round": int(words.split()[1])} for words in script.split(",")]
    warnings = held_for_ever(load_scenario(SHORT | {"events": events}))
    assert [f"pause at round {held_at}," in warning for warning in warnings] == [True] * (held_at is not None)


def test_validate_gives_that_warning(rig):
    events = [{"at_round": 1, "command": "pause"}, {"at_round": 3, "command": "resume"}]
    assert "warning: events.1: `resume`" in command("validate", rig.scenario(SHORT | {"events": events})).stderr


def test_the_launcher_raises_its_limit_on_open_files(tmp_path):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard))
    try:
        with cophase.Network(SHORT, out=tmp_path):
            assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= min(hard, 10_000)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def test_without_any_broker_program_the_launcher_asks_for_mosquitto(monkeypatch):
    monkeypatch.setattr(broker, "find_spec", lambda _: None)
    with pytest.raises(cophase.BadInput, match="Install Mosquitto"):
        broker.PrivateBroker(None)


def test_windows_is_told_to_use_wsl(tmp_path, monkeypatch):
    network = cophase.Network(SHORT, out=tmp_path)
    with monkeypatch.context() as patch, pytest.raises(cophase.BadInput, match="use WSL"):
        patch.setattr(sys, "platform", "win32")
        network.__enter__()


def test_a_certificate_that_only_a_strict_python_refuses_gets_its_own_advice():
    refused = "[SSL: CERTIFICATE_VERIFY_FAILED] certificate verify failed: "
    assert "keyUsage" in _refusal(refused + "CA cert does not include key usage extension")
    assert "keyUsage" not in _refusal(refused + "self-signed certificate")
