"""Cells of the formats that know their types, as the text that a CSV file would hold."""

from datetime import datetime, time


def cell_text(value: object) -> str:
    if type(value) is str:
        return value
    if type(value) is float:
        text = repr(value)
        # Beside text with decimal commas, 1.234 would pass for a thousand. 1.2340 cannot.
        return text + "0" if text[-4:-3] == "." and len(text) < 9 and "e" not in text else text
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return "" if value is None else str(value)
