"""The checks of how a sensor joins, stays and leaves."""

import time
from collections.abc import Iterator

from cophase.grading.bench import Run
from cophase.grading.candidate import Candidate
from cophase.grading.checks import Check, failed, passed, skipped
from cophase.grading.relay import Relay
from cophase_core.protocol.messages import Assignment, Hello, Leave
from cophase_core.text import plural

JOIN = "join"
ANSWERS = "answers"
HEARTBEAT = "heartbeat"
WILL = "will"
RECONNECTION = "reconnection"
DISMISSAL = "dismissal"
_SILENCE_S = 3.0
"""A sensor that sends no `hello` for so long has stopped sending them."""
_LONGEST_MEAN_GAP_S = 2.0
_RECONNECTION_S = 15.0
_EXIT_S = 10.0


def check_join(candidate: Candidate, wait_s: float) -> Check:
    if candidate.says(Hello, wait_s):
        return passed(JOIN, "it said `hello`")
    if candidate.bad_join:
        return failed(JOIN, f"its message on `join` was dropped: {candidate.bad_join}", "correct its `hello`")
    remedy = "have it connect to COPHASE_BROKER, and publish `hello` on cophase/<COPHASE_NETWORK>/join"
    if candidate.fate:
        return failed(JOIN, f"{candidate.fate} before it said `hello`", remedy)
    if not candidate.program:
        remedy = "check the broker's address and the network's name, or give a longer --wait"
    return failed(JOIN, f"no `hello` came within {wait_s:g} s", remedy)


def check_answers(run: Run) -> Check:
    rounds = len(run.played)
    drops = [notice for notice in run.notices if "dropped" in notice]
    problems = drops[:1]
    if run.loss:
        problems.append(f"in round {rounds}, {run.loss}")
    if drops:
        return failed(ANSWERS, "; ".join(problems), "correct its `uplink`")
    if run.is_late:
        remedy = "if it is only slow, raise `deadline_s`, and answer from memory the copies that the server sends"
        return failed(ANSWERS, problems[0], remedy)
    if run.loss:
        return failed(ANSWERS, problems[0], "see what it printed")
    return passed(ANSWERS, f"the server accepted {rounds} {plural('round', rounds)}")


def parting_checks(candidate: Candidate, index: int, relay: Relay | None) -> Iterator[Check]:
    """Check its heartbeat, cut its connection, and dismiss it, for as long as it is there."""
    yield _check_heartbeat(candidate, index)
    if not candidate.fate:
        yield from _check_broken_connection(candidate, relay)
    if candidate.name and not candidate.fate:
        yield _check_dismissal(candidate)


def _check_heartbeat(candidate: Candidate, index: int) -> Check:
    remedy = "send `hello` once a second for as long as it runs"
    if not candidate.says(Hello, _SILENCE_S) or candidate.fate:
        return failed(HEARTBEAT, candidate.fate or f"no `hello` came for {_SILENCE_S:g} s", remedy)
    last, last_at = candidate.hellos[-1]
    gap_s = (last_at - candidate.hellos[0][1]) / (len(candidate.hellos) - 1)
    if gap_s > _LONGEST_MEAN_GAP_S:
        return failed(HEARTBEAT, f"it said `hello` only every {gap_s:.1f} s", remedy)
    if last.held != [index]:
        problem = f"its `hello` has `held` {last.held}, so it would lose its index when the server restarts"
        return failed(HEARTBEAT, problem, f"give the indices of its assignment, [{index}]")
    return passed(HEARTBEAT, f"a `hello` every {gap_s:.1f} s")


def _check_broken_connection(candidate: Candidate, relay: Relay | None) -> tuple[Check, Check]:
    """Cut its connection, and check its will and whether it comes back."""
    if relay is None:
        reason = "the grader can cut a connection only to its own broker"
        return skipped(WILL, reason), skipped(RECONNECTION, reason)
    relay.cut()
    will = passed(WILL, "the broker published its `leave`")
    if not candidate.says(Leave, _SILENCE_S):
        remedy = "connect with a last will on `join` that holds a `leave` with its name"
        will = failed(WILL, "no `leave` came when its connection was cut", remedy)
    candidate.name = None  # it may come back under another
    if candidate.says(Hello, _RECONNECTION_S):
        return will, passed(RECONNECTION, "it came back after its connection was cut")
    problem = candidate.fate or f"no `hello` came for {_RECONNECTION_S:g} s"
    return will, failed(RECONNECTION, f"{problem} after its connection was cut", "connect and subscribe again")


def _check_dismissal(candidate: Candidate) -> Check:
    """Dismiss it, again for each `hello` as the server would. A sensor with no process here must fall silent."""
    dismissal = Assignment(sensors=[]).encode()
    remedy = "exit with 0 on an `assignment` with no sensors, and subscribe again after each connection"
    deadline = time.monotonic() + _EXIT_S
    candidate.send(dismissal)
    while candidate.says(Hello, _SILENCE_S):
        if time.monotonic() > deadline:
            return failed(DISMISSAL, f"it still said `hello` {_EXIT_S:g} s after it was dismissed", remedy)
        candidate.send(dismissal)
    if not candidate.program:
        return passed(DISMISSAL, "it fell silent")
    candidate.await_end(deadline - time.monotonic())
    if candidate.program.status == 0:
        return passed(DISMISSAL, "it exited")
    return failed(DISMISSAL, candidate.fate or f"it still ran {_EXIT_S:g} s after it was dismissed", remedy)
