"""The code of the plug-ins that a sweep uses, so that counts from before an edit are not taken for new ones."""

import dis
import hashlib
import inspect
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, SimpleNamespace
from typing import Any, get_args

import numpy as np

from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.config.effects.effect import Effect
from cophase_core.config.settings import flatten
from cophase_core.dsp.code import Code
from cophase_core.learning.application import Application
from cophase_core.presets import given_stages
from cophase_fusion.metrics.metric import Metric

_OWN_PACKAGES = ("cophase", "cophase_core", "cophase_channel", "cophase_fusion", "cophase_node")


def plugin_digests(scenarios: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """A digest for each plug-in that the scenarios' data use. cophase's version stands for the built-in ones."""
    used = {plugin for data in scenarios for plugin in _used(data)}
    return {
        f"{group}.{name}": _digest(group, registry.load(group, name))
        for group, name in sorted(used)
        if not _is_own(registry.origin(group, name))
    }


def _used(scenario: Mapping[str, Any]) -> Iterator[tuple[registry.Group, str]]:
    """An effect is used through its keys, a metric by being listed, and any other plug-in through its name."""
    texts = set(_texts({**scenario, "extra_metrics": ()}))
    for group in get_args(registry.Group):
        if group not in ("effects", "metrics"):
            yield from ((group, name) for name in registry.names(group) if name in texts)
    yield from (("metrics", name) for name in scenario.get("extra_metrics", ()))
    yield from (("effects", name) for name in Channel.owners(_channel_keys(scenario)))


def _channel_keys(scenario: Mapping[str, Any]) -> Iterator[str]:
    """The keys of the `channel` section, and those that events set."""
    yield from scenario.get("channel", ())
    for event in scenario.get("events", ()):
        for key in flatten(event.get("values", {})):
            if key.startswith("channel."):
                yield key.removeprefix("channel.")


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict):
        yield from _texts(list(data.values()))
    elif isinstance(data, list | tuple):
        for inner in data:
            yield from _texts(inner)


def _digest(group: registry.Group, plugin: Any) -> str:
    parts_of = _parts
    if group in ("effects", "metrics", "codes", "applications"):
        parts_of = _all_parts
    code = "\n".join(_code(plugin, parts_of, set()))
    return hashlib.sha256(code.encode(errors="replace")).hexdigest()


def _is_own(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _OWN_PACKAGES


def _code(thing: Any, parts_of: Callable[[Any], Iterable[Any]], seen: set[int]) -> Iterator[str]:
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
        for part in parts_of(thing):
            yield from _code(part, parts_of, seen)


def _all_parts(thing: Any) -> Iterable[Any]:
    """The `_parts` with those that they overlook. Released groups go without, so that their stored sweeps resume."""
    return [*_parts(thing), *_overlooked_parts(thing)]


def _overlooked_parts(thing: Any) -> Iterable[Any]:
    if inspect.isclass(thing):
        return _parts_of_class(thing)
    if inspect.isfunction(thing) and thing.__module__ == "__main__":
        return [thing.__globals__.get(name) for name in _nested_names(thing.__code__)]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, cached_property):
        return [thing.func]
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, range | slice | Path | np.ufunc):
        return [repr(thing)]
    if isinstance(thing, Namespace | SimpleNamespace):
        return [vars(thing)]
    if callable(thing) and hasattr(thing, "__wrapped__"):  # a cached or a compiled function
        return [thing.__wrapped__]
    return []


def _parts_of_class(model: type) -> Iterator[Any]:
    """A user's class has bases, which may be in other files, and members, which a script or a factory may have set."""
    is_plugin = issubclass(model, Application | Code | Effect | Metric) and not _is_own(model.__module__)
    if not is_plugin and model.__module__ != "__main__":
        return
    yield from model.__bases__
    yield from (member for name, member in vars(model).items() if not name.startswith("__"))
    if issubclass(model, Effect):
        for private in model.__private_attributes__.values():
            yield private.default
            yield private.default_factory


def _nested_names(code: CodeType) -> Iterator[str]:
    """The global names that a function's comprehensions, lambdas and inner functions read."""
    for inner in filter(inspect.iscode, code.co_consts):
        yield from (step.argval for step in dis.get_instructions(inner) if step.opname == "LOAD_GLOBAL")
        yield from _nested_names(inner)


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
    if inspect.isclass(thing) and thing.__module__ == "__main__":
        members = (member for name, member in vars(thing).items() if inspect.isfunction(member) or name[:1] != "_")
        return [*thing.__bases__, *members]
    if inspect.isclass(thing):
        return given_stages(thing).values()
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if type(thing).__module__ == "__main__":
        return [type(thing), *getattr(thing, "__dict__", {}).values()]
    return []
