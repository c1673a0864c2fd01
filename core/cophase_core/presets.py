"""A transmitter or a receiver is a preset of stages, and a subclass may replace some of them."""

from inspect import getattr_static
from typing import Any

from cophase_core.errors import BadInput, short_repr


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
    return any(getattr_static(subclass, name) is not getattr_static(base, name) for name in methods)
