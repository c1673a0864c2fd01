"""The plug-in effects of one `channel` section: their values, their declarations, and how they are stored."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ValidationError

from cophase_core.config.effects.catalog import NAMES_KEY, Catalog, places, unstable_keys
from cophase_core.config.effects.declaration import Declaration, Draw
from cophase_core.config.effects.effect import Effect, changed_keys
from cophase_core.errors import BadKey, short_repr
from cophase_core.model import default_of

if TYPE_CHECKING:
    from cophase_core.config.settings import Settings


class PluggedEffect(NamedTuple):
    """An effect with the values of its keys, of which at least one is not the default."""

    name: str
    effect: Effect
    is_on: bool

    @property
    def key(self) -> str:
        """The key by which a message names it."""
        return changed_keys(self.effect)[0]

    def memory_blocks(self, settings: "Settings") -> float:
        """`Effect.memory_blocks`. Raises `BadKey` if a plug-in got it wrong."""
        whose = f"`memory_blocks` of the effect `{self.name}`"
        try:
            blocks = self.effect.memory_blocks(settings.period_s)
        except Exception as error:
            raise BadKey(f"channel.{self.key}", f"{whose} failed: {error!r}") from error
        if not (isinstance(blocks, Real) and 0 <= float(blocks) < math.inf):
            problem = f"{whose} returned {short_repr(blocks)}; return a finite number of at least 0"
            raise BadKey(f"channel.{self.key}", problem)
        return float(blocks)

    def declaration(self) -> Declaration:
        """What its class declares. Of anything else the worst is assumed."""
        model = type(self.effect)
        acts = places(model)
        is_steady = "transmit" not in acts and not model.varies_within_block
        draws = None
        if model.draws:
            draws = Draw(model.draws, f"the effect `{self.name}`").under
        memory_blocks = None
        if model.memory_blocks is not Effect.memory_blocks:
            memory_blocks = self.memory_blocks
        return Declaration(
            name=self.name,
            acts=acts[0],
            switches={key: (default_of(model, key),) for key in changed_keys(self.effect)},
            draws=draws,
            memory_blocks=memory_blocks,
            is_steady=is_steady,
            changes_mean_gain=model.changes_mean_gain,
            rewrites_samples=acts != ["link"],
            spoils_offset_correction=True,
        )


@dataclass(frozen=True)
class Plugged:
    """What a `channel` section holds beside the fields of `Channel`."""

    effects: tuple[PluggedEffect, ...] = ()
    """In the order of their names, in which they are applied."""
    missing: Mapping[str, str] = field(default_factory=dict)
    """The effects that stored data names and that cannot be had here, each with the reason and its remedy."""
    unclaimed: Mapping[str, Any] = field(default_factory=dict)
    """The keys of those effects, as they were stored."""

    @classmethod
    def read(cls, further: Mapping[str, Any], taken: Collection[str]) -> tuple["Plugged", dict[str, Any]]:
        """Validate the `further` keys of a section, which are no fields. Also returns those that are unknown."""
        catalog = Catalog.load(taken)
        left = dict(further)
        named = _names(left.pop(NAMES_KEY, ()))
        effects = []
        for name, model in catalog.usable.items():
            values = {key: left.pop(key) for key in model.model_fields if key in left}
            if values:
                effects.append(_validated(name, model, values))
        effects = [plugged for plugged in effects if changed_keys(plugged.effect)]
        missing = {name: _why_missing(name, catalog) for name in named if name not in catalog.usable}
        if missing:
            return cls(tuple(effects), missing, left), {}
        if left and catalog.refused:
            reasons = "; also, ".join(catalog.refused.values())
            raise BadKey(str(next(iter(left))), f"is not a key of any usable effect, and {reasons}")
        return cls(tuple(effects)), left

    def __bool__(self) -> bool:
        return bool(self.effects or self.missing)

    def data(self) -> dict[str, Any]:
        """The keys as JSON values, with every default written out, and the names of their effects."""
        data = dict(self.unclaimed)
        for plugged in self.effects:
            data |= plugged.effect.model_dump(mode="json")
        names = [*self.missing, *(plugged.name for plugged in self.effects)]
        return data | {NAMES_KEY: sorted(names)}

    def on(self) -> list[PluggedEffect]:
        return [plugged for plugged in self.effects if plugged.is_on]

    def declarations(self) -> list[Declaration]:
        """Those of the effects that are on, or that may be because they are missing."""
        return [*(plugged.declaration() for plugged in self.on()), *map(_of_a_missing_effect, self.missing)]

    def check_present(self) -> None:
        """Raise `BadKey` if an effect is missing, so that these settings can be read but not played."""
        for reason in self.missing.values():
            raise BadKey(f"channel.{NAMES_KEY}", reason)


def _names(given: object) -> list[str]:
    if not (isinstance(given, list | tuple) and all(isinstance(name, str) and name.isidentifier() for name in given)):
        raise BadKey(NAMES_KEY, f"should be a list of names of effects, not {short_repr(given)}; remove it")
    return list(given)


def _validated(name: str, model: type[Effect], values: dict[str, Any]) -> PluggedEffect:
    """Raises `ValidationError` for a wrong value, and `BadKey` for a plug-in's slip."""
    try:
        effect = model.model_validate(values)
        unstable = unstable_keys(effect)
        is_on = bool(effect.is_on)
    except ValidationError:
        raise
    except Exception as error:
        raise BadKey(next(iter(values)), f"the effect `{name}` failed on its keys: {error!r}") from error
    for key in unstable:
        problem = f"the effect `{name}` changes this value each time it is read; convert it in a property instead"
        raise BadKey(key, problem)
    return PluggedEffect(name, effect, is_on)


def _why_missing(name: str, catalog: Catalog) -> str:
    remedy = "install the package that has it, or call `register_effect` first"
    return catalog.refused.get(name, f"the effect `{name}` is a plug-in that is not installed here; {remedy}")


def _of_a_missing_effect(name: str) -> Declaration:
    """The worst is assumed, so that no closed form and no interval is shown as if the effect were absent."""
    return Declaration(
        name=name,
        acts="link",
        switches={NAMES_KEY: ()},
        draws=Draw("run", f"the effect `{name}`, which is not installed here").under,
        is_steady=False,
        changes_mean_gain=True,
        spoils_offset_correction=True,
    )
