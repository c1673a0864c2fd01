"""A transmitter or a receiver is a preset of stages, and a subclass may replace some of them."""

from typing import Any

from cophase_core.errors import BadInput, short_repr


def with_stages(preset: type[Any], **stages: object) -> None:
    """Replace those of a class's `chain_stages` that are not given as None."""
    given = {name: stage for name, stage in stages.items() if stage is not None}
    for name, stage in given.items():
        if not callable(stage):
            raise BadInput(f"the `{name}` of {preset.__name__} should be a function, not {short_repr(stage)}")
    if given:
        preset.chain_stages = preset.chain_stages._replace(**given)
