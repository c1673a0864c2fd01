"""Parsing each of a scenario's files once, however often the scenario is checked and played."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from cophase_core import limits
from cophase_core.files.inputs import Inputs, check_file
from cophase_core.files.report import end_progress

T = TypeVar("T")

_parsed: WeakKeyDictionary[Inputs, dict[Hashable, tuple[Hashable, Any]]] = WeakKeyDictionary()
"""Kept beside the inputs, which are sent to other processes."""


def parsed_once(inputs: Inputs, names: list[str], how: Hashable, parse: Callable[[], T]) -> T:
    """What `parse` makes of some files. If they were edited since, it is called again: a new run copies them anew."""
    known = _parsed.setdefault(inputs, {})
    key = (*names, how)
    stamps = []
    for path in map(inputs.path, names):
        check_file(path, limits.INPUT_BYTES)
        stamps.append((path.stat().st_mtime_ns, path.stat().st_size))
    if key not in known or known[key][0] != tuple(stamps):
        try:
            known[key] = tuple(stamps), parse()
        finally:
            end_progress()
    result: T = known[key][1]
    return result
