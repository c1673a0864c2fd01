"""A second keyword for the first parameter of a public call."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

R = TypeVar("R")


def first_also_named(alias: str) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Let a function take its first argument under a second keyword.

    The function keeps its signature, so it needs an `overload` that shows the alias to type checkers.
    """

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        own = next(iter(inspect.signature(function).parameters))
        remedy = f"give it as the first argument, as `{alias}=` or as `{own}=`"

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> R:
            given = [*arguments[:1], *(keywords.pop(name) for name in (alias, own) if name in keywords)]
            if not given:
                raise TypeError(f"{function.__name__}() needs a {alias}; {remedy}")
            if len(given) > 1:
                raise TypeError(f"{function.__name__}() got its {alias} more than once; {remedy}")
            return function(*given, *arguments[1:], **keywords)

        return call

    return decorate
