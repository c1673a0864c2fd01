"""A result as a pandas data frame or a LaTeX table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from cophase.reports.latex import latex_table
from cophase.sweeps.answer_charts import leading_metrics
from cophase.sweeps.answer_tables import INTERVAL, Table, crossings_table, differences_table, number_cell
from cophase.sweeps.conditions import conditions_of
from cophase.sweeps.curves import Json
from cophase.sweeps.labels import cell
from cophase.sweeps.learning_views import curves_table
from cophase.sweeps.rows import Row, metric_columns, sweep_rows
from cophase_core.config.settings import flatten
from cophase_core.errors import BadInput, short_repr, suggest

_ASKED_BY = {"crossings": "a `target`", "differences": "a `baseline`", "curves": '`repeat` and `axis="round"`'}
_LABEL = re.compile(r"[\w:.+/-]+", re.ASCII)


def to_dataframe(result: Mapping[str, Any], table: str | None = None) -> Any:
    """Turn the result of a sweep or a run into a `pandas.DataFrame`. This needs pandas.

    Args:
        result: What `sweep`, `simulate`, `run` or `replay` returned, or the JSON that they stored.
        table: For a sweep: `points`, which is the default, `curves`, `crossings` or `differences`, each with the
            columns of its CSV file. For a run: `metrics`, which is the default and has a row for each metric, or
            `segments`.

    Returns:
        The data frame. A number that is missing is NaN.

    Raises:
        BadInput: This is no result, or it has no such table.
        ImportError: pandas is not installed.

    Examples:
        >>> import cophase
        >>> curve = cophase.sweep("default", {"channel.data_snr_db": [-10, -5]}, max_blocks=200, workers=1)
        >>> cophase.to_dataframe(curve)[["channel.data_snr_db", "blocks"]].values.tolist()
        [[-10, 200], [-5, 200]]
    """
    name = _table_name(result, table)
    try:
        import pandas
    except ImportError:
        raise ImportError("to_dataframe needs pandas; install it with `pip install pandas`", name="pandas") from None
    frame = pandas.DataFrame(_rows(result, name))
    settings = result.get("keys", ())
    blank = [column for column in frame if column not in settings and frame[column].isna().all()]
    return frame.astype(dict.fromkeys(blank, float))


def to_latex(
    result: Mapping[str, Any],
    table: str | None = None,
    *,
    metrics: Sequence[str] | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> str:
    """Turn the result of a sweep or a run into a LaTeX table, with its 95% intervals. It uses the package booktabs.

    Args:
        result: What `sweep`, `simulate`, `run` or `replay` returned, or the JSON that they stored.
        table: For a sweep: `points`, which is the default, `curves`, `crossings` or `differences`. For a run:
            `metrics`, which is the default, or `segments`.
        metrics: The metrics to show in `points`, `metrics` or `segments`. The default is the one that a sweep stopped
            on, all of a run's, or the first of a segment's. `curves` takes a single one.
        caption: Plain text. With a caption or a label, the `tabular` is put in a floating `table`, and a sweep's
            conditions and notes are printed under it. Otherwise they are comments.
        label: The key for references to the table.

    Returns:
        The source of the table. All text in it is escaped.

    Raises:
        BadInput: This is no result, or it has no such table or metric.

    Examples:
        >>> import cophase
        >>> summary = cophase.simulate({"sensors": 4, "rounds": 2})
        >>> "ser & $0." in cophase.to_latex(summary, caption="Four sensors")
        True
    """
    name = _table_name(result, table)
    if label is not None and not _LABEL.fullmatch(label):
        raise BadInput(f"`label` is {short_repr(label)}; use only letters, digits and : . + / - _")
    if metrics is not None and name in ("crossings", "differences"):
        raise BadInput(f"`metrics` does not apply to the table {name}; leave it out")
    if isinstance(metrics, str):
        metrics = [metrics]
    shown = _text_table(result, name, metrics)
    notes = [*shown.notes, *result.get("warnings", ()), *result.get("failures", ())]
    if "points" in result:
        notes += conditions_of(result, of_points=name == "points")
    else:
        notes += result.get("notes", ())
    return latex_table(shown._replace(notes=notes), caption, label)


def _table_name(result: object, table: str | None) -> str:
    if isinstance(result, Mapping) and {"points", "keys"} <= result.keys():
        names = ["points", *_ASKED_BY]
    elif isinstance(result, Mapping) and {"metrics", "segments"} <= result.keys():
        names = ["metrics", "segments"]
    else:
        raise BadInput(f"{short_repr(result)} is no result; give what `sweep`, `simulate`, `run` or `replay` returned")
    if table is None:
        return names[0]
    if table not in names:
        raise BadInput(f"this result has no table {short_repr(table)}; {suggest(table, names)}")
    if table in _ASKED_BY and not result.get(table):
        raise BadInput(f"this result has no {table}; run the sweep with {_ASKED_BY[table]}")
    return table


def _rows(result: Json, table: str) -> list[Row]:
    if table == "metrics":
        return [{"metric": name, **metric} for name, metric in result["metrics"].items()]
    if table == "segments":
        return [_segment_row(segment, list(result["metrics"])) for segment in result["segments"]]
    return sweep_rows(result, table)


def _segment_row(segment: Json, metrics: Sequence[str]) -> Row:
    row = {key: segment[key] for key in ("from_round", "to_round", "active")}
    for name in metrics:
        row |= metric_columns(name, segment["metrics"], segment["theory"])
    return row | flatten(segment["settings"])


def _text_table(result: Json, table: str, metrics: Sequence[str] | None) -> Table:
    if table == "crossings":
        return crossings_table(result)
    if table == "differences":
        return differences_table(result)
    if table == "curves":
        if metrics and len(metrics) > 1:
            raise BadInput("`metrics`: a table of curves shows one metric; make a table for each")
        return curves_table(result, _checked(metrics or leading_metrics(result)[:1], result[table])[0])
    if table == "metrics":
        names = _checked(metrics or list(result["metrics"]), [result])
        rows = [[name, *_measured(result, name)] for name in names]
        return Table("Metrics of the whole run", ["metric", "value", INTERVAL], rows, first_number=1)
    parts = result[table]
    if table == "segments":
        headings = ["rounds", "sensors"]
        rows = [[f"{part['from_round']} to {part['to_round']}", str(part["active"])] for part in parts]
        default = list(result["metrics"])[:1]
    else:
        headings = list(result["keys"])
        rows = [[cell(part["values"][key]) for key in headings] for part in parts]
        default = list(dict.fromkeys(part["metric"] for part in parts))
    first_number = len(headings)
    names = default
    if metrics:
        names = _checked(metrics, parts)
    for name in names:
        headings += [name, INTERVAL]
        for row, part in zip(rows, parts, strict=True):
            row += _measured(part, name)
    return Table(f"{', '.join(names)} at each of the {table}", headings, rows, first_number)


def _checked(names: Sequence[str], parts: Sequence[Json]) -> list[str]:
    measured = dict.fromkeys(name for part in parts for name in part["metrics"])
    for name in names:
        if name not in measured:
            raise BadInput(f"`metrics`: {short_repr(name)} was not measured; {suggest(name, measured)}")
    return list(names)


def _measured(part: Json, name: str) -> list[str]:
    """A metric's value and its interval. A point with no errors has only a bound."""
    metric = part["metrics"].get(name)
    if not metric:
        return ["", ""]
    value = number_cell(metric["value"])
    if part.get("upper_bound") and part["metric"] == name:
        value = f"< {number_cell(metric['high'])}"
    return [value, f"{number_cell(metric['low'])} to {number_cell(metric['high'])}"]
