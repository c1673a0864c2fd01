"""What the grader makes of a sensor's messages. The sensor is the built-in one with a mistake, and in this process."""

import itertools
import math
import tempfile
import time
from functools import cache
from pathlib import Path

import msgpack
import numpy as np
import pytest

import cophase
from cophase.grading import presence, sessions
from cophase.grading.bench import Bench
from cophase.grading.candidate import Candidate
from cophase.grading.connection import Received
from cophase.grading.grade import compare, for_grading
from cophase_core.protocol.topics import Topics
from cophase_node.service import NodeService

from support.firmware import from_wire, to_wire

TOPICS = Topics()
SMALL = {"sensors": 3, "rounds": 16}
DEADLINE_S = 0.1


class Wire:
    """Stands in for the broker. `alter` may change each answer, and `hear` each downlink before the sensor gets it."""

    def __init__(self, alter=lambda answer, downlink: None, hear=lambda downlink: None):
        self.node = NodeService(TOPICS)
        self.node.connected(time.monotonic())
        self.alter = alter
        self.hear = hear
        self.inbox = [Received(TOPICS.join, self.node.outbox.pop()[1], time.monotonic())]
        self.notices = []

    def send(self, topic, payload):
        if "/notice/" in topic:
            self.notices.append(payload.decode())
            return
        downlink = msgpack.unpackb(payload)
        if downlink["type"] == "downlink":
            self.hear(downlink)
        self.node.deliver(topic, msgpack.packb(downlink), False, time.monotonic())
        while self.node.outbox:
            up, payload, _ = self.node.outbox.popleft()
            self.inbox.append(Received(up, self._altered(msgpack.unpackb(payload), downlink), time.monotonic()))

    def _altered(self, answer, downlink):
        arrays = {key: from_wire(value) for key, value in answer.items() if isinstance(value, dict)}
        types = {key: value.dtype.str for key, value in arrays.items()}
        answer |= arrays
        self.alter(answer, downlink)
        return msgpack.packb(answer | {key: to_wire(answer[key], types[key]) for key in types if key in answer})

    def receive(self, wait_s):
        received, self.inbox = self.inbox, []
        return received


def played(name, wire, **values):
    candidate = Candidate(wire, TOPICS)
    assert presence.check_join(candidate, 1).result == "pass"
    scenario = for_grading(cophase.load_scenario(name, {"expect": [], "events": []} | values), lambda text: None)
    with tempfile.TemporaryDirectory() as folder:
        return candidate, Bench(scenario, Path(folder)).play(candidate)


@cache
def built_in(name, **values):
    return played(name, Wire(), **values)[1]


def graded(name, wire, **values):
    checks = compare(played(name, wire, **values)[1], built_in(name, **values))
    return {check.name: check for check in checks}


def failures(checks):
    return {name for name, check in checks.items() if check.result == "fail"}


def changed(**changes):
    """An `alter` that applies a function to each of some arrays."""

    def alter(answer, downlink):
        answer.update({key: change(answer[key]) for key, change in changes.items() if answer.get(key) is not None})

    return alter


def without(*keys):
    return lambda answer, downlink: [answer.pop(key) for key in keys]


def refactored(weight=lambda w, p: w, sense=1, symbols=lambda x: x, *, is_reported=True):
    """An `alter` that takes the samples apart, and puts them together with a mistake. `p` is the pilots' phasor."""

    def alter(answer, downlink):
        ramp = np.exp(2j * np.pi * answer["frequency"][..., None] * np.arange(downlink["samples_up"]))
        right = answer["samples"] / (answer["weights"] * ramp)
        weights = weight(answer["weights"], np.exp(1j * np.angle(from_wire(downlink["pilots"]).sum(axis=-1))))
        answer["samples"] = weights * ramp**sense * symbols(right)
        if is_reported:
            answer.update(weights=weights, frequency=sense * answer["frequency"])

    return alter


