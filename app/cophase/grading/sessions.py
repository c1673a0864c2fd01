"""The checks of how a sensor treats rounds. They send it the first rounds of its run again, one at a time.

Nothing else runs meanwhile, so this is also where its answers are timed.
"""

import secrets
import time
from collections.abc import Iterator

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
_ROUNDING = 1e-5
"""Of a sample at nominal power."""


class Life:
    """A new session of the candidate, in which it is sent rounds that it has had before."""

    def __init__(self, candidate: Candidate, run: Run, deadline_s: float) -> None:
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
        downlink["sensors"][0]["life"] = self._name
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

    def ask_all(self) -> bool:
        return all(self.ask(round) for round in sorted(self._downlinks))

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


def check_new_life(life: Life, run: Run) -> Check:
    """Takes the life through all its rounds. Only the first is compared, as random soundings may change the others."""
    if not life.ask_all():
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


def session_checks(candidate: Candidate, run: Run, deadline_s: float, times_s: list[float]) -> Iterator[Check]:
    """The three checks. The times of the answers are added to `times_s`."""
    life = Life(candidate, run, deadline_s)
    yield check_new_life(life, run)
    times_s += life.times_s
    if len(life.answers) < len(run.downlinks):
        return
    yield check_repeats(life)
    yield check_order(Life(candidate, run, deadline_s), life, run)


def _first_samples(run: Run, round: int) -> Samples:
    uplink: Uplink = decode(run.answers[round], Uplink)
    return uplink.samples


def _are_alike(one: Samples | None, other: Samples | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.shape == other.shape and np.allclose(one, other, rtol=_ROUNDING, atol=_ROUNDING)
