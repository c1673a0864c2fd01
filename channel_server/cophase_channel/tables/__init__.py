"""The table reader: tables as loggers, spreadsheets, databases and people save them.

The rest of cophase uses only the names below. `read_series` gives the names, times and values of a table of
readings, `read_labelled` the features and classes of a table to learn from, and `read_positions` and `read_observers`
the points of a table of positions. Each comes with a report on how it was read.
"""

from cophase_channel.tables.positions import PositionTable, read_observers, read_positions
from cophase_channel.tables.readings.labelled import read_labelled
from cophase_channel.tables.readings.labelled_rows import LabelledRows
from cophase_channel.tables.readings.series import Series, read_series

__all__ = [
    "LabelledRows",
    "PositionTable",
    "Series",
    "read_labelled",
    "read_observers",
    "read_positions",
    "read_series",
]