conj = np.conj
minus = np.negative
FLIPS = {
    "samples are the conjugate of what it reports": changed(samples=conj),
    "samples are the negative of what it reports; remove": changed(samples=minus),
    "carry the conjugate of the weight that it reports": refactored(lambda w, p: conj(w), -1, is_reported=False),
    "rotate against the `frequency`": changed(frequency=minus),
    "symbols are the conjugate of the message's": refactored(symbols=conj),
    "samples are the negative of what is right": changed(samples=minus, weights=minus),
    "weight is the conjugate of what is right": refactored(lambda w, p: conj(w), -1),
    "adds the pilots' phase": refactored(lambda w, p: w * p**2),
    "loop's correction is the conjugate": refactored(lambda w, p: conj(w * p) / p),
    "doubles its frequency offset": refactored(sense=-1),
    "flipped sign: its sounding is the negative": changed(sounding=minus),
    "flipped sign: its sounding is the conjugate": changed(sounding=conj),
    "negative of what it reports, and its sounding is the negative": changed(samples=minus, sounding=minus),
    "conjugate of what it reports, and its sounding is the conjugate": changed(samples=conj, sounding=conj),
    "samples are the conjugate of what is right": lambda answer, downlink: (
        changed(samples=conj, sounding=conj)(answer, downlink),
        without("weights", "frequency")(answer, downlink),
    ),
}


@pytest.mark.parametrize("words", FLIPS)
def test_a_flipped_sign_is_named(words):
    check = graded("radios", Wire(FLIPS[words]), **SMALL)["signs"]
    assert check.result == "fail"
    assert words in check.detail


@pytest.mark.parametrize("degrees", [5, 18, 19, 90])
def test_the_phase_error_is_that_of_the_samples_and_a_rotation_is_no_flipped_sign(degrees):
    rotation = np.exp(1j * math.radians(degrees))
    perfect_pilots = {"channel.pilot_snr_db": 80, "rounds": 2}
    checks = graded("live", Wire(changed(samples=lambda x: x * rotation)), **perfect_pilots)
    assert checks["phase error"].sensor == pytest.approx(degrees, abs=0.05)
    assert checks["phase error"].built_in == pytest.approx(0, abs=0.1)
    assert checks["time to lock"].result == "skip"
    assert checks["signs"].result == "pass"
    assert ("phase error" in failures(checks)) == (math.cos(math.radians(degrees)) < 0.95)
    assert ("weights" in failures(checks)) == (abs(rotation - 1) ** 2 > 0.01)


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (without("sounding", "slots"), "missing sounding: it was silent in 512 of its 512 slots"),
        (changed(sounding=np.zeros_like), "missing sounding"),
        (changed(slots=lambda slots: np.full_like(slots, -1)), "missing sounding"),
        (without("slots"), "wrong slot: 512 of its soundings"),
    ],
)
def test_a_missing_or_misplaced_sounding_is_named(alter, words):
    checks = graded("radios", Wire(alter), **SMALL)
    assert words in checks["soundings"].detail
    assert "copy `slots`" in checks["soundings"].detail
    assert {"soundings", "phase error", "time to lock"} <= failures(checks)
    assert checks["time to lock"].sensor is None
    assert checks["signs"].result == "pass"


@pytest.mark.parametrize(("decibels", "result"), [(-1.1, "fail"), (-0.9, "pass"), (0.9, "pass"), (1.1, "fail")])
def test_the_samples_and_the_soundings_each_need_the_built_in_sensors_power(decibels, result):
    def scaled(samples):
        return samples * 10 ** (decibels / 20)

    checks = graded("radios", Wire(changed(samples=scaled, weights=scaled, sounding=scaled)), **SMALL)
    assert (checks["power"].result, checks["soundings"].result) == (result, result)
    assert checks["power"].sensor == pytest.approx(10 ** (decibels / 10), 0.02)
    assert checks["power"].built_in == pytest.approx(1, 0.02)


def test_wrong_samples_in_the_first_blocks_of_each_round_fail():
    checks = graded("radios", Wire(changed(samples=lambda x: np.hstack([conj(x[:, :4]), x[:, 4:]]))), **SMALL)
    assert failures(checks) == {"waveform", "weights"}


def test_right_samples_with_a_frequency_in_radians_fail_only_on_their_report():
    assert failures(graded("radios", Wire(changed(frequency=lambda f: math.tau * f)), **SMALL)) == {"weights"}


