"""The two ways in which a job ends badly, each with a message meant for the user."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches

_MOST_CHOICES = 24


class BadInput(ValueError):
    """A scenario, file, option or command that cannot be used. The command line exits with 2."""

    exit_status = 2


class RunFailed(RuntimeError):
    """A run that could not go on. The command line exits with 1."""

    exit_status = 1


class BadKey(BadInput):
    """An error that a validator pins on one dotted key, so that the message can name its line."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    @property
    def place(self) -> tuple[str | int, ...]:
        """The parts of the key, with each index of a list as a number."""
        return tuple(map(_name_or_index, self.key.split(".")))

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


def _name_or_index(part: str) -> str | int:
    if part.isdecimal():
        return int(part)
    return part


def short_repr(value: object) -> str:
    """A user's value, quoted and cut short, for a message."""
    text = repr(value)
    if len(text) > 60:
        return text[:57] + "..."
    return text


def described(error: BaseException) -> str:
    """An exception with its line in the plug-in's method, since a launched process shows no traceback."""
    _, *called = traceback.extract_tb(error.__traceback__)
    if not called:
        return f"{error!r:.300}"
    return f"{error!r:.300} in {called[0].name} ({called[0].filename}:{called[0].lineno})"


def nearest(name: object, valid: Iterable[str]) -> str | None:
    """The valid name that a wrong one may be a slip for."""
    near = get_close_matches(str(name)[:100].lower(), list(valid), n=1, cutoff=0.55)
    return next(iter(near), None)


def suggest(name: object, valid: Iterable[str]) -> str:
    """The remedy for a wrong name: the nearest valid one if any is near, and the choices unless they would bury it."""
    choices = list(valid)
    listed = ", ".join(choices)
    near = nearest(name, choices)
    if near is None:
        return f"use one of: {listed}"
    if len(choices) > _MOST_CHOICES:
        return f"did you mean '{near}'?"
    return f"did you mean '{near}'? (valid: {listed})"
