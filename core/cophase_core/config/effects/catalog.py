"""The effects that are registered or installed, and what makes one unusable.

An installed effect is imported only when its keys are looked for, so a scenario without such keys loads none.
"""

from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Literal, NamedTuple, get_args, get_origin

from cophase_core import registry
from cophase_core.config.effects.built_in import BUILT_IN
from cophase_core.config.effects.declaration import Place, Span
from cophase_core.config.effects.effect import Effect
from cophase_core.errors import BadInput, short_repr
from cophase_core.model import canonical

NAMES_KEY = "plugin_effects"
"""In a stored `channel` section: the effects that its further keys belong to, for a reader that lacks them."""

_DECLARED = frozenset({"draws", "changes_mean_gain", "varies_within_block", "per_sensor"})
_METHODS = frozenset({*get_args(Place), "is_on", "memory_blocks"})


class Catalog(NamedTuple):
    """The effects that a scenario can use here, and those that it cannot."""

    usable: dict[str, type[Effect]]
    refused: dict[str, str]
    """Why, for each name."""

    @classmethod
    def load(cls, taken: Collection[str]) -> "Catalog":
        """Import and check every effect. The `taken` names are the channel's own."""
        loaded = {}
        refused = {}
        for name in registry.names("effects"):
            try:
                loaded[name] = checked_effect(name, registry.load("effects", name), taken)
            except BadInput as error:
                refused[name] = str(error)
        for name, model in loaded.items():
            try:
                check_keys_are_free(name, model, loaded)
            except BadInput as error:
                refused[name] = str(error)
        usable = {name: model for name, model in loaded.items() if name not in refused}
        return cls(usable, refused)


def places(model: type[Effect]) -> list[Place]:
    """Where an effect acts: each place has a method of its name."""
    return [place for place in get_args(Place) if getattr(model, place) is not getattr(Effect, place)]


def unstable_keys(effect: Effect) -> list[str]:
    """The keys whose values change on their way through JSON, so that other processes would play another effect."""
    model = type(effect)
    stored = model.model_validate(effect.model_dump(mode="json"))
    return [key for key in model.model_fields if getattr(stored, key) != getattr(effect, key)]


def checked_effect(name: str, model: object, taken: Collection[str]) -> type[Effect]:
    """The class of an effect. Raises `BadInput` if a plug-in got it wrong."""
    if not (isinstance(model, type) and issubclass(model, Effect)):
        raise BadInput(f"{model!r} should be a subclass of cophase.plugin.Effect")
    if not name.isidentifier():
        raise BadInput(f"{short_repr(name)} cannot name an effect; use lower-case letters, digits and _")
    if any(name == effect.name for effect in BUILT_IN):
        raise BadInput(f"'{name}' is already among the built-in effects; choose another name")
    for key in model.model_fields:
        if key in taken or key == NAMES_KEY:
            raise BadInput(f"the effect `{name}` has the key `{key}`, which `channel` has already; rename it")
    problem = _first_problem(model)
    if problem:
        raise BadInput(f"the effect `{name}` {problem}")
    return model


def check_keys_are_free(name: str, model: type[Effect], others: dict[str, type[Effect]]) -> None:
    """Raise `BadInput` if an effect of another name has one of this one's keys."""
    for other_name, other in others.items():
        shared = model.model_fields.keys() & other.model_fields.keys()
        if shared and other_name != name:
            problem = f"the effects `{name}` and `{other_name}` both have the key `{min(shared)}`"
            raise BadInput(f"{problem}; rename it, or remove one of them")


@lru_cache(maxsize=64)
def _first_problem(model: type[Effect]) -> str | None:
    for problems in (_problems_of_keys, _problems_of_declaration, _problems_of_defaults):
        for problem in problems(model):
            return problem
    return None


def _problems_of_keys(model: type[Effect]) -> Iterator[str]:
    if not model.model_fields:
        yield "has no key that could turn it on; add a field such as `depth_db: float = 0`"
    for key, field in model.model_fields.items():
        if key != key.lower() or field.alias:
            yield f"has the key `{key}`; give it a name in lower case, and no alias"
        if key in _METHODS:
            yield f"has the key `{key}`, which `Effect` has already; rename it"
        if field.is_required():
            yield f"has no default for `{key}`; give it one at which the effect is off"
        if get_origin(field.annotation) is Literal:
            yield from _problems_of_choices(key, get_args(field.annotation))


def _problems_of_choices(key: str, choices: tuple[object, ...]) -> Iterator[str]:
    """A user's choice is respelt before it is looked up, so one in another spelling could never be made."""
    for choice in choices:
        if choice != canonical(choice):
            yield f"has the choice {short_repr(choice)} for `{key}`; write {short_repr(canonical(choice))}"


def _problems_of_declaration(model: type[Effect]) -> Iterator[str]:
    for name in sorted(_DECLARED & model.model_fields.keys()):
        yield f"has `{name}` as a key; write `{name} = ...` without a type"
    if not places(model):
        yield "acts nowhere; give it a method `transmit`, `link` or `receive`"
    if model.draws not in (None, *get_args(Span)):
        yield f"has draws={short_repr(model.draws)}; give 'run', 'block', 'sample' or None"
    if not isinstance(model.per_sensor, set | frozenset | tuple | list):
        yield f"has per_sensor={short_repr(model.per_sensor)}; give a set of its keys"
    for key in model.per_sensor:
        if key not in model.model_fields:
            yield f"has {short_repr(key)} in `per_sensor`, but no such key; add the key, or remove it there"
    if model.per_sensor and places(model) == ["receive"]:
        yield "acts at the center alone, where no key can differ between sensors; remove `per_sensor`"
    if not isinstance(model.is_on, property):
        yield "has an `is_on` that is no property; write `@property` above it"


def _problems_of_defaults(model: type[Effect]) -> Iterator[str]:
    try:
        defaults = model()
        unstable = unstable_keys(defaults)
        is_on = bool(defaults.is_on)
    except Exception as error:
        yield f"fails with its defaults: {error!r}"
        return
    for key in unstable:
        yield f"has a default of `{key}` that changes when it is stored and read; give it in the key's own type"
    if is_on:
        yield "is on with its defaults, which would change every scenario; make `is_on` false there"
