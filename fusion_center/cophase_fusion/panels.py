"""What a receiver wants shown on the dashboard, in a few shapes that the page can draw."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cophase_core.arrays import Samples

Panel = dict[str, Any]
MOST_POINTS = 1024
COLUMN = "column"
"""The kind of a panel that is no picture, but a column of the table of sensors."""


def scatter(title: str, samples: Samples, marks: Mapping[str, Samples] | None = None) -> Panel:
    """A cloud in the IQ plane, with named sets of points on top."""
    points = {name: pairs(values) for name, values in (marks or {}).items()}
    return {
        "kind": "scatter",
        "title": title,
        "samples": pairs(samples.ravel()[:MOST_POINTS]),
        "marks": points,
    }


def lines(
    title: str,
    series: Mapping[str, ArrayLike],
    *,
    x_label: str,
    y_label: str,
    marks: Mapping[str, Sequence[int]] | None = None,
    errors: Mapping[str, Sequence[int]] | None = None,
) -> Panel:
    """Curves over 0, 1, 2, …, with named positions on that axis. Those among `errors` are drawn in red."""
    errors = errors or {}
    marks = {**(marks or {}), **errors}
    shown = {name: np.ravel(values)[: 4 * MOST_POINTS] for name, values in series.items()}
    curves = {name: rounded(values, _digits_to_show(values)) for name, values in shown.items()}
    positions = {name: [int(x) for x in values] for name, values in marks.items()}
    labels = {"x_label": x_label, "y_label": y_label}
    return {"kind": "lines", "title": title, "series": curves, "marks": positions, "errors": list(errors), **labels}


def verdict(name: str, decided: int, sent: int) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """The `marks` and the `errors` of `lines` for one decision, which goes by `name`."""
    if decided == sent:
        return {"sent": [sent], name: [decided]}, {}
    return {"sent": [sent]}, {f"wrongly {name}": [decided]}


def strips(title: str, rows: Mapping[str, ArrayLike], *, x_label: str, errors: Mapping[str, Sequence[int]]) -> Panel:
    """Rows of cells over 0, 1, 2, …, shaded from 0 for absent to 1 for present. A negative cell is unknown."""
    return lines(title, rows, x_label=x_label, y_label="present", errors=errors) | {"strips": True}


def column(title: str, cells: Sequence[float | str | None], wrong: Sequence[bool] = ()) -> Panel:
    """A number or a word for each active sensor, or None where it has none. `wrong` says which are false."""
    return {"kind": COLUMN, "title": title, "cells": [_cell(cell) for cell in cells], "wrong": list(map(bool, wrong))}


def _cell(cell: float | str | None) -> float | str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if not math.isfinite(cell):
        return None
    return float(f"{cell:.12g}")


def bars(title: str, labels: Sequence[object], series: Mapping[str, ArrayLike], *, x_label: str) -> Panel:
    """One bar for each label and series."""
    heights = {name: rounded(values) for name, values in series.items()}
    return {
        "kind": "bars",
        "title": title,
        "labels": [str(x) for x in labels],
        "series": heights,
        "x_label": x_label,
    }


def pairs(samples: Samples) -> list[list[float]]:
    return [rounded(part) for part in (samples.real, samples.imag)]


def _digits_to_show(values: ArrayLike) -> int:
    """The significant digits for a curve: more than four if it moves by a small share of its size, as pressure does."""
    finite = np.nan_to_num(np.asarray(values, float))
    if not finite.size:
        return 4
    spread = float(np.ptp(finite))
    if not 0 < spread < np.inf:
        return 4
    steady_digits = int(np.log10(np.abs(finite).max() / spread))
    return 4 + max(steady_digits, 0)


def rounded(values: ArrayLike, digits: int = 4) -> list[float]:
    """The values as a flat list, by default rounded to four digits, which is all that a picture shows."""
    return [float(f"{value:.{digits}g}") for value in np.nan_to_num(np.asarray(values, float).ravel())]
