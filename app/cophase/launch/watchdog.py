"""The launcher's limit on a network that logs no round."""

from collections.abc import Mapping
from typing import Any

from cophase_core.config.scenario import Scenario

_STATUS_SILENCE_S = 5
"""A channel server repeats its status every second."""


class Watchdog:
    """Counts the time since the last logged round, apart from pauses and pacing."""

    def __init__(self, scenario: Scenario, limit_s: float, now: float) -> None:
        self._limit_s = limit_s
        self._deadline_s = scenario.deadline_s
        self._pace = scenario.pace
        self._status: Mapping[str, Any] | None = None
        self._rounds = 0
        self._progress_at = self._heard_at = now

    def hear(self, status: Mapping[str, Any] | None, now: float) -> None:
        """Take the run's latest status, if there is one. The same object again is no news."""
        if status is None or status is self._status:
            return
        self._status = status
        self._heard_at = now
        rounds = status["round"] or 0
        pace = status.get("rounds_per_s", self._pace)
        if rounds > self._rounds or pace != self._pace:
            self._rounds = max(rounds, self._rounds)
            self._pace = pace
            self._progress_at = now
            if pace:
                self._progress_at += 1 / pace
        elif status["state"] == "paused":
            self._progress_at = max(now, self._progress_at)

    def stalled_s(self, now: float) -> float:
        return now - self._progress_at

    def verdict(self, now: float) -> str | None:
        """Why the run has failed, if it has. An open round gets its whole deadline, however long that is."""
        status: Mapping[str, Any] = {}
        if self._status and now - self._heard_at < _STATUS_SILENCE_S:
            status = self._status
        limit_s = self._limit_s
        missing = status.get("waiting_for") or "the channel server"
        if status.get("state") == "running":
            limit_s = max(limit_s, 1.1 * self._deadline_s)
            missing = f"round {self._rounds}"
        if self.stalled_s(now) <= limit_s:
            return None
        return f"waited {limit_s:.0f} s for {missing}"
