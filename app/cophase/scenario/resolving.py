"""The second pass of loading: each file is found, and its path is replaced by its name.

The data is not yet validated. Whatever is malformed is left as it is, for validation to refuse.
"""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError

from cophase.scenario.reading import Draft
from cophase_core.config.channel import Channel
from cophase_core.config.commands import Set, parse_command
from cophase_core.config.file_keys import NAMES_FILE, file_entries, file_texts, is_reached, names_file, renamed
from cophase_core.config.scheme_kinds import scheme_model
from cophase_core.config.settings import DEFAULT_KIND
from cophase_core.errors import BadInput, BadKey
from cophase_core.files.inputs import Inputs


def resolve_files(draft: Draft) -> Draft:
    """The draft with its files by name, and with a problem for each that cannot be had."""
    resolver = _Resolver(draft.inputs)
    draft.inputs.reserve(file_texts(draft.data))
    data = dict(draft.data)
    for name, model in _section_models(data):
        data[name] = resolver.section(data[name], model, name)
    if draft.inputs.files and isinstance(data.get("events"), list | tuple):
        data["events"] = resolver.events(data)
    return replace(draft, data=data, file_problems=tuple(resolver.problems))


class _Resolver:
    """Replaces paths by names, and collects what goes wrong."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.problems: list[BadKey] = []

    def section(self, section: Mapping[str, Any], model: type[BaseModel], within: str) -> dict[str, Any]:
        """A copy of a section, whose files are added to the inputs in the order of the model's keys."""
        result = dict(section)
        for name, field in model.model_fields.items():
            key = f"{within}.{name}"
            value = section.get(name)
            if names_file(key, value) and NAMES_FILE in (*field.metadata, *_parts(field.annotation)):
                result[name] = self._admitted(key, section[name])
            elif isinstance(value, Mapping) and (inner := _model_in(field.annotation)):
                result[name] = self.section(value, inner, key)
        return result

    def events(self, data: Mapping[str, Any]) -> list[Any]:
        """The events, with names in each `set` that the run reaches. An event cannot add a file."""
        events = list(data["events"])
        own_files = file_texts(data)
        rounds = _rounds(data)
        for index, event in enumerate(events):
            command = _as_set(event)
            if command and is_reached(command.at_round, rounds):
                names = self._names_in(command, own_files, f"events.{index}.values")
                events[index] = command.model_copy(update={"values": renamed(command.values, names)})
        return events

    def _admitted(self, key: str, written: str) -> str:
        try:
            return self._inputs.admit(written)
        except BadInput as error:
            self.problems.append(BadKey(key, str(error)))
            return written

    def _names_in(self, command: Set, own_files: list[str], within: str) -> dict[str, str]:
        """The name for each path in a `set` that means a file of the scenario."""
        names = {}
        for key, written in file_entries(command.values):
            name = self._inputs.name_for(written, own_files)
            if name is not None:
                names[written] = name
            elif written in self._inputs.files:  # the name belongs to another file than this one
                self.problems.append(BadKey(f"{within}.{key}", str(self._inputs.refusal(written))))
        return names


def _section_models(data: Mapping[str, Any]) -> Iterator[tuple[str, type[BaseModel]]]:
    """The sections that may name files, each with the model that says under which keys."""
    if isinstance(data.get("scheme"), Mapping):
        with contextlib.suppress(BadInput):
            yield "scheme", scheme_model(data["scheme"].get("kind", DEFAULT_KIND))
    if isinstance(data.get("channel"), Mapping):
        yield "channel", Channel


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and all the types and marks within it."""
    yield annotation
    for inner in get_args(annotation):
        yield from _parts(inner)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    for part in _parts(annotation):
        if isinstance(part, type) and issubclass(part, BaseModel):
            return part
    return None


def _as_set(event: Any) -> Set | None:
    try:
        command = parse_command(event)
    except BadInput:
        return None
    if isinstance(command, Set):
        return command
    return None


def _rounds(data: Mapping[str, Any]) -> int | None:
    """The length of the run as validation will read it, which also takes `1e3` and `"5"`."""
    try:
        return TypeAdapter(int).validate_python(data.get("rounds"))
    except ValidationError:
        return None
