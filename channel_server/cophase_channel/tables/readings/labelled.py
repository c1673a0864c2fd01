"""A table to learn from: one example in each row, with its features and its class."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cophase_channel.tables.formats.detection import read_table
from cophase_channel.tables.readings.classes import NO_CLASS, Classes, classes_of_column
from cophase_channel.tables.readings.features import feature_columns, features_of_column, is_bookkeeping
from cophase_channel.tables.readings.warnings import warn_of_codes
from cophase_channel.tables.table import Table, TableOptions
from cophase_core import limits
from cophase_core.arrays import Labels, Reals
from cophase_core.config.examples import MOST_CLASSES, MOST_FEATURES, ExamplesKeys
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.report import FileReport, counted, format_lines, format_names
from cophase_core.text import folded

_LABEL_NAMES = ("label", "labels", "class", "target")
_MOST_FRACTIONAL_CLASSES = 20
_FEW_ROWS = 5
"""Of a class. With fewer, the usual fifth that is held out may have none."""
_FEWEST_COUNTED_ROWS = 10
"""Fewer may rise from row to row by chance."""


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """The examples of a file in its own units and order, and how it was read."""

    features: Reals
    """(rows, features), with NaN for a gap."""
    labels: Labels
    """(rows,): each row's index among the classes."""
    class_names: list[str]
    report: FileReport


def read_labelled(path: Path, keys: ExamplesKeys) -> LabelledRows:
    """The features and classes of a table. Raises `BadInput`."""
    table = read_table(path, _options(keys))
    label = _label_column(table, keys)
    classes = classes_of_column(table, label)
    has_class = classes.labels != NO_CLASS
    _check_for_lost_header(table, label, classes)
    table.warnings += _doubts_of_classes(path, f"the column {short_repr(table.names[label])}", classes)
    if not has_class.all():
        table.warn(f"skipped {format_lines(table.lines[~has_class].tolist())}, with no label")
        table = table.where(has_class)
        classes = classes._replace(labels=classes.labels[has_class])

    parts = _features(table, feature_columns(table, keys, label), classes)
    features = np.hstack(list(parts.values()))
    _warn_of_features(table, parts)
    summary = _summary(table, label, parts, classes)
    return LabelledRows(features, classes.labels, classes.names, FileReport(summary, tuple(table.warnings)))


def _options(keys: ExamplesKeys) -> TableOptions:
    label_names: tuple[str, ...] = _LABEL_NAMES
    if keys.label is not None:
        label_names = (keys.label,)
    return TableOptions(
        expected=(*label_names, *keys.columns, *keys.exclude),
        label_column=keys.label,
        missing=keys.missing,
        header_line=keys.header_line,
        first_line=keys.first_line,
        last_line=keys.last_line,
        separator=keys.separator,
        decimal=keys.decimal,
        sheet=keys.sheet,
    )


def _label_column(table: Table, keys: ExamplesKeys) -> int:
    """The column that `label` names, or one with a usual name, or else the last that the keys leave free."""
    if keys.label is not None:
        return table.column(keys.label)
    taken = {table.column(name) for name in (*keys.columns, *keys.exclude)}
    from_last = [column for column in reversed(range(len(table.names))) if not is_bookkeeping(table, column)]
    for column in (*table.called(*_LABEL_NAMES), *from_last):
        if column not in taken:
            return column
    raise BadInput(f"{table.path} has no column left for the classes; name it in `label`")


def _check_for_lost_header(table: Table, label: int, classes: Classes) -> None:
    """Refuse a header such as `0,1,2,label` that was read as data, since its other names are numbers."""
    is_alone = np.count_nonzero(classes.labels == classes.labels[0]) == 1
    if not table.has_header and is_alone and folded(table.columns[label][0]) in _LABEL_NAMES:
        raise table.error(0, label, f"looks like a column's name; set `header_line: {table.lines[0]}`")


