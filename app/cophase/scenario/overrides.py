"""Keys that are changed from outside a scenario, as by `--set`: their text, and where their paths start."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cophase.scenario.yaml_files import parse_yaml
from cophase_core.config.file_keys import FILE_KEYS, file_entries, renamed
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.inputs import Inputs

BUNDLED = Path(__file__).parents[1] / "scenarios"

_READINGS_TEXTS = ("topic", "field", "truth", "time", "date", "sensor", "value", "sheet", "separator", "decimal")
_EXAMPLES_TEXTS = ("label", "sheet", "separator", "decimal")
_POINT_KEYS = ("channel.observers", "channel.positions")
_TEXT_KEYS = frozenset(
    {"description", "scheme.primary_recording", "channel.links.variable", *FILE_KEYS}
    | {f"scheme.readings.{key}" for key in _READINGS_TEXTS}
    | {f"scheme.dataset.{key}" for key in _EXAMPLES_TEXTS}
)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`a.b=value` texts as a mapping. Values are read as YAML, but for keys that hold text."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        key = key.strip()
        if not equals or not key:
            raise BadInput(f"{short_repr(assignment)} is not KEY=VALUE; write for example channel.data_snr_db=5")
        if key in _TEXT_KEYS:
            values[key] = _text(key, text)
        else:
            values[key] = parse_yaml(text, key).data
    return values


def _text(key: str, typed: str) -> Any:
    """The value of a key that holds text: as typed, but `null` clears it, and points may be a list or a shape."""
    text = typed.strip()
    if typed.isspace() and key.endswith(".separator"):
        return typed
    if not text:
        return None
    if text in ("null", "Null", "NULL", "~") and key != "description":
        return None
    if key in _POINT_KEYS and text.startswith(("[", "{", "- ")) and not Path(text).suffix[1:].isalpha():
        return parse_yaml(text, key).data
    return _unquoted(key, text)


def _unquoted(key: str, text: str) -> str:
    """The text without the quotes around all of it, if it has such."""
    if text[0] in "'\"" and text[-1] == text[0]:
        with contextlib.suppress(BadInput):
            unquoted = parse_yaml(text, key).data
            if isinstance(unquoted, str):
                return unquoted
    return text


def from_working_folder(values: Mapping[str, Any], inputs: Inputs) -> dict[str, Any]:
    """The values, with each relative path made absolute if it means a file from the working folder.

    A path that leads to a file from a user's own scenario keeps that meaning. For a bundled scenario, only a
    bare name does, and only if the working folder has no such file.
    """
    paths = {written: _located(key, written, inputs) for key, written in file_entries(values)}
    return renamed(values, paths)


def _located(key: str, written: str, inputs: Inputs) -> str:
    here = Inputs()
    if inputs.holds(written):
        return written
    if here.base == inputs.base or os.path.isabs(written) or written.startswith("~"):  # noqa: PTH117
        return written
    if inputs.base == BUNDLED.resolve():
        if Path(written).name == written and inputs.finds(written) and not here.finds(written):
            return written
        return str(here.locate(written))
    if not inputs.finds(written):
        return str(here.locate(written))
    if here.finds(written) and not here.locate(written).samefile(inputs.locate(written)):
        inputs.warnings.append(
            f"{key}: {short_repr(written)} is both beside the scenario and in the working folder, and "
            f"{inputs.locate(written)} is read; for the other, give {here.locate(written)}"
        )
    return written
