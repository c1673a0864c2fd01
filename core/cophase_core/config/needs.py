"""Marks that say when a key has an effect, as in `rician_k: Annotated[float, Needs.choice("fading", "rician")]`.

`cophase.scenario.idle_keys` warns of a key that is set in vain.
A law in tests/system/laws checks the marks against runs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from cophase_core import registry
from cophase_core.model import default_of
from cophase_core.text import in_words

if TYPE_CHECKING:
    from cophase_core.config.scheme import Scheme
    from cophase_core.config.settings import Settings

EACH_SENSOR = "a list has one entry for each sensor"
"""Marks a key whose entries beyond the last sensor have no effect."""


@dataclass(frozen=True)
class Needs:
    """A condition without which a key has no effect. Of several that fail, the first is reported."""

    otherwise: str
    """The words that follow "has no effect"."""
    holds: Callable[[Any, "Settings"], object]
    """Takes the key's own section and all the settings."""

    @classmethod
    def choice(cls, key: str, *choices: str) -> Self:
        """The condition that another key of the section has one of these values."""
        names = [f"`{key}: {choices[0]}`", *(f"`{choice}`" for choice in choices[1:])]
        words = in_words(names, "or")
        return cls(f"without {words}", lambda section, _: getattr(section, key) in choices)

    @classmethod
    def given(cls, key: str) -> Self:
        """The condition that another key of the section, which may be left out, has a value."""
        return cls(f"without `{key}`", lambda section, _: getattr(section, key) is not None)


@dataclass(frozen=True)
class DefaultFrom:
    """A default that follows from other keys. A key that has this value does not count as set."""

    value: Callable[[Any, int], object]
    """Takes the key's own section and the scenario's `sensors`."""


@dataclass(frozen=True)
class Picks:
    """Marks a key that names an algorithm, which is shown the scheme and the link budget."""

    group: registry.Group


def is_plugin(scheme: "Scheme") -> bool:
    """Whether a scheme is not one of cophase's own."""
    model = type(scheme)
    return not model.__module__.startswith("cophase_core.") or scheme.kind != default_of(model, "kind")


def runs_plugin(settings: "Settings") -> bool:
    """Whether a plug-in sees the scheme's keys, the `Radio` and the link budget, and so may use them in any way."""
    scheme = settings.scheme
    if is_plugin(scheme):
        return True
    for key, field in type(scheme).model_fields.items():
        for mark in field.metadata:
            if isinstance(mark, Picks) and not _is_built_in(mark.group, getattr(scheme, key)):
                return True
    return False


def _is_built_in(group: registry.Group, name: str) -> bool:
    return (registry.origin(group, name) or "").startswith("cophase_fusion.")


def uses_radio(settings: "Settings") -> bool:
    """Whether any signal passes through the channel."""
    return settings.frame.access != "ideal" or settings.frame.data_start > 0


RADIO = Needs("with `ideal` reporting, which uses no radio", lambda _, settings: uses_radio(settings))
