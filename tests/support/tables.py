"""Reading a table as a scenario would."""

import math

from cophase_channel.tables import read_series
from cophase_core.config.readings import Readings


def read(folder, content, thresholds=20, **keys):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_series(path, Readings(path=path.name, thresholds=thresholds, **keys))


def readings_of(series):
    """Each sensor's readings by its name, with None for no value."""
    columns = ([None if math.isnan(value) else value for value in own.tolist()] for own in series.values)
    return dict(zip(series.names, columns, strict=True))


def warned(series):
    return "\n".join(series.report.warnings)
