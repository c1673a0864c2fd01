"""Examples in NumPy's and MATLAB's files: one matrix with a column of labels, or features and labels apart."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cophase_channel.tables.readings.classes import classes_of_numbers
from cophase_channel.tables.readings.labelled_rows import (
    LABEL_NAMES,
    LabelledRows,
    check_features,
    contents,
    doubts_of_classes,
    doubts_of_repeats,
)
from cophase_core.arrays import Array
from cophase_core.config.examples import TABLE_KEYS, ExamplesKeys
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.array_files import StoredArray, stored_arrays
from cophase_core.files.report import FileReport, counted, format_names

_SUFFIXES = (".npy", ".npz", ".mat")


class _Parts(NamedTuple):
    """The two parts of a file's examples."""

    features: Array
    """(rows, features)"""
    labels: Array
    """(rows,)"""
    origin: str
    """Where the labels were found, in words."""


def holds_arrays(path: Path) -> bool:
    """Whether a file is named as one of arrays. By its first bytes, an .npz file is like a workbook."""
    return path.suffix.lower() in _SUFFIXES


def read_labelled_arrays(path: Path, keys: ExamplesKeys) -> LabelledRows:
    """The features and classes in a file of arrays. Raises `BadInput`."""
    arrays = stored_arrays(path)
    if len(arrays) == 1:
        _refuse_other_keys(path, keys, "label", "columns", "exclude")
        parts = _of_matrix(path, next(iter(arrays.values())), keys)
    else:
        _refuse_other_keys(path, keys, "label", "columns")
        parts = _of_several(path, arrays, keys)
    is_wrong = np.isinf(parts.features).any(axis=1) | ~np.isfinite(parts.labels)
    if is_wrong.any():
        problem = f"row {is_wrong.argmax()}, counted from 0, has an infinite value or no label"
        raise BadInput(f"{path}: {problem}; remove such rows")
    classes = classes_of_numbers(parts.labels.astype(np.float64))
    warnings = doubts_of_classes(path, f"the {parts.origin}", classes)
    warnings += doubts_of_repeats(path, parts.features, classes.labels)
    if gaps := int(np.isnan(parts.features).sum()):
        warnings.append(f"{path.name}: {counted(gaps, 'missing value')}; each counts as the mean of its feature")
    summary = contents(path, parts.features.shape[1], parts.origin, classes)
    return LabelledRows(parts.features, classes.labels, classes.names, FileReport(summary, tuple(warnings)))


def _refuse_other_keys(path: Path, keys: ExamplesKeys, *usable: str) -> None:
    for key in keys.given(TABLE_KEYS):
        if key not in usable:
            raise BadInput(f"{path} holds arrays, to which `{key}` does not apply; leave that key out")


def _of_matrix(path: Path, array: StoredArray, keys: ExamplesKeys) -> _Parts:
    """The parts of one (rows, columns) array, whose columns are called 1, 2, 3, … as in a table with no header."""
    if len(array.shape) != 2 or not array.size:
        problem = f"has one array of the shape {short_repr(array.shape)}"
        raise BadInput(f"{path} {problem}; save (rows, columns) with the labels in the last column")
    rows, width = array.shape
    check_features(path, rows, width - 1)
    named = [_column(path, name, width) for name in keys.columns]
    excluded = {_column(path, name, width) for name in keys.exclude}
    label = max(set(range(width)) - excluded - set(named), default=width - 1)
    if keys.label is not None:
        label = _column(path, keys.label, width)
    columns = [column for column in named or range(width) if column != label and column not in excluded]
    if not columns:
        raise BadInput(f"{path} has no column of features beside the label; add some, or name them in `columns`")
    matrix = _numbers(path, array)
    return _Parts(matrix[:, columns], matrix[:, label], f"column '{label + 1}'")


def _column(path: Path, name: str, width: int) -> int:
    if name not in map(str, range(1, width + 1)):
        raise BadInput(f"{path} has no column {short_repr(name)}; give a number from 1 to {width}")
    return int(name) - 1


def _of_several(path: Path, arrays: Mapping[str, StoredArray], keys: ExamplesKeys) -> _Parts:
    """The parts of a file with a vector of labels, and an array of as many rows, each of which is flattened."""
    for name in filter(None, (keys.label, *keys.columns)):
        if name not in arrays:
            raise BadInput(f"{path} has no array {short_repr(name)}; {suggest(name, list(arrays)[:30])}")
    label = _label_array(path, arrays, keys)
    rows = arrays[label].size
    others = [name for name in keys.columns or arrays if name != label and arrays[name].shape[:1] == (rows,)]
    if len(others) != 1 or len(keys.columns) > 1 or not arrays[others[0]].size:
        problem = f"needs one array of features with a row for each of the {rows:,} labels in {short_repr(label)}"
        raise BadInput(f"{path} {problem}; save it as (rows, features), and name it in `columns`")
    features = arrays[others[0]]
    check_features(path, rows, features.size // rows)
    labels = _numbers(path, arrays[label]).ravel()
    return _Parts(_numbers(path, features).reshape(rows, -1), labels, f"array {short_repr(label)}")


def _label_array(path: Path, arrays: Mapping[str, StoredArray], keys: ExamplesKeys) -> str:
    """The name of the vector that `label` names, or that has a usual name, or that is the only one."""
    vectors = [name for name, array in arrays.items() if array.size > 1 and array.size in array.shape]
    found = [name for name in vectors if name.lower() in (*LABEL_NAMES, "y")] or vectors
    if keys.label is not None:
        found = [name for name in vectors if name == keys.label]
    if len(found) != 1:
        problem = f"has {counted(len(arrays), 'array')} ({format_names(list(arrays))})"
        raise BadInput(f"{path} {problem}; name in `label` one that has a single number for each row")
    return found[0]


def _numbers(path: Path, array: StoredArray) -> Array:
    if array.other_content or not array.is_real:
        content = array.other_content or "complex numbers"
        raise BadInput(f"{path} holds {content}; save real numbers, with the classes numbered")
    return array.read()
