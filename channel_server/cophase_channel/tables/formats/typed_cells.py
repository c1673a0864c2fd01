"""Cells of the formats that know their types, as the text that a CSV file would hold."""

from datetime import datetime, time


def cell_text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    if value is None:
        return ""
    return str(value)
