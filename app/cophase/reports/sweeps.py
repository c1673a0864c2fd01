"""The report of a sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from cophase.reports import markup
from cophase.reports.markup import note, section, table, tag
from cophase.sweeps.answer_charts import answered_chart, difference_chart, leading_metrics
from cophase.sweeps.answer_tables import Table, crossings_table, differences_table
from cophase.sweeps.curves import is_against_rounds
from cophase.sweeps.folder import TABLE, read_header, read_sweep
from cophase.sweeps.labels import cell
from cophase.sweeps.learning_views import curves_table
from cophase.sweeps.plots import draw
from cophase.sweeps.power_axes import POWER_AXES
from cophase.sweeps.results import trend_of
from cophase.sweeps.stored_points import approximations
from cophase_core.config.block_times import states_time_or_power
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import flatten
from cophase_core.metrics import OF_THE_BILL, Declarations

_MOST_POINTS = 1000
_MOST_METRICS = 8
"""Beside the extra ones and the headlines."""
_OUTDATED = (
    "These are the numbers and the theory that cophase 0.1.0 stored. Some kinds of result have been corrected since; "
    "`cophase sweep` on this folder brings them up to date, and says which it measures again."
)


def sweep_page(path: Path) -> bytes:
    header = read_header(path)
    result = read_sweep(path)
    points = result["points"]
    scenario = result["scenario"]
    seed = scenario.get("seed", Scenario.model_fields["seed"].default)
    facts: dict[str, markup.Content] = {
        "Varied": ", ".join(result["keys"]) or None,
        "Points": f"{len(points):,}",
        "Blocks": f"{sum(point['blocks'] for point in points):,}",
        "Seed": ", ".join(dict.fromkeys(str(point["values"].get("seed", seed)) for point in points)),
        "Version": f"cophase {header['version']}",
    }
    return markup.page(
        sweep_title(result),
        result["description"],
        unfinished_note(result),
        section("What was run", markup.facts(facts), *sweep_notes(result)),
        *answer_sections(result),
        *(metric_section(result, name, leading=leading) for name, leading in shown_metrics(result).items()),
        markup.scenario_section(scenario),
    )


def sweep_title(result: Mapping[str, Any]) -> str:
    if not result["keys"]:
        return "Learning curve"
    return f"Sweep over {', '.join(result['keys'])}"


def unfinished_note(result: Mapping[str, Any]) -> Element | None:
    if result["finished"]:
        return None
    return note("This sweep has not finished. These are its points so far.", "apart")


def sweep_notes(result: Mapping[str, Any]) -> list[markup.Content]:
    remarks = [*map(note, result["notes"]), *markup.warning_notes(result.get("warnings", ()))]
    if "warnings" not in result:  # only release 0.1.0 stored none
        remarks.append(note(_OUTDATED, "bad"))
    return remarks


def answer_sections(result: Mapping[str, Any]) -> list[Element]:
    """The crossings and the differences, if the sweep was asked for them."""
    sections = []
    if result.get("crossings"):
        sections.append(_answer_section(crossings_table(result)))
    if result.get("differences"):
        curves = markup.picture(draw([difference_chart(result)]), "The differences; the table has the numbers")
        sections.append(_answer_section(differences_table(result), tag("div", curves, look="curves")))
    return sections


def _answer_section(answers: Table, *before: Element) -> Element:
    parts: list[markup.Content] = [table(answers.headings, answers.rows[:_MOST_POINTS], answers.first_number)]
    if len(answers.rows) > _MOST_POINTS:
        parts.append(note(f"These are the first {_MOST_POINTS:,}; the CSV file has them all."))
    return section(answers.title, *before, *parts, *map(note, answers.notes[:_MOST_POINTS]))


def shown_metrics(result: Mapping[str, Any]) -> dict[str, bool]:
    """The metrics to show, each with whether the sweep stopped on it or has a target for it. Those come first."""
    measured = {name: None for point in result["points"] for name in point["metrics"]}
    leading = dict.fromkeys(leading_metrics(result))
    headlines = dict.fromkeys(OF_THE_BILL)
    if not _is_timed(result):
        measured = {name: None for name in measured if name in leading or name not in headlines}
    names = [name for name in leading | headlines | measured if name in measured]
    most = _MOST_METRICS + len(Declarations.stored_in(result).extra) + len(headlines.keys() & measured.keys())
    return {name: name in leading for name in names[:most]}


def _is_timed(result: Mapping[str, Any]) -> bool:
    """Whether the scenario states a time or a power, or any of its points does."""
    base = result["scenario"]
    cases = ((base.get("sweep") or {}).get("cases") or {}).values()
    changes = [*cases, *(point["values"] for point in result["points"])]
    channels = [{key.removeprefix("channel."): value for key, value in flatten(each).items()} for each in changes]
    return any(map(states_time_or_power, [base.get("channel") or {}, *channels]))


def metric_section(result: Mapping[str, Any], name: str, *, leading: bool) -> Element:
    """The curves and their points. Only a leading metric has its table open."""
    title = Declarations.stored_in(result).title(name)
    numbers = tag("details", tag("summary", "Points"), *points_table(result, name, leading=leading))
    if leading:
        numbers.set("open", "")
    stops = None
    if is_against_rounds(result):
        if not any(name in curve["metrics"] for curve in result["curves"]):  # as a figure of the bill
            return section(title, numbers)
        shown = curves_table(result, name)
        stops = table(shown.headings, shown.rows[:_MOST_POINTS], shown.first_number)
        numbers[0].text = "Points: the means over the counted rounds"
    curves = markup.picture(draw([answered_chart(result, name)]), f"{title} over the sweep; the table has the numbers")
    return section(title, tag("div", curves, look="curves"), stops, numbers)


def points_table(result: Mapping[str, Any], name: str, *, leading: bool) -> list[markup.Content]:
    """One metric at each point, and the notes under that table."""
    declarations = Declarations.stored_in(result)
    keys = result["keys"]
    points = [point for point in result["points"] if name in point["metrics"]]
    axes = [axis for axis in POWER_AXES if axis == result.get("axis")]
    headings: list[markup.Content] = [*map(markup.dotted_key, keys)]
    headings += [*axes, *markup.MEASUREMENT, "Blocks", "Runs", "Stopped by", "Trend"]

    def row(point: Mapping[str, Any]) -> list[markup.Content]:
        runs = stopped = ""
        if "runs" in point:
            runs = f"{point['runs']:,}"
        if leading:
            stopped = point["stopped"]
        return [
            *(cell(point["values"][key]) for key in keys),
            *(f"{point['axes'][axis]:.2f}" for axis in axes),
            *markup.measurement(declarations, name, point["metrics"], point["theory"], approximations(result, point)),
            f"{point['blocks']:,}",
            runs,
            stopped,
            trend_of(point, name),
        ]

    parts: list[markup.Content] = [table(headings, map(row, points[:_MOST_POINTS]), first_number=len(keys))]
    if len(points) > _MOST_POINTS:
        parts.append(note(f"These are the first {_MOST_POINTS:,}; {TABLE} has them all."))
    if any(key.startswith(name) for point in points for key in point["theory"]):
        parts.append(markup.key_to_marks())
    return parts
