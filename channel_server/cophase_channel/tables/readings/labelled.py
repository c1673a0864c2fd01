"""A table to learn from: one example in each row, with its features and its class."""

from pathlib import Path

import numpy as np

from cophase_channel.tables.formats.detection import read_table
from cophase_channel.tables.readings.classes import NO_CLASS, Classes, classes_of_column
from cophase_channel.tables.readings.features import feature_columns, features_of_column, is_bookkeeping
from cophase_channel.tables.readings.labelled_arrays import holds_arrays, read_labelled_arrays
from cophase_channel.tables.readings.labelled_rows import (
    LABEL_NAMES,
    LabelledRows,
    check_features,
    contents,
    doubts_of_classes,
    doubts_of_repeats,
)
from cophase_channel.tables.readings.warnings import warn_of_codes
from cophase_channel.tables.table import Table, TableOptions
from cophase_core.arrays import Reals
from cophase_core.config.examples import ExamplesKeys
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.report import FileReport, counted, format_lines, format_names
from cophase_core.text import folded

_FEWEST_COUNTED_ROWS = 10
"""Fewer may rise from row to row by chance."""


def read_labelled(path: Path, keys: ExamplesKeys) -> LabelledRows:
    """The features and classes of a table, or of a file of arrays. Raises `BadInput`."""
    if holds_arrays(path):
        return read_labelled_arrays(path, keys)
    table = read_table(path, _options(keys))
    label = _label_column(table, keys)
    classes = classes_of_column(table, label)
    has_class = classes.labels != NO_CLASS
    _check_for_lost_header(table, label, classes)
    table.warnings += doubts_of_classes(path, f"the column {short_repr(table.names[label])}", classes)
    if keys.header_line is None and keys.first_line is None:
        _warn_of_lost_rows(table, label, classes)
    if not has_class.all():
        table.warn(f"skipped {format_lines(table.lines[~has_class].tolist())}, with no label")
        table = table.where(has_class)
        classes = classes._replace(labels=classes.labels[has_class])

    parts = _features(table, feature_columns(table, keys, label), classes)
    features = np.hstack(list(parts.values()))
    _warn_of_features(table, parts)
    table.warnings += doubts_of_repeats(path, features, classes.labels)
    summary = _summary(table, label, parts, classes)
    return LabelledRows(features, classes.labels, classes.names, FileReport(summary, tuple(table.warnings)))


def _options(keys: ExamplesKeys) -> TableOptions:
    label_names: tuple[str, ...] = LABEL_NAMES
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
    for column in (*table.called(*LABEL_NAMES), *from_last):
        if column not in taken:
            return column
    raise BadInput(f"{table.path} has no column left for the classes; name it in `label`")


def _check_for_lost_header(table: Table, label: int, classes: Classes) -> None:
    """Refuse a header such as `0,1,2,label` that was read as data, since its other names are numbers."""
    is_alone = np.count_nonzero(classes.labels == classes.labels[0]) == 1
    if not table.has_header and is_alone and folded(table.columns[label][0]) in LABEL_NAMES:
        raise table.error(0, label, f"looks like a column's name; set `header_line: {table.lines[0]}`")


def _warn_of_lost_rows(table: Table, label: int, classes: Classes) -> None:
    """Warn where a first example with a stray word in it may have been taken for the header or a title."""
    name = table.names[label]
    if table.has_header and name in classes.names:
        table.warn(
            f"the label's column is called {short_repr(name)}, like a class; check the header, and set `header_line`"
        )
    if not table.has_header and "title" in table.skipped:
        titles = format_lines(table.skipped["title"].tolist())
        table.warn(f"skipped {titles} above the data; check that this is a title, and set `first_line`")


def _features(table: Table, columns: list[int], classes: Classes) -> dict[int, Reals]:
    """The (rows, features) of each column that has any value."""
    parts = {}
    count = 0
    for column in columns:
        part = features_of_column(table, column, classes)
        if not np.isnan(part).all():
            parts[column] = part
            count += part.shape[1]
            check_features(table.path, len(table), count)
    if not parts:
        raise BadInput(f"{table.path} has no column of features beside the label; add some, or name them in `columns`")
    return parts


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
    facts = [contents(table.path, features, f"column {short_repr(table.names[label])}", classes)]
    if worded := [table.names[column] for column, part in parts.items() if part.shape[1] > 1]:
        facts.append(f"one feature for each word in {format_names(worded)}")
    if unused := [name for column, name in enumerate(table.names) if name and column != label and column not in parts]:
        facts.append(f"left out {format_names(unused)}")
    return "; ".join([*facts, table.describe_layout()])
