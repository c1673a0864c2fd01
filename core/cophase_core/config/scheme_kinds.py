"""`scheme.kind`: the model that it picks, and the keys that carry over when it changes."""

from collections.abc import Container, Mapping
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from cophase_core import registry
from cophase_core.config.scheme import Scheme, checked_frame
from cophase_core.errors import BadKey
from cophase_core.model import ADDED, canonical, default_of, problems

Keys = dict[str, Any]
"""The keys of a `scheme` section, not yet validated."""

OF_PACKETS = "a key of the packet link"
"""Marks keys whose names `multistream` and released plug-ins may use for something else. Their own lack the mark."""


@lru_cache(maxsize=256)
def is_packet_key(model: type[Scheme], key: str) -> bool:
    return key in model.model_fields and OF_PACKETS in model.model_fields[key].metadata


def scheme_model(kind: object) -> type[Scheme]:
    """The model of a scheme's keys, by its name in any spelling. Raises `BadInput`."""
    model: type[Scheme] = registry.load("schemes", registry.checked_name("schemes", kind))
    return model


def carried_over(old: Keys, old_kind: object, kind: object, changes: Keys) -> Keys:
    """The keys of an old scheme that a new one of this kind has, and whose values it accepts.

    `changes` are the keys that are set together with the kind.
    """
    if kind not in registry.names("schemes"):
        return {}  # validation refuses the kind
    model = scheme_model(kind)
    shared = {key: value for key, value in old.items() if key in model.model_fields and key != "kind"}
    if old_kind in registry.names("schemes"):
        shared = _without(shared, _namesakes(shared, scheme_model(old_kind), model))
    if canonical(old.get("sync", "none")) == "none":
        kept = _kept_without_sync(model, shared)
    else:
        # The changes count here, as they may give the new scheme the pilots that `sync` needs.
        kept = _without_refused(model, shared, changes)
        if "sync" not in kept | changes and _must_refuse_sync(model, str(kind), kept | changes):
            kept["sync"] = old["sync"]
    if canonical((kept | changes).get("sync", "none")) == "none":
        kept = _without(kept, model.carried_only_with_sync)
    _check_readings_stay(model, str(kind), old, kept | changes)
    return kept


def _namesakes(shared: Keys, old: type[Scheme], new: type[Scheme]) -> set[str]:
    """The keys that stay behind, as only one of the two schemes has them for its packet link.

    A value that was set for the packet link does go on, as it did when only the new scheme had such a key.
    """
    found = set()
    for key, value in shared.items():
        if is_packet_key(old, key):
            stays = not is_packet_key(new, key) and value == default_of(old, key)
        else:
            stays = is_packet_key(new, key) and key in old.model_fields
        if stays:
            found.add(key)
    return found


def _kept_without_sync(model: type[Scheme], shared: Keys) -> Keys:
    """The keys that the scheme accepts by themselves, or none if it needs further ones."""
    tracking = model.model_fields.get("cfo_tracking")
    if tracking and ADDED in tracking.metadata:
        # In release 0.1.0 this scheme lacked the key and so dropped it. Scenarios of that time keep their results.
        shared = _without(shared, {"cfo_tracking"})
    kept = _without_refused(model, shared, {})
    if _accepted(model, kept) is None:
        return {}
    return kept


def _must_refuse_sync(model: type[Scheme], kind: str, keys: Keys) -> bool:
    """Whether the scheme co-phases but cannot have the old `sync`. It is given that all the same, to say why."""
    if "sync" in model.model_fields:
        return _accepted(model, keys | {"sync": "calibrated"}) is not None
    if not model.why_no_sync:
        return False
    scheme = _accepted(model, keys)
    return scheme is not None and checked_frame(kind, scheme.frame).samples_down > 0


def _without_refused(model: type[Scheme], keys: Keys, changes: Keys) -> Keys:
    """The keys that are left once the model, given the changes too, finds fault with none of them."""
    while True:
        refused = _refused(model, keys | changes) & keys.keys()
        if not refused:
            return keys
        keys = _without(keys, refused)


def _refused(model: type[Scheme], keys: Keys) -> set[str]:
    try:
        model.model_validate(keys)
    except ValidationError as error:
        return {str(place[0]) for place, _ in problems(error, keys) if place}
    return set()


def _accepted(model: type[Scheme], keys: Keys) -> Scheme | None:
    try:
        return model.model_validate(keys)
    except ValidationError:
        return None


def _without(keys: Keys, unwanted: Container[str]) -> Keys:
    return {key: value for key, value in keys.items() if key not in unwanted}


def _check_readings_stay(model: type[Scheme], kind: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """Refuse to drop readings that the new scheme takes in another form. It would go on with drawn values."""
    has_readings = any(key.split(".")[0] == "readings" for key in new)
    if old.get("readings") and "readings" in model.model_fields and not has_readings:
        problem = f"`{kind}` cannot take over these readings; give scheme.readings with it, or set that to null"
        raise BadKey("scheme.kind", problem)
