"""Telling the user how a table of readings was read."""

from dataclasses import dataclass

import numpy as np

from cophase_channel.tables.formats.separators import SPACES
from cophase_channel.tables.readings.columns import Columns
from cophase_channel.tables.readings.times import Times, warn_of_idle_format
from cophase_channel.tables.table import Table
from cophase_core.arrays import Labels
from cophase_core.config.readings import ReadingsKeys
from cophase_core.errors import short_repr
from cophase_core.files.report import FileReport, counted, format_names
from cophase_core.sensing.votes import UNKNOWN
from cophase_core.text import folded


@dataclass(frozen=True, eq=False, kw_only=True)
class Account:
    """What was found in a table of readings, and what was made of it."""

    table: Table
    """Without the rows of sensors that were not asked for."""
    columns: Columns
    readings: ReadingsKeys
    times: Times | None
    names: list[str]
    truth: Labels
    """(blocks,)"""
    all_rows: int
    missing_cells: int
    was_sorted: bool

    def report(self) -> FileReport:
        correction = None
        if not self._is_plain():  # before the next warning, which says nothing against that
            correction = "tables"
        warn_of_idle_format(self.table, self.columns, self.readings)
        return FileReport(self._summary(), tuple(dict.fromkeys(self.table.warnings)), correction)

    def _summary(self) -> str:
        facts = [self._rows(), self._sensors(), self._time(), counted(self.missing_cells, "missing cell")]
        unscored = int(np.count_nonzero(self.truth == UNKNOWN))
        if self.columns.truth is not None and unscored:
            facts.append(f"{counted(unscored, 'block')} without truth")
        summary = f"{self.table.path.name}: {', '.join(facts)}; {self.table.describe_layout()}"
        if left_out := self._left_out():
            summary += f"; left out {' and '.join(left_out)}"
        return summary

    def _rows(self) -> str:
        text = f"{counted(self.all_rows, 'row')} as {counted(len(self.truth), 'block')}"
        if self.readings.interval_s:
            text += f" of {self.readings.interval_s:g} s"
        return text

    def _sensors(self) -> str:
        text = f"{counted(len(self.names), 'sensor')} ({format_names(self.names)})"
        if self.columns.sensor is not None:
            text += f" in {self._quoted(self.columns.sensor)} with values in {self._quoted(self.columns.values[0])}"
        return text

    def _time(self) -> str:
        if self.times is None:
            return "no time column"
        text = "time from " + " and ".join(map(self._name_or_number, [*self.columns.date, *self.columns.time]))
        remarks = list(self.times.remarks)
        if not self.times.instants:
            remarks.append("as text")
        elif self.was_sorted:
            remarks.append("sorted")
        if remarks:
            text += f" ({', '.join(remarks)})"
        return text

    def _left_out(self) -> list[str]:
        left_out = []
        used = self.columns.used
        unused = [name for column, name in enumerate(self.table.names) if name and column not in used]
        if unused:
            left_out.append(format_names(unused))
        if other_rows := self.all_rows - len(self.table):
            left_out.append(f"{counted(other_rows, 'row')} of other sensors")
        return left_out

    def _quoted(self, column: int) -> str:
        return short_repr(self.table.names[column])

    def _name_or_number(self, column: int) -> str:
        if self.table.names[column]:
            return self._quoted(column)
        return f"column {column + 1}"

    def _is_plain(self) -> bool:
        """Whether revision 0 surely found the same rows and columns in this table."""
        table = self.table
        columns = self.columns
        if self.all_rows > len(table) or self.was_sorted:
            return False
        is_whole = table.has_header and not table.skipped and table.lines[-1] == len(table) + 1
        if not is_whole or columns.time_suffixes or table.warnings or table.separator == SPACES:
            return False
        if columns.sensor is not None:
            keys = (self.readings.sensor or "sensor", self.readings.value or "value")
            return not columns.date and [table.find(key) for key in keys] == [columns.sensor, *columns.values]
        time_names = {folded(table.names[column]) for column in columns.time}
        is_all_used = len(columns.used - {None}) == len(table.names) and time_names <= {"time", "timestamp", "date"}
        return bool(self.readings.named) or is_all_used