def _doubts_of_classes(path: Path, origin: str, classes: Classes) -> list[str]:
    """The warnings about the labels in some column or array. Raises `BadInput` if they cannot be classes."""
    count = len(classes.names)
    counts = np.bincount(classes.labels[classes.labels != NO_CLASS], minlength=count)
    remedy = "name the column of classes in `label`"
    if count < 2:
        found = "no value"
        if classes.names:
            found = f"only the value {short_repr(classes.names[0])}"
        raise BadInput(f"{path}: {origin} is the label, but has {found}; {remedy}")
    is_measured = classes.are_fractional and count > _MOST_FRACTIONAL_CLASSES
    if is_measured or np.median(counts) < 2:
        problem = f"is the label, but its {count:,} different values in {counts.sum():,} rows do not look like classes"
        raise BadInput(f"{path}: {origin} {problem}; {remedy}, or sort its values into a few ranges")
    if count > MOST_CLASSES:
        raise BadInput(
            f"{path}: {origin} has {count:,} classes, and the limit is {MOST_CLASSES}; {remedy}, or use fewer"
        )
    doubts = []
    if classes.are_fractional:
        doubts.append(f"{origin} is the label, and each of its {count} numbers is a class; if it is none, {remedy}")
    if rare := [name for name, rows in zip(classes.names, counts, strict=True) if rows < _FEW_ROWS]:
        doubts.append(f"{origin} has fewer than {_FEW_ROWS} rows of {format_names(rare)}; check that these are classes")
    return [f"{path.name}: {doubt}" for doubt in doubts]


def _features(table: Table, columns: list[int], classes: Classes) -> dict[int, Reals]:
    """The (rows, features) of each column that has any value."""
    parts = {}
    count = 0
    for column in columns:
        part = features_of_column(table, column, classes)
        if not np.isnan(part).all():
            parts[column] = part
            count += part.shape[1]
            _check_size(table.path, len(table), count)
    if not parts:
        raise BadInput(f"{table.path} has no column of features beside the label; add some, or name them in `columns`")
    return parts


def _check_size(path: Path, rows: int, features: int) -> None:
    if features > MOST_FEATURES:
        raise BadInput(f"{path} has more than {MOST_FEATURES:,} features, which is the limit; use fewer")
    if rows * features > limits.TABLE_CELLS:
        raise BadInput(f"{path} has more than {limits.TABLE_CELLS:,} values, which is the limit; use a part of it")


def _warn_of_features(table: Table, parts: dict[int, Reals]) -> None:
    """Warn of gaps, of codes that may stand for gaps, and of columns that only count the rows."""
    gaps = {column: int(np.isnan(part[:, 0]).sum()) for column, part in parts.items()}
    if with_gaps := [table.names[column] for column, count in gaps.items() if count]:
        table.warn(
            f"{counted(sum(gaps.values()), 'missing cell')} in {format_names(with_gaps)}; each counts as the mean of "
            "its column"
        )
    numbers = {column: part[:, 0] for column, part in parts.items() if part.shape[1] == 1}
    warn_of_codes(table, [table.names[column] for column in numbers], list(numbers.values()))
    for column, values in numbers.items():
        if len(values) >= _FEWEST_COUNTED_ROWS and (values[1:] > values[:-1]).all():
            table.warn(
                f"the column {short_repr(table.names[column])} rises from row to row; if it is an id or a time, list "
                "it in `exclude`"
            )


def _summary(table: Table, label: int, parts: dict[int, Reals], classes: Classes) -> str:
    features = sum(part.shape[1] for part in parts.values())
    facts = [_contents(table.path, features, f"column {short_repr(table.names[label])}", classes)]
    if worded := [table.names[column] for column, part in parts.items() if part.shape[1] > 1]:
        facts.append(f"one feature for each word in {format_names(worded)}")
    if unused := [name for column, name in enumerate(table.names) if name and column != label and column not in parts]:
        facts.append(f"left out {format_names(unused)}")
    return "; ".join([*facts, table.describe_layout()])


def _contents(path: Path, features: int, origin: str, classes: Classes) -> str:
    """The start of a report: how many examples a file has, and of what."""
    rows = f"{counted(len(classes.labels), 'row')} of {counted(features, 'feature')}"
    return f"{path.name}: {rows}, {len(classes.names)} classes ({format_names(classes.names, 10)}) from {origin}"
