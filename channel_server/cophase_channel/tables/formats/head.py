"""The first rows of a table, and what they show about its columns."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from cophase_channel.tables.cells.names import is_summary_label, is_usual_name
from cophase_channel.tables.formats.rows import Row, has_value, is_value, label_of, used_width
from cophase_channel.tables.table import TableOptions
from cophase_core.text import folded


class Head:
    """The first rows of a table. The last of them are taken for data, and tell what a row of data looks like."""

    def __init__(self, path: Path, rows: Sequence[Row], options: TableOptions) -> None:
        self.path = path
        self.rows = rows
        self.options = options
        self.warnings: list[str] = []
        self.expected = {folded(name) for name in options.expected}
        """The names that the header may have, folded."""
        sample = _of_commonest_length(self._likely_data())
        self.width = max(map(used_width, sample), default=0)
        """The number of columns that the data uses."""
        columns = enumerate(zip(*sample, strict=True))
        self.value_columns = [index for index, cells in columns if self._holds_values(cells)]
        """The columns that hold numbers or times."""

    def is_name(self, cell: str) -> bool:
        """Whether a cell is an expected name, or a usual one."""
        return folded(cell) in self.expected or is_usual_name(cell)

    def is_word(self, cell: str) -> bool:
        """Whether a cell is neither a value nor a missing one."""
        return not self.options.is_missing(cell) and not is_value(cell)

    def in_value_columns(self, cells: Sequence[str]) -> list[str]:
        return [cells[column] for column in self.value_columns if column < len(cells)]

    def is_plain_data(self, cells: Sequence[str]) -> bool:
        """Whether a row fills most of the value columns, with some value and no word."""
        own = self.in_value_columns(cells)
        fills_most = 2 * sum(map(bool, own)) > len(self.value_columns)
        return fills_most and has_value(own) and not any(map(self.is_word, own))

    def _likely_data(self) -> list[list[str]]:
        """The later half of the rows with values. Titles and summaries count only if there is nothing else."""
        with_values = [row for row in self.rows if has_value(row.cells)]
        # A list of settings above the header may be longer than the table, and must not pass for it.
        header_line = self.options.header_line or self._line_of_names()
        titles = {tuple(row.cells) for row in with_values if row.line <= header_line}
        rows = [row.cells for row in with_values]
        rows = [cells for cells in rows if tuple(cells) not in titles] or rows
        rows = [cells for cells in rows if not is_summary_label(label_of(cells))] or rows
        return rows[len(rows) // 2 :]

    def _line_of_names(self) -> int:
        """The line of the first of the widest rows that have a name and no value, or 0."""
        named = [row for row in self.rows if not has_value(row.cells) and any(map(self.is_name, row.cells))]
        if not named:
            return 0
        return max(named, key=lambda row: used_width(row.cells)).line

    def _holds_values(self, column: Sequence[str]) -> bool:
        values = sum(map(is_value, column))
        words = sum(map(self.is_word, column))
        return 3 * values > words


def _of_commonest_length(rows: list[list[str]]) -> list[list[str]]:
    """The rows of the length that holds most values. Of two such lengths, the larger wins."""
    values_by_length: Counter[int] = Counter()
    for cells in rows:
        values_by_length[len(cells)] += sum(map(is_value, cells))
    best = max(values_by_length, key=lambda length: (values_by_length[length], length), default=0)
    return [cells for cells in rows if len(cells) == best]
