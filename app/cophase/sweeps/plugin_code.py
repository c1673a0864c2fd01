"""The code of the plug-ins that a sweep uses, so that counts from before an edit are not taken for new ones."""

import hashlib
import inspect
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, get_args

from cophase_core import registry

_OWN_PACKAGES = ("cophase", "cophase_core", "cophase_channel", "cophase_fusion", "cophase_node")


def plugin_digests(scenarios: Iterable[Any]) -> dict[str, str]:
    """A digest for each plug-in that the scenarios' data name. cophase's version stands for the built-in ones."""
    metrics: set[str] = set()
    others: set[str] = set()
    for data in scenarios:
        metrics.update(data.get("extra_metrics", ()))
        others.update(_texts(data | {"extra_metrics": ()}))
    named = dict.fromkeys(get_args(registry.Group), others) | {"metrics": metrics}
    found = {
        f"{group}.{name}": "\n".join(_code(registry.load(group, name), set()))
        for group in get_args(registry.Group)
        for name in registry.names(group)
        if name in named[group] and not _is_own(registry.origin(group, name))
    }
    return {name: hashlib.sha256(code.encode(errors="replace")).hexdigest() for name, code in found.items()}


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list | tuple):
        for inner in data.values() if isinstance(data, dict) else data:
            yield from _texts(inner)


def _is_own(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _OWN_PACKAGES


def _code(thing: Any, seen: set[int]) -> Iterator[str]:
    """A module's plug-in is known by its file. One in a script or a notebook is known by what it is made of,
    since the rest of that file may change, if only to ask for more errors.
    """
    if thing is None or isinstance(thing, str | bytes | int | float | complex):
        yield repr(thing)
    elif id(thing) not in seen:
        seen.add(id(thing))
        if inspect.iscode(thing):
            yield f"{thing.co_code.hex()} {thing.co_names}"
        elif inspect.isfunction(thing) or inspect.isclass(thing):
            yield thing.__qualname__
            file = getattr(inspect.getmodule(thing), "__file__", None)
            if thing.__module__ != "__main__" and not _is_own(thing.__module__) and file and Path(file).is_file():
                yield hashlib.sha256(Path(file).read_bytes()).hexdigest()
        elif hasattr(thing, "tolist"):
            yield repr(thing.tolist())
        for part in _parts(thing):
            yield from _code(part, seen)


def _parts(thing: Any) -> Iterable[Any]:
    """What a thing's behaviour depends on."""
    if inspect.iscode(thing):
        return thing.co_consts
    if isinstance(thing, tuple | list):
        return thing
    if isinstance(thing, dict):
        return [*thing, *thing.values()]
    if inspect.isfunction(thing):
        used = inspect.getclosurevars(thing)
        given = [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values(), *used.nonlocals.values()]
        if thing.__module__ == "__main__":
            return [thing.__code__, *given, *(used.globals[name] for name in sorted(used.globals))]
        return given
    if inspect.isclass(thing):
        members = (member for name, member in vars(thing).items() if inspect.isfunction(member) or name[:1] != "_")
        return [*thing.__bases__, *members] if thing.__module__ == "__main__" else []
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    return [type(thing), *getattr(thing, "__dict__", {}).values()] if type(thing).__module__ == "__main__" else []
