"""A second keyword for the first parameter of a public call."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

R = TypeVar("R")


def first_also_named(alias: str) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """The function keeps its signature, so it needs an `overload` that shows the alias to type checkers."""

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        own = next(iter(inspect.signature(function).parameters))

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> R:
            given = [*arguments[:1], *(keywords.pop(name) for name in (alias, own) if name in keywords)]
            if len(given) != 1:
                problem = f"got its {alias} more than once" if given else f"needs a {alias}"
                remedy = f"give it as the first argument, as `{alias}=` or as `{own}=`"
                raise TypeError(f"{function.__name__}() {problem}; {remedy}")
            return function(*given, *arguments[1:], **keywords)

        return call

    return decorate
