"""Algorithms by name. Built-in ones and plug-ins both arrive through entry points or `register`.

Nothing is imported until it is asked for, so a sensor never loads a receiver.
"""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.model import canonical

Group = Literal[
    "schemes",
    "transmitters",
    "receivers",
    "theories",
    "estimators",
    "fusion_rules",
    "sources",
    "metrics",
    "effects",
    "codes",
    "applications",
]

registered: dict[tuple[Group, str], Any] = {}
"""What was registered by a call. Launchers hand this to the processes they start."""


def register(group: Group, name: str, algorithm: Any) -> None:
    """Add an algorithm for this process. A second call replaces the first, as a notebook needs."""
    if not name.isidentifier() or name != name.lower():
        raise BadInput(f"{short_repr(name)} cannot name an algorithm; use lower-case letters, digits and _")
    if name in _installed(group):
        raise BadInput(f"'{name}' is already among the installed {group}; choose another name")
    registered[group, name] = algorithm


def names(group: Group) -> list[str]:
    return sorted([*_installed(group), *(name for owner, name in registered if owner == group)])


def checked_name(group: Group, name: object, also: tuple[str, ...] = ()) -> str:
    """The name as the registry spells it; for validators. `also` lists names handled elsewhere."""
    choices = [*also, *names(group)]
    if canonical(name) not in choices:
        raise BadInput(f"{short_repr(name)} is not valid; {suggest(name, choices)}")
    return str(canonical(name))


def load(group: Group, name: str) -> Any:
    if (group, name) in registered:
        return registered[group, name]
    return _imported(group, name)


def origin(group: Group, name: str) -> str | None:
    """The module of an installed algorithm, which need not be imported for this."""
    installed = _installed(group)
    if name not in installed:
        return None
    return installed[name].module


@cache
def _imported(group: Group, name: str) -> Any:
    if name not in _installed(group):
        raise BadInput(f"{short_repr(name)} is not among the {group} installed here; install its plug-in")
    entry = _installed(group)[name]
    try:
        return entry.load()
    except (Exception, SystemExit) as error:
        raise BadInput(f"'{name}' cannot be loaded from {entry.value}: {error!r}") from error


@cache
def _installed(group: Group) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in _entry_points() if entry.group == f"cophase.{group}"}


@cache
def _entry_points() -> list[EntryPoint]:
    found = entry_points()
    groups = [group for group in found.groups if group.startswith("cophase.")]
    return [entry for group in groups for entry in found.select(group=group)]