def test_a_sounding_in_a_block_where_it_has_no_slot_is_named():
    alter = changed(sounding=np.ones_like, slots=np.zeros_like)
    checks = graded("radios", Wire(alter), sensors=2, rounds=2, **{"scheme.sounding_slots": 1})
    assert "wrong slot: 32 of its soundings" in checks["soundings"].detail  # every other of 64 blocks


def test_a_frequency_that_differs_from_the_built_in_sensors_and_is_reported_is_the_same_waveform():
    def alter(answer, downlink):
        answer["frequency"] = answer["frequency"] + 0.002
        answer["samples"] = answer["samples"] * np.exp(2j * np.pi * 0.002 * np.arange(downlink["samples_up"]))

    checks = graded("radios", Wire(alter), **SMALL)
    assert checks["waveform"].detail.endswith("1.000")
    assert failures(checks) == {"phase error", "time to lock"}


@pytest.mark.parametrize(("beyond", "result"), [(0, "pass"), (1, "fail")])
def test_the_time_to_lock_is_the_round_from_which_the_samples_stay_in_phase(beyond, result):
    values = {"sensors": 3, "rounds": 30}
    built_in_rounds = graded("radios", Wire(), **values)["time to lock"].built_in
    assert 1 <= built_in_rounds <= 3  # no feedback comes before round 1
    late = 3 * built_in_rounds + 3 + beyond

    def alter(answer, downlink):
        if downlink["round"] < late and downlink["round"] != late - 2:
            changed(samples=lambda x: 1j * x, weights=lambda w: 1j * w)(answer, downlink)

    checks = graded("radios", Wire(alter), **values)
    assert (checks["time to lock"].sensor, checks["time to lock"].result) == (late, result)
    assert checks["phase error"].result == "pass"


def test_the_time_to_lock_counts_from_the_round_in_which_a_loop_is_turned_on():
    turn_on = {"at_round": 8, "command": "set", "values": {"scheme.sync": "calibrated", "scheme.cfo_tracking": True}}
    values = {"sensors": 3, "rounds": 24, "events": [turn_on], "scheme.sync": "none", "scheme.cfo_tracking": False}
    _, run = played("radios", Wire(), **values)
    assert 1 <= compare(run, run)[-1].sensor <= 4


@pytest.mark.parametrize(("receiver", "result"), [("kmeans", "skip"), ("genie", "fail")])
def test_weights_may_be_left_out_unless_a_genie_needs_them(receiver, result):
    checks = graded("live", Wire(without("weights")), rounds=2, **{"scheme.receiver": receiver})
    assert checks["weights"].result == result
    assert failures(checks) <= {"weights"}


SCHEMES = {
    "aircomp": True,
    "cophasing": True,
    "multistream": True,
    "ofdm": True,
    "over_the_air": True,
    "reed_solomon": True,
    "sensing": False,
    "tdma": False,
    "ustm": False,
    "zero_feedback": False,
}
"""A bundled scenario of each scheme, and whether its sensors have a phase to get right."""


@pytest.mark.parametrize("name", SCHEMES)
def test_in_every_scheme_the_built_in_sensor_passes_and_noise_fails(name):
    values = {"rounds": 2, "blocks_per_round": 16}
    if name == "ofdm":
        values["scheme.cophased"] = True
    checks = graded(name, Wire(), **values)
    assert failures(checks) == set()
    assert (checks["phase error"].result == "pass") == SCHEMES[name]
    noise = np.random.default_rng(0).normal
    assert failures(graded(name, Wire(changed(samples=lambda x: noise(size=x.shape) + 2j)), **values))


def test_a_dropped_answer_is_reported_with_the_servers_reason_and_the_sensor_is_told():
    wire = Wire(changed(samples=lambda x: x[0]))
    _, run = played("live", wire, deadline_s=DEADLINE_S)
    check = presence.check_answers(run)
    assert check.result == "fail"
    assert "samples should be <c8 of shape (1, 32, 200), not <c8 of shape (32, 200)" in check.detail
    assert "in round 0, it gave no usable answer within the deadline of 0.1 s" in check.detail
    assert "samples should be" in wire.notices[0]


