"""The two ways in which a job ends badly, each with a message meant for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class BadInput(ValueError):
    """A scenario, file, option or command that cannot be used. The command line exits with 2."""


class RunFailed(RuntimeError):
    """A run that could not go on. The command line exits with 1."""


class BadKey(BadInput):
    """An error that a validator pins on one dotted key, so that the message can name its line."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


def short_repr(value: object) -> str:
    """A user's value, quoted and cut short, for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(name: object, valid: Iterable[str]) -> str:
    """The remedy for a wrong name: the nearest valid one if any is near, and the choices."""
    choices = list(valid)
    near = get_close_matches(str(name)[:100].lower(), choices, n=1, cutoff=0.55)
    listed = ", ".join(choices)
    return f"did you mean '{near[0]}'? (valid: {listed})" if near else f"use one of: {listed}"
