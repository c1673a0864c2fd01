"""A run or a sweep as the output of a notebook's cell, from the parts of its report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

from matplotlib import style

from cophase.reports import markup, runs, sweeps
from cophase.reports.conclusion import conclusion_section
from cophase.reports.markup import Content, note, section, tag
from cophase.runs.recent_runs import MOST_RUNS, recent_run
from cophase_core.metrics import Declarations
from cophase_fusion.runlog.outdated import describe_correction

_STYLE = Path(__file__).with_name("cell.css")
_MOST_OPEN_SEGMENTS = 2
_NO_TIMELINE = (
    f"Only the {MOST_RUNS} latest summaries that this kernel made have a timeline, and deep copies have none. "
    "`cophase.replay(folder)` shows that of a stored run."
)


def run_cell(summary: Mapping[str, Any]) -> str:
    """A run's summary as HTML. Only a recent run has its header, its warnings and its timeline."""
    run = recent_run(summary)
    corrections = [describe_correction(**correction) for correction in summary.get("corrections", ())]
    verdicts = [*runs.verdict_notes(summary), *runs.outdated_notes(corrections), conclusion_section(summary)]
    remarks = runs.summary_notes(summary, corrections)
    events = _folded(runs.events_section(summary["events"]))
    if run is None:
        return _cell(summary, "Run", *verdicts, *remarks, *_tables(summary), _no_timeline(summary), events)
    with style.context("default"):
        timeline = runs.timeline_section(run.bins, summary)
    return _cell(
        summary,
        f"Run {run.header.id}",
        note(run.header.parsed.description, ""),
        *verdicts,
        *markup.warning_notes(run.warnings),
        *remarks,
        markup.facts(runs.run_facts(run.header, summary)),
        *_tables(summary),
        timeline,
        events,
        runs.digest_fact(summary),
    )


def _tables(summary: Mapping[str, Any]) -> list[Content]:
    """The expectations, the totals if there are several segments, and the segments, folded if there are many."""
    count = len(summary["segments"])
    tables: list[Content] = [runs.expectations_section(summary)]
    if count > 1:
        totals = markup.metrics_table(Declarations.stored_in(summary), summary["metrics"], {})
        tables.append(section("All rounds together", totals))
    segments = runs.segments_section(summary)
    if count > _MOST_OPEN_SEGMENTS:
        segments = _folded(segments)
    return [*tables, segments]


def _no_timeline(summary: Mapping[str, Any]) -> Element | None:
    if not summary["segments"]:
        return None
    return note(_NO_TIMELINE)


def sweep_cell(result: Mapping[str, Any]) -> str:
    """A sweep's result as HTML. Only a metric that the sweep stopped on is plotted, as each plot may take seconds."""
    declarations = Declarations.stored_in(result)
    metrics = sweeps.shown_metrics(result)
    with style.context("default"):
        answers = sweeps.answer_sections(result)
        plotted = [sweeps.metric_section(result, name, leading=True) for name in metrics if metrics[name]]
    others = [
        tag("details", tag("summary", declarations.title(name)), *sweeps.points_table(result, name, leading=False))
        for name in metrics
        if not metrics[name]
    ]
    return _cell(
        result,
        sweeps.sweep_title(result),
        note(result["description"], ""),
        sweeps.unfinished_note(result),
        *sweeps.sweep_notes(result),
        *answers,
        *plotted,
        *others,
    )


def _folded(whole: Element | None) -> Element | None:
    """A section that shows only its title until it is clicked."""
    if whole is None:
        return None
    return tag("details", tag("summary", whole[0].text), *whole[1:])


def _cell(result: Mapping[str, Any], title: str, *parts: Content) -> str:
    """The whole output. Its two further classes keep MathJax 2 and 3 from reading users' text as TeX."""
    keys = note(f"This is a dict with the keys {', '.join(map(str, result))}.")
    contents = (tag("style", _STYLE.read_text("utf-8")), tag("h1", title), *parts, keys)
    whole = tag("div", *contents, look="cophase tex2jax_ignore mathjax_ignore")
    for heading in [element for element in whole.iter() if element.tag in ("h1", "h2", "h3")]:
        heading.attrib["class"] = heading.tag
        heading.tag = "div"  # or it would enter the table of contents
    return tostring(whole, "unicode", method="html").encode(errors="replace").decode()
