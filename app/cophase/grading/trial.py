"""One sensor's turn: a broker, the sensor's process, its run on the bench, and the checks of the protocol."""

import contextlib
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cophase.grading import presence, sessions
from cophase.grading.bench import Bench, Run
from cophase.grading.candidate import Candidate
from cophase.grading.checks import Check
from cophase.grading.connection import Connection
from cophase.grading.program import Program
from cophase.grading.relay import Relay
from cophase.launch.broker import PrivateBroker, find_mosquitto
from cophase_core.config.scenario import Scenario
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.protocol.topics import Topics

_STATUS_S = 1.0
"""The time for a retained status to come, which would show that the network is in use."""


@dataclass(frozen=True)
class Entry:
    """How a sensor comes to be graded."""

    command: Sequence[str]
    """Empty for a sensor that joins by itself."""
    wait_s: float
    """How long it has to join."""
    broker: str | None = None
    """The user's own broker, in place of a private one on `port`."""
    port: int | None = None
    network: str = "default"
    is_quiet: bool = False


@dataclass
class Outcome:
    """What a trial has found so far."""

    checks: list[Check] = field(default_factory=list)
    rounds: int = 0
    run: Run | None = None
    """Its run, if it played that to the end."""
    answer_times_s: list[float] = field(default_factory=list)


class Trial(contextlib.ExitStack):
    """Use it in a `with` block, which ends all that it has started."""

    def __init__(self, scenario: Scenario, entry: Entry) -> None:
        super().__init__()
        self._scenario = scenario
        self._entry = entry
        self._relay: Relay | None = None
        self._has_died = False
        self.outcome = Outcome()

    def open(self) -> BrokerAddress:
        """Make all ready, and start the sensor if there is a command. Returns where it is to connect."""
        entry = self._entry
        topics = Topics(entry.network)
        own_url = sensor_url = entry.broker
        if sensor_url is None:
            broker = PrivateBroker(find_mosquitto())
            self.callback(broker.stop)
            self._relay = Relay(broker.port, entry.port)
            self.callback(self._relay.close)
            own_url = broker.url
            sensor_url = self._relay.url
        folder = self.enter_context(tempfile.TemporaryDirectory(prefix="cophase-grade-"))
        self._bench = Bench(self._scenario, Path(folder))
        connection = Connection(BrokerAddress.parse(own_url), Candidate.subscriptions(topics))
        self.callback(connection.close)
        self._candidate = Candidate(connection, topics)
        if entry.broker:
            self._candidate.receive(_STATUS_S)
        if entry.command:
            self._candidate.program = Program(entry.command, sensor_url, entry.network, is_quiet=entry.is_quiet)
            self.callback(self._candidate.program.end)
        return BrokerAddress.parse(sensor_url)

    def play(self) -> None:
        """Wait for the sensor, run the scenario with it, and time its answers."""
        candidate = self._candidate
        outcome = self.outcome
        outcome.checks.append(presence.check_join(candidate, self._entry.wait_s))
        if not candidate.name:
            return
        run = self._bench.play(candidate)
        outcome.checks.append(presence.check_answers(run))
        outcome.rounds = len(run.played)
        if run.loss:
            return
        outcome.run = run
        for check in sessions.session_checks(candidate, run, self._scenario.deadline_s, outcome.answer_times_s):
            if check.result == "fail" and candidate.fate:
                outcome.checks.append(replace(check, detail=f"{candidate.fate}: {check.detail}"))
                self._has_died = True
                return
            outcome.checks.append(check)

    def see_off(self) -> None:
        """Check its heartbeat, cut its connection, and dismiss it."""
        if self.outcome.run and not self._has_died:
            self.outcome.checks += presence.parting_checks(self._candidate, self._scenario.sensors - 1, self._relay)
