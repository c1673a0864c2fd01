"""The dotted key that a user may have meant by an unknown one."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel

from cophase_core import registry
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import DEFAULT_KIND
from cophase_core.model import canonical


def dotted_hint(typed: str, data: Mapping[str, Any], is_dotted: bool) -> str | None:
    """A remedy for an unknown key. None if a key of the same section matches, and can be written without dots."""
    keys = list(_keys(Scenario, "", data))
    whole = str(canonical(typed[:200]))
    section, _, name = whole.rpartition(".")
    leaves = {key: key.rpartition(".")[2] for key in keys}
    found = [key for key in keys if key == whole] or [key for key in keys if leaves[key] == name]
    found = found or [key for key in keys if whole.replace(".", "_") == key.replace(".", "_")]
    found = found or [key for key in keys if f"_{name}_" in f"_{leaves[key]}_"]
    if not found:
        near = get_close_matches(name, set(leaves.values()), n=1, cutoff=0.8)
        found = [key for key in keys if leaves[key] in near]
    is_beside = whole == typed and any(key.rpartition(".")[0] == section for key in found)
    if not found or (is_beside and not is_dotted):
        return None
    return f"did you mean {' or '.join(map(repr, found[:4]))}?"


def _keys(model: type[BaseModel], within: str, data: Mapping[str, Any]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield within + name
        inner = [_scheme(data)] if within + name == "scheme" else [field.annotation, *get_args(field.annotation)]
        for section in inner if name not in ("events", "expect") else ():
            if isinstance(section, type) and issubclass(section, BaseModel):
                yield from _keys(section, f"{within}{name}.", data)


def _scheme(data: Mapping[str, Any]) -> Any:
    section = data.get("scheme")
    kind = canonical(section.get("kind")) if isinstance(section, Mapping) else None
    return registry.load("schemes", str(kind) if kind in registry.names("schemes") else DEFAULT_KIND)
