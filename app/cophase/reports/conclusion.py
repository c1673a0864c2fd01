"""What a run came to: its main metric, the best single sensor, and its decisions against the truth."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from cophase.reports import against_truth
from cophase.reports.markup import Content, note, section, table, tag
from cophase.reports.single_sensor import SingleSensor, main_metric, single_sensors
from cophase.runs.event_marks import mark_of
from cophase_core.errors import BadInput
from cophase_core.metrics import Declarations, has_interval
from cophase_core.text import event_in_words, format_sensors, note_of, plural
from cophase_fusion.runlog.folder import RunFolder

Json = Mapping[str, Any]
_MOST_SEGMENTS = 8
_LONGEST_CONDITIONS = 160


def conclusion_section(summary: Json, folder: RunFolder | None = None) -> Element | None:
    """Without the run's folder, it has what the summary alone can tell."""
    if not summary["metrics"]:
        return None
    declarations = Declarations.stored_in(summary)
    scored = [segment for segment in summary["segments"] if segment["metrics"]]
    longest = sorted(scored, key=lambda segment: segment["from_round"] - segment["to_round"])[:_MOST_SEGMENTS]
    shown = {segment["from_round"] for segment in longest}
    singles: dict[int, SingleSensor] = {}
    remarks = []
    pictures: list[Content] = []
    if folder and "scores" not in summary:
        pictures = against_truth.pictures(folder.path)
        try:
            singles = single_sensors(folder, summary["segments"], shown)
        except BadInput as error:
            remarks.append(f"No single sensor is compared: {error}.")
        else:
            if any(segment["active"] > 1 and segment["from_round"] not in singles for segment in longest):
                remarks.append("Where no single sensor is named, none can be judged alone by this metric.")
    remarks[:0] = dict.fromkeys(single.basis for single in singles.values())
    parts: list[Content] = [_headline(declarations, summary, scored)]
    if len(scored) > 1:
        parts.append(_segments_table(declarations, summary, shown, singles))
    elif singles:
        parts.append(_comparison(declarations, scored[0], *singles.values()))
    if len(scored) > len(shown):
        remarks.append(f"These are the longest {len(shown)} of {len(scored):,} segments.")
    return section("Conclusion", *parts, note(" ".join(remarks)), *against_truth.outcomes_table(summary), *pictures)


def _headline(declarations: Declarations, summary: Json, segments: Sequence[Json]) -> Element:
    if "scores" in summary:
        return _last_scores(declarations, summary)
    name = main_metric(summary)
    metric = summary["metrics"][name]
    among = [segment for segment in segments if name in segment["metrics"]]
    rounds = sum(segment["to_round"] - segment["from_round"] + 1 for segment in among)
    details = f"95% interval {_interval(metric)}, over {rounds:,} {plural('round', rounds)}"
    if declarations.axis(name) == "errors":
        details += f", with {declarations.count(name, metric, '{:,.0f} of {:,}')} wrong"
    if len(among) > 1:
        values = [segment["metrics"][name]["value"] for segment in among]
        details += f". Its {len(among):,} segments range from {min(values):.3g} to {max(values):.3g}"
    return _leading(declarations.heading(name), metric["value"], details)


def _last_scores(declarations: Declarations, summary: Json) -> Element:
    """Where an application's model ended. The mean over its course would say little."""
    (first, value), *others = summary["scores"].items()
    details = [f"After the last of {summary['rounds']:,} {plural('round', summary['rounds'])}"]
    details += [f"{declarations.heading(name)}: {score:.3g}" for name, score in others]
    return _leading(declarations.heading(first), value, ". ".join(details))


def _leading(heading: str, value: float, details: str) -> Element:
    figure = tag("p", f"{heading} ", tag("b", f"{value:.3g}"), look="headline")
    return tag("div", figure, note(f"{details}."))


def _interval(metric: Json) -> str:
    return f"{metric['low']:.3g} to {metric['high']:.3g}"


def _verdict(declarations: Declarations, segment: Json, single: SingleSensor) -> Element:
    """How the network did beside one sensor. They differ clearly only if their intervals do not overlap."""
    name = main_metric(segment)
    metric = segment["metrics"][name]
    if metric["low"] <= single.high and single.low <= metric["high"]:
        return tag("b", "not clearly different", look="apart")
    if (metric["value"] > single.value) == (declarations.better(name) == "higher"):
        return tag("b", "better", look="good")
    return tag("b", "worse", look="bad")


def _comparison(declarations: Declarations, segment: Json, single: SingleSensor) -> Element:
    words = f"The best single sensor ({single.name}) reaches {single.value:.3g}. The network is "
    return tag("p", words, _verdict(declarations, segment, single), ".", look="comparison")


def _segments_table(
    declarations: Declarations, summary: Json, shown: set[int], singles: Mapping[int, SingleSensor]
) -> Element:
    """A row for each segment that is shown. Its metric is named only if that is not the same in all."""
    segments = [segment for segment in summary["segments"] if segment["from_round"] in shown]
    titles = list(dict.fromkeys(declarations.heading(main_metric(segment)) for segment in segments))
    heading = "Measured"
    if len(titles) == 1:
        heading = titles[0]
    if "scores" in summary:
        heading += ", mean over these rounds"
    rows = []
    for segment in segments:
        name = main_metric(segment)
        metric = segment["metrics"][name]
        measured = tag("span", tag("b", f"{metric['value']:.3g} "))
        if has_interval(name, metric):
            measured.append(tag("small", _interval(metric), look="quiet"))
        if len(titles) > 1:
            measured.text = f"{declarations.heading(name)} "
        compared: list[Content] = ["", ""]
        if single := singles.get(segment["from_round"]):
            alone = tag("span", f"{single.value:.3g} ", tag("small", single.name, look="quiet"))
            compared = [alone, _verdict(declarations, segment, single)]
        span = f"{segment['from_round']:,} to {segment['to_round']:,} "
        conditions = tag("small", _conditions(segment, summary["events"]), look="quiet")
        rows.append([tag("span", span, conditions), measured, *compared])
    return tag("div", table(("Rounds", heading, "Best single sensor", "The network is"), rows), look="compared")


def _conditions(segment: Json, events: Sequence[Json]) -> str:
    """A segment's sensors, and the events that began it."""
    remarks = [f"{segment['active']:,} {plural('sensor', segment['active'])}"]
    if foreign := segment.get("foreign"):
        remarks.append(f"foreign {format_sensors(foreign)}")
    causes = [event for event in events if 0 < event["round"] == segment["from_round"] and mark_of(event)]
    remarks += [note_of(event) or event_in_words(event) for event in causes]
    return textwrap.shorten(" · ".join(remarks), _LONGEST_CONDITIONS, placeholder=" …")
