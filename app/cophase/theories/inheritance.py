"""Whose theory a scheme has: its own, or that of the scheme which it subclasses without changing it."""

from typing import Any

from pydantic import BaseModel, ValidationError

from cophase_core import registry
from cophase_core.config.scheme_kinds import is_packet_key
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput
from cophase_core.model import default_of

_HOOKS = frozenset({"__new__", "__init__", "__getattribute__"})
"""The special names through which a subclass can change what its base does."""
_SET_FOR_EVERY_MODEL = frozenset({"model_config", "_abc_impl"})


def kind_with_theory(kind: str) -> str | None:
    """The kind whose theory holds for a scheme, if there is one."""
    with_theory = registry.names("theories")
    if kind in with_theory:
        return kind
    if kind not in registry.names("schemes"):
        return None
    for base in registry.load("schemes", kind).__mro__:
        if issubclass(base, BaseModel) and "kind" in base.model_fields:
            base_kind = default_of(base, "kind")
            if base_kind in with_theory and _works_as(kind, base_kind):
                return str(base_kind)
    return None


def for_theory(settings: Settings) -> Settings | None:
    """The settings as the scheme whose theory holds has them, if there is one and it takes their values."""
    kind = kind_with_theory(settings.scheme.kind)
    if kind is None:
        return None
    if kind == settings.scheme.kind:
        return settings
    base = registry.load("schemes", kind)
    own = type(settings.scheme)
    keys = [key for key in base.model_fields if is_packet_key(base, key) == is_packet_key(own, key)]
    scheme = {key: value for key, value in settings.data["scheme"].items() if key in keys}
    try:
        return settings.replaced(scheme=scheme | {"kind": kind})
    except (BadInput, ValidationError):
        return None


def _works_as(kind: str, base_kind: str) -> bool:
    """Whether all three classes of one scheme are those of another, or subclasses that replace nothing."""
    groups: tuple[registry.Group, ...] = ("schemes", "transmitters", "receivers")
    return all(_replaces_nothing(registry.load(group, kind), registry.load(group, base_kind)) for group in groups)


def _replaces_nothing(subclass: type[Any], base: type[Any]) -> bool:
    """A key's new default or limits do not count, as the theory goes by the values."""
    if not issubclass(subclass, base):
        return False
    added = {name for own in subclass.__mro__ if own not in base.__mro__ for name in vars(own)}
    return not any(hasattr(base, name) for name in added if not _is_bookkeeping(name))


def _is_bookkeeping(name: str) -> bool:
    if name.startswith("__"):
        return name not in _HOOKS
    return name in _SET_FOR_EVERY_MODEL
