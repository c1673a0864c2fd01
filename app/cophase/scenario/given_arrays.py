"""Arrays that a Python caller gives as `channel.links` or `scheme.dataset.path`, which become input files."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cophase_core import limits
from cophase_core.errors import BadInput, BadKey
from cophase_core.files.inputs import Inputs

_LINKS = "channel.links"
_PATH = f"{_LINKS}.path"
_EXAMPLES = "scheme.dataset.path"
_HOLDERS = ("channel", "scheme", "events", "sweep")
"""The sections that may have those keys, themselves or in their values, axes and cases."""


def with_arrays_as_files(values: Mapping[str, Any], inputs: Inputs) -> dict[str, Any]:
    """Scenario data or dotted keys, with the name of a file that the inputs hold for each such array."""
    result = dict(values)
    for key, value in values.items():
        if str(key).split(".")[0] in _HOLDERS:
            result[key] = _replaced(value, f".{key}", inputs, limits.NESTING)
    return result


def _replaced(value: Any, key: str, inputs: Inputs, depth: int) -> Any:
    """A value without its arrays. An item of a list has the list's key, as on an axis of a sweep."""
    if isinstance(value, np.ndarray) and key.endswith(f".{_LINKS}"):
        return {"path": _held(value, inputs, _PATH)}
    if isinstance(value, np.ndarray) and key.endswith(f".{_PATH}") and value.dtype.kind != "U":
        return _held(value, inputs, _PATH)
    if isinstance(value, np.ndarray) and key.endswith(f".{_EXAMPLES}") and value.ndim > 1:
        return _held(value, inputs, _EXAMPLES)
    if depth and isinstance(value, dict):
        return {name: _replaced(inner, f"{key}.{name}", inputs, depth - 1) for name, inner in value.items()}
    if (
        depth
        and isinstance(value, list | tuple)
        and key.endswith((".events", f".{_LINKS}", f".{_PATH}", f".{_EXAMPLES}"))
    ):
        return [_replaced(inner, key, inputs, depth - 1) for inner in value]
    return value


def _held(array: np.ndarray, inputs: Inputs, key: str) -> str:
    """The name of an array's file, which is called after the section of its dotted key."""
    try:
        return inputs.hold(array, key.split(".")[1])
    except BadInput as error:
        raise BadKey(key, str(error)) from None
