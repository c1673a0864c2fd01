"""The names of a table's columns, where the header is absent or shorter than the rows."""

from collections.abc import Sequence
from pathlib import Path

from cophase_channel.tables.cells.names import DATE_NAMES, is_time_name, is_usual_name, words_of
from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.cells.timestamps import is_time
from cophase_channel.tables.formats.layout import Layout
from cophase_channel.tables.formats.rows import used_width
from cophase_channel.tables.formats.separators import SPACES
from cophase_core.errors import BadInput


def column_names(path: Path, layout: Layout, separator: str | None) -> list[str]:
    """A name for each column, perhaps an empty one.

    If the header lacks the name of the first column, the layout's rows of units are shifted along with it.
    """
    widest = max(used_width(row.cells) for row in layout.data)
    if layout.header is None:
        _warn_of_short_header(layout, widest)
        return [str(column + 1) for column in range(widest)]
    header = layout.header.cells
    names = header[: used_width(header)]
    if widest <= len(names):
        return names
    if separator is None or len(header) >= widest:
        return names + [""] * (widest - len(names))
    longer = [row.cells for row in layout.data if len(row.cells) == len(header) + 1]
    if 2 * len(longer) <= len(layout.data):
        return names
    first = layout.data[0]
    is_time_split = separator == SPACES and _has_one_name_for_two_times(names, first.cells)
    if not is_time_split and not _has_row_names(layout, names[0], longer, separator):
        raise BadInput(
            f"{path}:{first.line}: the rows have one cell more than the header; name every column, "
            "and separate the cells with a character that is not used within them"
        )
    for row in layout.units:
        row.cells.insert(0, "")
    return ["", *names]


def _warn_of_short_header(layout: Layout, width: int) -> None:
    if not layout.titles:
        return
    title = layout.titles[-1]
    if len(title.cells) > 1 and any(map(is_time_name, title.cells)):
        layout.warnings.append(
            f"line {title.line} is skipped as a title, as it has too few names for the {width} columns; "
            "if it is the header, name every column"
        )


def _has_one_name_for_two_times(names: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether a row starts with a date and a time of day, which the header names together."""
    starts_with_times = len(cells) > 1 and is_time(cells[0]) and is_time(cells[1])
    names_both = len(names) > 1 and words_of(names[0]) in DATE_NAMES and is_time_name(names[1])
    return starts_with_times and not names_both


def _has_row_names(layout: Layout, first_name: str, rows: Sequence[list[str]], separator: str) -> bool:
    """Whether each row starts with a label that the header has no name for, as R's `write.table` has it."""
    labels = [cells[0] for cells in rows]
    if len(set(labels)) < len(labels):
        return False
    if layout.has_quoted_labels or (is_time(rows[0][1]) and not is_time(labels[0])):
        return True
    may_have_decimal_commas = separator == "," and not any("." in "".join(row) for row in rows)
    if is_usual_name(first_name) or may_have_decimal_commas:
        return False
    counts = [[str(start + index) for index in range(len(labels))] for start in (0, 1)]
    return labels in counts or not any(map(is_number, labels))
