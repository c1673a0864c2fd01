"""A transmitter or a receiver is a preset of stages, and a subclass may replace some of them."""

from collections.abc import Callable
from typing import Any, TypeVar

from cophase_core.errors import BadInput, short_repr

Stage = TypeVar("Stage", bound=Callable[..., Any])


def only_if(condition: Callable[[Any], bool]) -> Callable[[Stage], Stage]:
    """Declares that a stage is left out unless the scheme meets a condition."""

    def declare(stage: Stage) -> Stage:
        vars(stage)["is_needed_by"] = condition
        return stage

    return declare


def in_use(stage: Stage | None, scheme: object) -> Stage | None:
    """The stage, unless it is left out under this scheme."""
    condition = getattr(stage, "is_needed_by", None)
    if condition and not condition(scheme):
        return None
    return stage


def with_stages(preset: type[Any], **stages: object) -> None:
    """Replace those of a class's `chain_stages` that are not given as None."""
    given = {name: stage for name, stage in stages.items() if stage is not None}
    for name, stage in given.items():
        if not callable(stage):
            raise BadInput(f"the `{name}` of {preset.__name__} should be a function, not {short_repr(stage)}")
    if given:
        preset._given_stages = given
    own = given_stages(preset)
    if own:
        preset.chain_stages = preset.chain_stages._replace(**own)


def given_stages(preset: type[Any]) -> dict[str, object]:
    """The stages that a class and its bases were given by keyword. Where two give one, Python's order decides."""
    stages: dict[str, object] = {}
    for base in reversed(preset.__mro__):
        stages |= vars(base).get("_given_stages", {})
    return stages


def replaces(subclass: type[Any], base: type[Any], *methods: str) -> bool:
    """Whether a subclass has its own version of any of these methods."""
    return any(_definition(subclass, name) is not _definition(base, name) for name in methods)


def _definition(owner: type[Any], name: str) -> object:
    """A method as it stands in the body of its class.

    `getattr` would bind a class method anew each time, and `inspect.getattr_static` is too slow for every round.
    """
    for base in owner.__mro__:
        if name in vars(base):
            return vars(base)[name]
    return None
