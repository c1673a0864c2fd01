"""Real processes for tests: the installed command, services started one by one, and their fate."""

import contextlib
import json
import subprocess
import sys
import time
from functools import cached_property
from pathlib import Path

import psutil

import cophase
from cophase.launch.broker import PrivateBroker, find_mosquitto

COMMAND = str(Path(sys.executable).with_name("cophase"))
PATIENCE_S = 90

LIGHT = {
    "sensors": 4,
    "blocks_per_round": 8,
    "rounds_per_s": 20,
    "scheme": {"constellation": "qpsk", "receiver": "power", "data_symbols": 50},
    "channel": {"data_snr_db": -5},
}
"""An endless scenario that costs little, with errors enough that a wrong sample changes the digest."""


def command(*arguments, status=0, **options):
    """Run the installed command to its end, and check its exit status."""
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def until(condition, what="the condition"):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.01)
    return found


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def sensor_process(client, sensor):
    def host(status):
        return next((node for node in status.get("nodes", []) if sensor in node["sensors"]), None)

    return psutil.Process(host(client.wait_until(host, PATIENCE_S))["pid"])


def service_process(title):
    """The `broker`, `channel-server` or `fusion-center` that a `Network` of this process has started."""

    def found():
        for child in psutil.Process().children():
            with contextlib.suppress(psutil.NoSuchProcess):
                if " ".join(child.cmdline()).strip() == f"cophase {title}" and alive(child):
                    return next(iter(child.children()), child)  # Mosquitto runs under a keeper
        return None

    return until(found, f"the {title}")


def advance(client, rounds=5, sensors=None):
    """Wait until the network runs, with that many sensors if given, and has logged some more rounds."""

    def running(status):
        return status["state"] == "running" and sensors in (None, len(status["sensors"]))

    client.wait_until(running, PATIENCE_S)
    reply = until(lambda: ask_status(client), "a channel server")
    return client.wait_until(lambda status: running(status) and status["round"] >= reply["round"] + rounds, PATIENCE_S)


def ask_status(client):
    with contextlib.suppress(TimeoutError):
        return client.request({"command": "status"})
    return None


def logged(folder):
    return [json.loads(line) for line in (Path(folder) / "rounds.jsonl").read_text().splitlines()]


def happenings(summary, event):
    return [found for found in summary["events"] if found["event"] == event]


def assert_whole(folder):
    """Every round is logged once, and a replay reaches the same digest. Returns the summary."""
    summary = json.loads((Path(folder) / "summary.json").read_text())
    assert [line["round"] for line in logged(folder)] == list(range(summary["rounds"]))
    replayed = cophase.replay(folder)
    assert (replayed["failures"], replayed["match"], replayed["digest"]) == ([], "identical", summary["digest"])
    assert summary["rounds"] > 0
    return summary


class Service:
    """One process of the installed command, with its output in files."""

    def __init__(self, folder, arguments, program=(COMMAND,), **options):
        self._output, self._errors = folder.with_suffix(".out"), folder.with_suffix(".err")
        with self._output.open("w") as output, self._errors.open("w") as errors:
            self.process = subprocess.Popen(
                [*program, *map(str, arguments)], stdout=output, stderr=errors, cwd=folder.parent, **options
            )

    @property
    def output(self):
        return self._output.read_text()

    @property
    def log(self):
        return self._errors.read_text()

    def says(self, words):
        until(lambda: words in self.log or self.process.poll() is not None, repr(words))
        assert words in self.log

    def ends(self, status=0):
        assert self.process.wait(PATIENCE_S) == status, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()


class Rig(contextlib.ExitStack):
    """Services started by hand, with no launcher to restart them. All are ended with the rig."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.out = folder / "run"
        self.port = None
        self._started = 0

    @cached_property
    def broker(self):
        broker = PrivateBroker(find_mosquitto(), self.port)
        self.callback(broker.stop)
        return broker

    @cached_property
    def client(self):
        return self.enter_context(cophase.Client(self.broker.url, timeout_s=PATIENCE_S))

    def spawn(self, *arguments, **options):
        self._started += 1
        service = Service(self.folder / f"process-{self._started}", arguments, **options)
        self.callback(service.kill)
        return service

    def start(self, *arguments, **options):
        return self.spawn(*arguments, "--broker", self.broker.url, **options)

    def scenario(self, data, name="scenario.yaml"):
        (self.folder / name).write_text(json.dumps(data))
        return self.folder / name

    def network(self, data):
        """The channel server, the fusion center, and one node for all the sensors."""
        server = self.start("channel-server", self.scenario(data))
        center = self.start("fusion-center", "--out", self.out)
        return server, center, self.start("node", "--sensors", data["sensors"])
