"""Views of a round that a plug-in cannot change by a slip."""

import copy
from dataclasses import is_dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

_DEEPEST = 6
"""A receiver's `details` may hold anything, even itself."""


def read_only(thing: Any, depth: int = 0) -> Any:
    """A copy of a record or a collection, whose arrays are read-only views. No array's data is copied."""
    if isinstance(thing, np.ndarray):
        view = thing.view()
        view.flags.writeable = False
        return view
    if depth == _DEEPEST:
        return thing
    if isinstance(thing, dict):
        return MappingProxyType({key: read_only(value, depth + 1) for key, value in thing.items()})
    if isinstance(thing, list | tuple):
        return _sequence_like(thing, [read_only(item, depth + 1) for item in thing])
    if is_dataclass(thing) and not isinstance(thing, type):
        record = copy.copy(thing)
        for name, value in getattr(thing, "__dict__", {}).items():
            object.__setattr__(record, name, read_only(value, depth + 1))
        return record
    return thing


def _sequence_like(original: Any, items: list[Any]) -> Any:
    if hasattr(original, "_make"):
        return original._make(items)
    if isinstance(original, tuple):
        return tuple(items)
    return items
