"""Whether a one-sensor transmitter sees to `cfo_tracking` itself.

One that was written for release 0.1.0 or 0.2.0 could not say so, and must keep its tracker. So if it does not declare
`tracks_frequency`, its code tells: it tracks if it reads the key, or hands on to a `transmit` that does.
"""

import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from cophase_node.chain.transmitter import ChainTransmitter
from cophase_node.transmitter import Transmitter

_SIGNS = frozenset({"cfo_tracking", "transmit"})


def has_own_tracking(transmitter: type[Transmitter[Any]]) -> bool:
    if transmitter.tracks_frequency is not None:
        return transmitter.tracks_frequency
    own_classes = [base for base in transmitter.__mro__ if base not in ChainTransmitter.__mro__]
    seen: set[int] = set()
    return any(name in _SIGNS for base in own_classes for name in _names_in(base, seen))


def _names_in(thing: object, seen: set[int]) -> Iterator[str]:
    """The names that a class or a function uses, and those of the helpers in its package that it uses."""
    if id(thing) in seen:
        return
    seen.add(id(thing))
    if inspect.isclass(thing):
        for member in vars(thing).values():
            yield from _names_in(_function_of(member), seen)
    elif isinstance(thing, FunctionType):
        names = list(_names_in_code(thing.__code__))
        yield from names
        for name in names:
            helper = thing.__globals__.get(name)
            if _package(helper) == _package(thing):
                yield from _names_in(helper, seen)


def _function_of(member: Any) -> Any:
    if isinstance(member, property):
        return member.fget
    return inspect.unwrap(member)


def _names_in_code(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in_code(constant)
        elif isinstance(constant, str):  # as for `getattr`
            yield constant


def _package(thing: object) -> str:
    return str(getattr(thing, "__module__", "")).partition(".")[0]
