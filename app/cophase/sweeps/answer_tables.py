"""A sweep's crossings and differences as tables of text, for the terminal, the report and LaTeX."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cophase.sweeps.charts import named
from cophase.sweeps.curves import Json, is_against_rounds, rules_in
from cophase.sweeps.labels import cell, describe
from cophase_core.text import figure

INTERVAL = "95% interval"
_MOST_DIGITS = 12
_WITHOUT_VALUE = {"above": "stays above", "below": "stays below", "unresolved": "unresolved"}


class Table(NamedTuple):
    """A table as it is shown to a reader."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    first_number: int
    """The columns from this one on hold numbers."""
    notes: Sequence[str] = ()


def answer_tables(result: Json) -> list[Table]:
    """The tables of whatever the sweep was asked."""
    tables = []
    if result.get("differences"):
        tables.append(differences_table(result))
    if result.get("crossings"):
        tables.append(crossings_table(result))
    return tables


def crossings_table(result: Json) -> Table:
    crossings = result["crossings"]
    keys = list(crossings[0]["curve"])
    axis = crossings[0]["axis"]
    targets = list(dict.fromkeys(map(target_label, crossings)))
    names = list(dict.fromkeys(name for crossing in crossings for name in crossing["metrics"]))
    headings = list(keys)
    if len(targets) > 1:
        headings.append("target")
    rows = []
    notes = []
    for crossing in crossings:
        row = [cell(crossing["curve"][key]) for key in keys]
        if len(targets) > 1:
            row.append(target_label(crossing))
        if crossing["note"] and crossing["status"] not in ("above", "below"):  # those cells say it all
            curve = ", ".join(map(named, headings, row))
            notes.append(": ".join(filter(None, [curve, crossing["note"]])))
        row += _place_and_interval(crossing)
        row += [number_cell(crossing["metrics"].get(name)) for name in names]
        rows.append(row)
    title = f"Where each curve crosses {' and '.join(targets)}"
    if is_against_rounds(result):
        title = f"Where each curve first reaches {' and '.join(targets)}"
    return Table(title, [*headings, axis, INTERVAL, *names], rows, len(headings), list(dict.fromkeys(notes)))


def differences_table(result: Json) -> Table:
    differences = result["differences"]
    rows = []
    for difference in differences:
        row = [cell(value) for value in difference["values"].values()]
        row.append(number_cell(difference["value"]))
        row.append(f"{number_cell(difference['low'])} to {number_cell(difference['high'])}")
        row.append(str(difference["blocks"]))
        row.append({True: "yes", False: "no"}[difference["paired"]])
        rows.append(row)
    title = f"{differences[0]['metric']} minus that of the baseline, {baseline_label(result)}"
    return Table(title, [*result["keys"], "difference", INTERVAL, "blocks", "paired"], rows, len(result["keys"]))


def target_label(crossing: Json) -> str:
    return f"{crossing['metric']} = {crossing['target']:g}"


def baseline_label(result: Json) -> str:
    return describe(rules_in(result)["baseline"])


def number_cell(value: float | None, digits: int = 3) -> str:
    """A figure with no commas, which LaTeX would set as punctuation. Empty for None."""
    if value is None:
        return ""
    return figure(value, digits).replace(",", "")


def _place_and_interval(crossing: Json) -> list[str]:
    low = crossing["low"]
    high = crossing["high"]
    digits = _digits_to_tell_apart(low, high)
    if crossing["axis"] == "round":
        digits = _MOST_DIGITS
    place = _WITHOUT_VALUE.get(crossing["status"]) or number_cell(crossing["value"], digits)
    if low is None and high is None:
        return [place, ""]
    if low is None:
        return [place, f"up to {number_cell(high, digits)}"]
    if high is None:
        return [place, f"from {number_cell(low, digits)}"]
    return [place, f"{number_cell(low, digits)} to {number_cell(high, digits)}"]


def _digits_to_tell_apart(low: float | None, high: float | None) -> int:
    if low is None or high is None or high <= low:
        return 3
    needed = math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 1
    return min(max(needed, 3), _MOST_DIGITS)
