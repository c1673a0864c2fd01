"""The values that the page offers in its menus."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.config.scheme_kinds import is_packet_key
from cophase_core.dsp import constellations
from cophase_core.errors import BadInput
from cophase_core.schemes.cophasing import INFORMED_RECEIVERS
from cophase_core.schemes.packet_format import BUILT_IN_CODES


@lru_cache(64)
def choices(kind: str) -> dict[str, Any]:
    """By dotted key, for the channel and a scheme: what the key means, and its `options` if they can be listed."""
    by_name = {
        "kind": registry.names("schemes"),
        "constellation": list(constellations.NAMES),
        "receiver": [*INFORMED_RECEIVERS, *registry.names("estimators")],
        "fusion": registry.names("fusion_rules"),
    }
    found: dict[str, Any] = {"scheme.kind": {"options": by_name["kind"]}}
    try:
        scheme = registry.load("schemes", kind)
    except BadInput:
        return found
    for key, field in Channel.known_keys().items():
        found[f"channel.{key}"] = _choice(field, None)
    for key, field in scheme.model_fields.items():
        found[f"scheme.{key}"] = _choice(field, by_name.get(key))
    if is_packet_key(scheme, "code"):
        found["scheme.code"]["options"] = [*BUILT_IN_CODES, *registry.names("codes")]
    # The settings of a network leave out an effect whose keys are all at their defaults.
    for effect in Channel.catalog().usable.values():
        for key, default in effect().model_dump(mode="json").items():
            found[f"channel.{key}"]["default"] = default
    return found


def _choice(field: FieldInfo, names: Sequence[str] | None) -> dict[str, Any]:
    options: Sequence[object] | None = names
    if field.annotation is bool:
        options = (True, False)
    elif get_origin(field.annotation) is Literal:
        options = get_args(field.annotation)
    return {"help": field.description, "options": options}
