"""The checks of how a sensor treats rounds. They send it the first rounds of its run again, one at a time.

Nothing else runs meanwhile, so this is also where its answers are timed.
"""

import secrets
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import msgpack
import numpy as np

from cophase.grading.bench import Run
from cophase.grading.candidate import Candidate
from cophase.grading.checks import Check, failed, passed, skipped
from cophase_core.arrays import Samples
from cophase_core.protocol.codec import Malformed, decode
from cophase_core.protocol.messages import Uplink
from cophase_core.rounds import ROUNDS_IN_FLIGHT

NEW_LIFE = "new life"
REPEATS = "repeated rounds"
ORDER = "order of rounds"
LATE_JOIN = "late join"
LOST_FEEDBACK = "lost feedback"
_LOST_FEEDBACKS = 3
_ROUNDING = 1e-5
"""Of a sample at nominal power."""


class Life:
    """A new session of the candidate, in which it is sent rounds that it has had before."""

    def __init__(self, candidate: Candidate, run: Run, deadline_s: float, since: int = 0, lost_sign: int = 0) -> None:
        """With a `lost_sign` of 1 or -1, it hears no feedback, and the values are multiplied by that."""
        self._since = since
        self._lost_sign = lost_sign
        self._candidate = candidate
        self._downlinks = run.downlinks
        self._deadline_s = deadline_s
        self._name = secrets.token_hex(6)
        self.answers: dict[int, list[Uplink]] = {}
        """Every answer to each round."""
        self.times_s: list[float] = []

    def send(self, round: int) -> float:
        """Returns the time of sending."""
        downlink = msgpack.unpackb(self._downlinks[round])
        downlink["ticket"] = self._ticket(round)
        downlink["sensors"][0] |= {"life": self._name, "since": self._since}
        if self._lost_sign:
            for feedback in downlink.get("feedback", ()):
                _lose(feedback, self._lost_sign)
        payload = msgpack.packb(downlink)
        sent_at = time.monotonic()
        self._candidate.send(payload)
        return sent_at

    def ask(self, round: int) -> bool:
        """Send a round, and wait for its answer. Returns whether that came within the deadline."""
        sent_at = self.send(round)
        for message, at in self._candidate.listen(self._deadline_s):
            if isinstance(message, bytes) and self._keep(message) == round:
                self.times_s.append(at - sent_at)
                return True
        return False

    def ask_until(self, last: int) -> Samples | None:
        """Ask for its rounds up to that one. Returns the samples of the last, or None if an answer did not come."""
        if all(self.ask(round) for round in range(self._since, last + 1)):
            return self.answers[last][0].samples
        return None

    def _ticket(self, round: int) -> str:
        return f"{self._name}-{round}"

    def _keep(self, payload: bytes) -> int | None:
        """The round that a message answers, if it is an answer of this life."""
        try:
            uplink: Uplink = decode(payload, Uplink)
        except Malformed:
            return None
        if uplink.ticket != self._ticket(uplink.round):
            return None
        self.answers.setdefault(uplink.round, []).append(uplink)
        return uplink.round


NewLife = Callable[..., Life]
"""Takes the last two arguments of `Life`."""


def _lose(feedback: dict[str, Any], sign: int) -> None:
    values = feedback["values"]
    values["data"] = (sign * np.frombuffer(values["data"], values["dtype"])).tobytes()
    feedback["heard"]["data"] = bytes(len(feedback["heard"]["data"]))


def check_new_life(life: Life, run: Run) -> Check:
    """Takes the life through all its rounds. Only the first is compared, as random soundings may change the others."""
    if life.ask_until(max(run.downlinks)) is None:
        problem = f"it did not answer round {len(life.times_s)} of a new `life` in time"
        return failed(NEW_LIFE, problem, "when `life` changes, start again from round `since`, whichever that is")
    if not _are_alike(life.answers[0][0].samples, _first_samples(run, 0)):
        problem = "it answered round 0 of a new `life` otherwise than in its first life"
        return failed(NEW_LIFE, problem, "discard all state when `life` changes")
    return passed(NEW_LIFE, "it starts afresh")


