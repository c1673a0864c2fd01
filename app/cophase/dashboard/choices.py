"""The values that the page offers in its menus."""

from functools import lru_cache
from typing import Any, Literal, get_args, get_origin

from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.dsp import constellations
from cophase_core.errors import BadInput
from cophase_core.model import Model


@lru_cache(64)
def choices(kind: str) -> dict[str, Any]:
    """By dotted key, for the channel and a scheme: what the key means, and its `options` if they can be listed."""
    by_name = {
        "kind": registry.names("schemes"),
        "constellation": list(constellations.NAMES),
        "receiver": ["genie", *registry.names("estimators")],
        "fusion": registry.names("fusion_rules"),
    }
    sections: dict[str, type[Model]] = {"channel": Channel}
    found: dict[str, Any] = {"scheme.kind": {"options": by_name["kind"]}}
    try:
        sections["scheme"] = registry.load("schemes", kind)
    except BadInput:
        return found
    for section, model in sections.items():
        for key, field in model.model_fields.items():
            listed = get_args(field.annotation) if get_origin(field.annotation) is Literal else by_name.get(key)
            options = (True, False) if field.annotation is bool else listed
            found[f"{section}.{key}"] = {"help": field.description, "options": options}
    return found
