"""A few sensible, cheap values for every scenario key, from its type, default, bounds and unit alone."""

import json
import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

from cophase_core import registry
from cophase_core.config.link_file import LinkFile
from cophase_core.config.readings import Readings, ValueReadings
from cophase_core.dsp import constellations

MOST_SENSORS = 5

_STEPS_BY_UNIT = {"_db": (-6, 1, 4, 8, 13), "_ppm": (0.5, 3, 40), "_deg": (-120, 15, 40, 90), "_hz": (100, 2e3, 2e4)}
"""Added to the default. A frequency that is not 0 by default is scaled instead."""
_POWERS_DBM = (-42, -50, -36, -46)
"""With the channel's other defaults these give SNRs of −2 to 12 dB."""
_VALUES_BY_KEY = {
    "turnaround_s": (3e-6, 0.4e-6, 20e-6),
    "feedback_rate_bps": (1e6, 1e5, 1e7),
    "center_velocity_mps": (300, -2000, 40, 900),
    "mask_carrier_hz": (1e9, 4e9, 6e8),
}
"""These must suit the default symbol period."""
OF_USERS_VECTORS = ("application", "parameters", "dataset", "model", "supplied")
"""With these a round is one vector, and the laws count in blocks. They have a law of their own."""
_MASKS = ([[1e3, -65], [1e5, -90]], [[10, -20], [1e3, -70], [1e4, -72], [1e6, -110]])
_SHARES = (0.03, 0.2, 0.4, 0.7)
_PLAIN_NUMBERS = (3, -6, 9, 0.5, 14)
_COLUMNS = [f"sensor_{index}" for index in range(MOST_SENSORS)]
_LARGE = 100
"""A whole number with at least this default is taken for a size, and is always drawn smaller."""


@cache
def values_of(model):
    """For each key of a settings model, values of its type. Only loading a scenario tells which go together."""
    found = {}
    for name, field in model.known_keys().items():
        if name not in ("kind", *OF_USERS_VECTORS):
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            annotation = Annotated[field.annotation, field]
            adapter = TypeAdapter(annotation)
            candidates = _of_type(annotation, name, default, lambda name=name: _words(model, name))
            found[name] = [value for value in candidates if _accepts(adapter.validate_python, value)]
    return found


def choices_of(model):
    """The keys that pick among alternatives, as against holding a quantity, each with those alternatives."""
    found = {}
    for name, values in values_of(model).items():
        literal = get_origin(model.known_keys()[name].annotation) is Literal
        if choices := [value for value in values if literal or isinstance(value, str | bool)]:
            found[name] = choices
    return found


def is_size(field):
    return field.annotation is int and field.default >= _LARGE


def _of_type(annotation, name, default, words):
    origin, parts = get_origin(annotation), get_args(annotation)
    if name == "phase_noise_mask":
        return list(_MASKS)
    if origin is Annotated:
        inner, adapter = parts[0], TypeAdapter(annotation)
        if inner is float and _accepts(adapter.validate_python, 0.5) and not _accepts(adapter.validate_python, 1.5):
            return list(_SHARES)
        return [value for value in _of_type(inner, name, default, words) if _accepts(adapter.validate_python, value)]
    if origin in (Union, UnionType):
        return [value for part in parts if part is not NoneType for value in _of_type(part, name, default, words)]
    if origin is Literal:
        return list(parts)
    if origin in (tuple, list):
        return _lists(parts, name, default, words)
    if origin is dict:
        return [{"option": value} for value in _of_type(parts[1], name, None, words)[:1]]
    if annotation is bool:
        return [False, True]
    if annotation is int:
        return _whole_numbers(default)
    if annotation is float:
        return _numbers(name, default)
    if annotation is str:
        return words()
    if annotation is LinkFile:
        links = {"path": str(_files() / "links.npy"), "axes": ["time", "sensor", "antenna"]}
        return [links, links | {"period_s": 1e-4}]
    if annotation is Readings:
        table = {"path": str(_files() / "readings.csv"), "truth": "truth"}
        return [table | {"thresholds": dict.fromkeys(_COLUMNS[:sensors], 0.5)} for sensors in (4, 2, 5)]
    if annotation is ValueReadings:
        return [{"path": str(_files() / "values.csv"), "columns": _COLUMNS[:sensors]} for sensors in (4, 2, 5)]
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [{key: values[end] for key, values in values_of(annotation).items()} for end in (0, -1)]
    raise TypeError(f"{name}: the laws cannot draw a {annotation}; add this type to {__name__}")


