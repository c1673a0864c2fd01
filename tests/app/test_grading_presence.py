"""The grader's checks of how a sensor joins, stays and leaves. The sensor is a script, and the clock is the test's."""

import time
from dataclasses import dataclass

import msgpack
import pytest

from cophase.grading import candidate as candidate_module
from cophase.grading import presence
from cophase.grading.candidate import Candidate
from cophase.grading.connection import Received
from cophase_core.protocol.topics import Topics

from support.firmware import pack

TOPICS = Topics()
NEVER = float("inf")


@dataclass
class Script:
    """Stands in for the clock, the connection, the relay and the process. By default it is a sound sensor 7."""

    hello_gap_s: float = 1
    held: tuple = (7,)
    has_will: bool = True
    back_after_s: float = 5
    heard_dismissal: int = 1
    exits_with: int | None = 0
    now: float = 0
    hello_at: float = 0
    name: str = "first"
    status: int | None = None

    def __post_init__(self):
        self.inbox = []

    @property
    def fate(self):
        if self.status is None:
            return None
        return f"it exited with status {self.status}"

    def monotonic(self):
        return self.now

    def receive(self, wait_s):
        self.now += wait_s
        if self.now >= self.hello_at:
            self.hello_at = self.now + self.hello_gap_s
            self.inbox.append(pack("hello", node=self.name, held=self.held))
        received = [Received(TOPICS.join, payload, self.now) for payload in self.inbox]
        self.inbox = []
        return received

    def cut(self):
        if self.has_will:
            self.inbox.append(pack("leave", node=self.name))
        self.inbox.append(pack("leave", node="another"))
        self.name = "second"
        self.hello_at = self.now + self.back_after_s

    def send(self, topic, payload):
        assert (topic, msgpack.unpackb(payload)["sensors"]) == (TOPICS.down(self.name), [])
        self.heard_dismissal -= 1
        if self.heard_dismissal == 0:
            self.hello_at = NEVER
            self.status = self.exits_with


def joined(script, monkeypatch, *, is_started=True):
    for module in (presence, candidate_module):
        assert module.time is time
        monkeypatch.setattr(module, "time", script)
    candidate = Candidate(script, TOPICS)
    if is_started:
        candidate.program = script
    return candidate, presence.check_join(candidate, 60)


@pytest.mark.parametrize(
    ("ways", "failure", "words"),
    [
        ({}, None, ""),
        ({"hello_gap_s": 1.9, "back_after_s": 14, "heard_dismissal": 3}, None, ""),
        ({"hello_gap_s": 2.1}, "heartbeat", "only every 2.1 s"),
        ({"hello_gap_s": NEVER}, "heartbeat", "no `hello` came for 3 s"),
        ({"held": []}, "heartbeat", "has `held` []"),
        ({"has_will": False}, "will", "no `leave` came"),
        ({"back_after_s": 16}, "reconnection", "no `hello` came for 15 s"),
        ({"heard_dismissal": 0}, "dismissal", "still said `hello` 10 s after"),
        ({"exits_with": 3}, "dismissal", "it exited with status 3"),
        ({"exits_with": None}, "dismissal", "it still ran 10 s after"),
    ],
)
def test_each_lapse_fails_its_own_check(monkeypatch, ways, failure, words):
    script = Script(**ways)
    candidate, _ = joined(script, monkeypatch)
    found = {
        check.name: check.detail for check in presence.parting_checks(candidate, 7, script) if check.result != "pass"
    }
    assert set(found) == {failure} - {None}
    assert words in found.get(failure, "")


def test_a_sensor_on_its_own_broker_is_not_cut_off_and_need_only_fall_silent(monkeypatch):
    candidate, _ = joined(Script(exits_with=None), monkeypatch, is_started=False)
    assert [check.result for check in presence.parting_checks(candidate, 7, None)] == ["pass", "skip", "skip", "pass"]


def test_a_sensor_that_has_died_fails_though_its_last_hello_was_still_unread(monkeypatch):
    script = Script()
    candidate, _ = joined(script, monkeypatch)
    script.hello_at = 0
    script.status = 0
    (check,) = presence.parting_checks(candidate, 7, script)
    assert (check.result, check.detail.split(";")[0]) == ("fail", "it exited with status 0")


@pytest.mark.parametrize(
    ("ways", "words"),
    [
        ({"hello_at": 61}, "no `hello` came within 60 s"),
        ({"held": "7"}, "its message on `join` was dropped: held"),
        ({"hello_at": NEVER, "status": 2}, "it exited with status 2 before it said `hello`"),
    ],
)
def test_why_a_sensor_did_not_join(monkeypatch, ways, words):
    _, check = joined(Script(**ways), monkeypatch)
    assert (check.result, check.detail[: len(words)]) == ("fail", words)
