"""Errors for callers in Python, who gave arguments where the command line has flags.

Errors are written with flags, as many come from other processes. Each public call rewords those that leave it.
"""

import functools
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

from cophase_core.errors import BadInput, BadKey, RunFailed

P = ParamSpec("P")
R = TypeVar("R")

_RENAMED = {"set": "values"}
_FLAG = re.compile(
    r"(?<!\S)--(?P<flag>[a-z][a-z-]*)(?: (?:(?P<key>[\w.]+)=)?(?P<value>\d(?:[\d:.]*\d)?))?(?=[\s:;,]|$)"
)
"""A flag that stands alone, and so is no part of a user's path or quoted value, with the example that follows it."""

_is_command_line = False


@contextmanager
def command_line() -> Iterator[None]:
    """Keeps the flags while a command, in any of its threads, makes the public calls."""
    global _is_command_line
    _is_command_line = True
    try:
        yield
    finally:
        _is_command_line = False


def naming_arguments(function: Callable[P, R]) -> Callable[P, R]:
    """Rewords a public call's errors. Its result stays as the command stores and prints it."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        if _is_command_line:
            return function(*arguments, **keywords)
        try:
            return function(*arguments, **keywords)
        except (BadInput, RunFailed) as error:
            if isinstance(error, BadKey):
                error.problem = _reworded(error.problem)
            else:
                error.args = (_reworded(str(error)),)
            raise

    return call


def _reworded(text: str) -> str:
    return _FLAG.sub(_as_argument, text)


def _as_argument(found: re.Match[str]) -> str:
    flag = found["flag"]
    key = found["key"]
    value = found["value"]
    name = _RENAMED.get(flag, flag.replace("-", "_"))
    if value is None:
        return f"`{name}`"
    if ":" in value:
        value = json.dumps(value)
    if key is not None:
        value = f'{{"{key}": {value}}}'
    return f"`{name}={value}`"