class Careless:
    """A `hear` and an `alter` for a sensor that runs its radio on what it should not, in one way or none."""

    def __init__(self, way):
        self.way = way
        self.angles = itertools.count(step=0.001)
        self.life = None
        self.session = {"life": "first", "since": 0}
        self.seen = set()
        self.rounds = 0

    def hear(self, downlink):
        grant = downlink["sensors"][0]
        self.asked = downlink["round"]
        if grant["life"] != self.life:
            self.life = grant["life"]
            self.seen = set()
            if not (self.way == "keeps state" or (self.way == "resets only in round 0" and grant["since"])):
                self.session = {"life": self.life, "since": grant["since"]}
                self.rounds = grant["since"]
        due = grant["since"] + len(self.seen)
        is_copy = self.asked in self.seen
        if (is_copy and self.way != "runs copies") or (self.asked > due and self.way != "runs early"):
            downlink["round"] += self.rounds - due
        else:
            self.seen.add(self.asked)
            downlink["round"] = self.rounds
            self.rounds += 1
        if self.way == "keeps one answer" and is_copy and self.asked < due - 1:
            downlink["round"] = 99
        grant |= self.session
        if self.way == "waits for round 0":
            grant["since"] = 0
        for feedback in downlink.get("feedback", ()):
            if self.way == "uses lost feedback":
                feedback["heard"] = to_wire(np.ones(feedback["heard"]["shape"]), "|b1")

    def alter(self, answer, downlink):
        answer["round"] = self.asked
        if self.way == "dithers copies anew":
            answer["sounding"] = answer["sounding"] * np.exp(1j * next(self.angles))


@pytest.mark.parametrize(
    ("way", "failure"),
    [
        (None, None),
        ("keeps state", "new life"),
        ("runs copies", "repeated rounds"),
        ("keeps one answer", "repeated rounds"),
        ("dithers copies anew", "repeated rounds"),
        ("runs early", "order of rounds"),
        ("waits for round 0", "late join"),
        ("resets only in round 0", "late join"),
        ("uses lost feedback", "lost feedback"),
    ],
)
def test_a_sensor_must_take_each_round_of_a_life_once_and_in_order_and_only_feedback_that_it_heard(way, failure):
    sensor = Careless(way)
    candidate, run = played("radios", Wire(sensor.alter, sensor.hear), sensors=2, rounds=5, deadline_s=3600)
    checks = sessions.session_checks(candidate, run, DEADLINE_S, [])
    assert next(((check.name, check.result) for check in checks if check.result != "pass"), None) == (
        failure and (failure, "fail")
    )


def test_a_run_of_one_round_is_too_short_for_some_checks_and_fails_none():
    candidate, run = played("radios", Wire(), sensors=1, rounds=1)
    checks = [*sessions.session_checks(candidate, run, DEADLINE_S, []), *compare(run, run)]
    assert {check.name: check.result for check in checks if check.result != "pass"} == dict.fromkeys(
        ["order of rounds", "late join", "lost feedback", "phase error", "time to lock"], "skip"
    )


def test_events_that_would_disturb_the_sensor_are_left_out_and_the_user_is_told():
    said = []
    scenario = for_grading(cophase.load_scenario("tour"), said.append)
    assert [event.at_round for event in scenario.events] == [0, 25, 50, 140]
    assert (scenario.rounds, scenario.pace, said) == (180, None, ["note: the scenario's kill events are left out"])


@pytest.mark.parametrize("at_round", [0, 2])
def test_a_sensor_that_might_only_stand_by_is_not_graded(at_round):
    best = {"at_round": at_round, "command": "set", "values": {"scheme.cooperation": "best_sensor"}}
    with pytest.raises(cophase.BadInput, match=r"scheme.cooperation.*`cophased`"):
        for_grading(cophase.load_scenario("default", {"events": [best]}), print)


def test_live_readings_are_refused():
    with pytest.raises(cophase.BadInput, match="grade on a table"):
        for_grading(cophase.load_scenario("thermometers"), print)