def check_repeats(life: Life) -> Check:
    """Sends copies of the last rounds of a life."""
    remedy = f"keep the last {ROUNDS_IN_FLIGHT} answers, and send them again without running the radio"
    for round in sorted(life.answers)[-ROUNDS_IN_FLIGHT:]:
        if not life.ask(round):
            return failed(REPEATS, f"it did not answer a copy of round {round}", remedy)
        first, *_, again = life.answers[round]
        if not (_are_alike(first.samples, again.samples) and _are_alike(first.sounding, again.sounding)):
            return failed(REPEATS, f"it answered a copy of round {round} differently", remedy)
    return passed(REPEATS, "it answers each copy alike")


def check_order(life: Life, earlier: Life, run: Run) -> Check:
    """Loses round 1 of a new life, and then repeats it and round 2, as the server would."""
    if 2 not in earlier.answers:
        return skipped(ORDER, "it takes three rounds")
    expected = _first_samples(run, 2)
    if not _are_alike(earlier.answers[2][0].samples, expected):
        return skipped(ORDER, "its answers to the same rounds differ from life to life")
    remedy = "ignore a round until the one before it has come, as the server repeats both"
    is_answered = life.ask(0)
    life.send(2)
    if not (is_answered and life.ask(1) and life.ask(2)):
        return failed(ORDER, "it stopped answering after a round was lost and repeated", remedy)
    if not all(_are_alike(answer.samples, expected) for answer in life.answers[2]):
        return failed(ORDER, "a lost round changed its answer to the next", remedy)
    return passed(ORDER, "a lost round changes nothing")


def check_late_join(new_life: NewLife, run: Run) -> Check:
    """Begins a life after round 0, as in a running network. It does so twice, each time after another life."""
    since = max(run.downlinks)
    if not since:
        return skipped(LATE_JOIN, "it takes two rounds")
    answers = []
    for earlier_rounds in (0, min(since, 2)):
        new_life().ask_until(earlier_rounds)
        answers.append(new_life(since=since).ask_until(since))
        if answers[-1] is None:
            problem = f"it did not answer a `life` that begins with round {since}, so it cannot join a running network"
            return failed(LATE_JOIN, problem, "begin with round `since`, and ignore feedback on earlier rounds")
    if not _are_alike(*answers):
        problem = f"its answer to a `life` that begins with round {since} depends on the life before"
        return failed(LATE_JOIN, problem, "discard all state when `life` changes, in whichever round")
    return passed(LATE_JOIN, "a life may begin in any round")


def check_lost_feedback(new_life: NewLife, run: Run) -> Check:
    """Plays two lives that hear no feedback, and whose downlinks differ only in its values."""
    rounds = [round for round, payload in run.downlinks.items() if msgpack.unpackb(payload).get("feedback")]
    if not rounds:
        return skipped(LOST_FEEDBACK, "the first rounds of this run have no feedback")
    last = rounds[:_LOST_FEEDBACKS][-1]
    answers = [new_life(lost_sign=sign).ask_until(last) for sign in (1, -1)]
    remedy = "skip each block for which `heard` is false"
    if any(answer is None for answer in answers):
        return failed(LOST_FEEDBACK, "it stopped answering when it heard no feedback", remedy)
    if not _are_alike(*answers):
        return failed(LOST_FEEDBACK, "its samples depend on feedback that it did not hear", remedy)
    return passed(LOST_FEEDBACK, "it uses only what it heard")


def session_checks(candidate: Candidate, run: Run, deadline_s: float, times_s: list[float]) -> Iterator[Check]:
    """All these checks. The times of the answers are added to `times_s`."""
    new_life = partial(Life, candidate, run, deadline_s)
    life = new_life()
    yield check_new_life(life, run)
    times_s += life.times_s
    if len(life.answers) < len(run.downlinks):
        return
    yield check_repeats(life)
    yield check_order(new_life(), life, run)
    yield check_late_join(new_life, run)
    yield check_lost_feedback(new_life, run)


def _first_samples(run: Run, round: int) -> Samples:
    uplink: Uplink = decode(run.answers[round], Uplink)
    return uplink.samples


def _are_alike(one: Samples | None, other: Samples | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.shape == other.shape and np.allclose(one, other, rtol=_ROUNDING, atol=_ROUNDING)
