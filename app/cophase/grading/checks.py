"""The lines of a grade."""

from dataclasses import dataclass, replace
from typing import Literal, Self


@dataclass(frozen=True)
class Check:
    """One thing that was looked at, with its verdict."""

    name: str
    result: Literal["pass", "fail", "skip"]
    detail: str
    """What was found. After a failure it gives the remedy, and after a skip the reason."""
    sensor: float | None = None
    built_in: float | None = None
    unit: str = ""
    """That of the two figures."""

    def with_figures(self, sensor: float | None, built_in: float | None, unit: str) -> Self:
        return replace(self, sensor=sensor, built_in=built_in, unit=unit)


def passed(name: str, detail: str) -> Check:
    return Check(name, "pass", detail)


def failed(name: str, problem: str, remedy: str) -> Check:
    return Check(name, "fail", f"{problem}; {remedy}")


def skipped(name: str, reason: str) -> Check:
    return Check(name, "skip", reason)