def _whole_numbers(default):
    if not isinstance(default, int):
        return [3, 5, 7, 9, 11]
    if default >= _LARGE:
        return sorted({max(default // divisor, 16) for divisor in (4, 8, 32)} | {min(default - 1, _LARGE + 28)})
    return sorted({default // 8, default // 2, default + 1, 4 if default < 4 else 16} - {default})


def _numbers(name, default):
    if name in _VALUES_BY_KEY:
        return list(_VALUES_BY_KEY[name])
    if name.endswith("_dbm"):
        return list(_POWERS_DBM)
    default = default if isinstance(default, int | float) else None
    unit = next((unit for unit in _STEPS_BY_UNIT if name.endswith(unit)), None)
    if unit and not (unit == "_hz" and default):
        return [(default or 0) + step for step in _STEPS_BY_UNIT[unit]]
    return [float(f"{default * factor:.3g}") for factor in (0.3, 1.5, 4)] if default else list(_PLAIN_NUMBERS)


def _lists(parts, name, default, words):
    """Short lists and lists with an item for every sensor, whose items differ."""
    items = _of_type(parts[0], name, default, words)
    lengths = [len(parts)] if len(parts) > 1 and parts[1] is not ... else [2, MOST_SENSORS]
    if items and isinstance(items[0], list):
        items = [item for item in items if len(item) == len(items[0])]
    starts = range(len(items))
    return [[items[(start + n) % len(items)] for n in range(length)] for length in lengths for start in starts]


def _words(model, name):
    """What a key takes among the registered names, the words of its description and refusal, and the files."""
    field = model.known_keys()[name]
    known = [name for group in get_args(registry.Group) for name in registry.names(group)]
    told = re.findall(r"\w+", f"{field.default} {field.description} {_refusal(model, name, '?')}")
    files = [str(_files() / file) for file in ("positions.csv", "primary.sigmf-meta")]
    # A key that refuses no word holds a file's name, or free text.
    words = dict.fromkeys([*known, *constellations.NAMES, *told]) if _refusal(model, name, "?") else {}
    named = [word for word in words if word == word.lower() and not _refusal(model, name, word)]
    return named + [file for file in files if not _refusal(model, name, file)]


def _refusal(model, name, value):
    """What the model says against this key alone."""
    try:
        model.model_validate({name: value})
    except ValidationError as error:
        return " ".join(detail["msg"] for detail in error.errors() if detail["loc"][:1] == (name,))
    return ""


def _accepts(validate, value):
    try:
        validate(value)
    except ValidationError:
        return False
    return True


@cache
def _folder():
    return TemporaryDirectory(prefix="cophase-laws-")


@cache
def _files():
    """A folder with a small file of each kind that a scenario can name."""
    folder, rng = Path(_folder().name), np.random.default_rng(1)

    def write_table(name, columns, rows):
        np.savetxt(folder / name, rows, "%.3g", ",", header=",".join(columns), comments="")

    write_table("positions.csv", "xy", rng.uniform(-12, 12, (MOST_SENSORS, 2)))
    truth = rng.integers(2, size=(48, 1))
    readings = truth + rng.normal(0, np.linspace(0.4, 1, MOST_SENSORS), (len(truth), MOST_SENSORS))
    write_table("readings.csv", ["truth", *_COLUMNS], np.hstack([truth, readings]))
    np.exp(1j * rng.normal(0.3, 0.1, (4096, 5)).cumsum(axis=0)).astype("<c8").tofile(folder / "primary.sigmf-data")
    write_table("values.csv", _COLUMNS, np.where(rng.random(readings.shape) < 0.1, np.nan, np.exp(readings)))
    shape = (400, MOST_SENSORS, 16)
    np.save(folder / "links.npy", rng.uniform(0.01, 0.03, shape[1:]) * np.exp(1j * rng.normal(0, 0.3, shape).cumsum(0)))
    about = {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:num_channels": 5}
    (folder / "primary.sigmf-meta").write_text(json.dumps({"global": about}))
    return folder
