"""The report of a run."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from cophase.reports import markup
from cophase.reports.markup import Content, note, section, table, tag
from cophase.reports.timeline import draw_timeline
from cophase.runs.timeline_bins import TimelineBin, bins_of
from cophase.sweeps.grid import cell
from cophase.theories import approximate, predict
from cophase_core.config.settings import BOOKKEEPING, flatten
from cophase_core.errors import BadInput
from cophase_core.metrics import Declarations
from cophase_core.protocol.header import Header
from cophase_core.text import describe, ranges
from cophase_fusion.runlog.folder import SUMMARY, RunFolder
from cophase_fusion.runlog.outdated import correction_report, describe_correction, missed_corrections
from cophase_fusion.runlog.summary import FORMAT, Summarizer

Json = Mapping[str, Any]
_MOST_SEGMENTS = 200
_MOST_EVENTS = 1000
_CORRELATED = "Blocks of this run depend on each other. A segment too short to allow for that has no interval here."


def run_page(path: Path) -> bytes:
    folder = RunFolder(path)
    header, summary = folder.header(), _summary(folder)
    missed = correction_report(missed_corrections(header, (record.plan for record in folder.records())))
    return markup.page(
        f"Run {header.id}",
        header.parsed.description,
        *verdict_notes(summary),
        *summary_notes(summary, [describe_correction(**correction) for correction in missed]),
        section("What was run", markup.facts(run_facts(header, summary))),
        expectations_section(summary),
        timeline_section(bins_of(folder.records(), summary), summary),
        events_section(summary["events"]),
        segments_section(summary),
        markup.scenario_section({key: value for key, value in header.scenario.items() if value not in (None, [], "")}),
    )


def _summary(folder: RunFolder) -> Json:
    """As stored, or from the log if the run is under way or its fusion center was killed."""
    if summary := folder.summary():
        if summary["format"] != FORMAT:
            raise BadInput(f"{folder.path / SUMMARY} has format {summary['format']}, which needs a newer cophase")
        return summary
    summarizer = Summarizer(folder.header(), predict)
    for record in folder.records():
        summarizer.add(record)
    return summarizer.summary() | {"finished": False, "failures": []}


def verdict_notes(summary: Json) -> list[Content]:
    unfinished = note("" if summary["finished"] else "This run has not finished. These are its rounds so far.", "apart")
    return [unfinished, *(note(f"Failed: {failure}", "bad") for failure in summary["failures"])]


def summary_notes(summary: Json, corrections: Sequence[str]) -> list[Content]:
    """The corrections that the run lacks, then what its summary says of its intervals."""
    remarks = [text for text in summary.get("notes", []) if text not in corrections]
    return [
        *(note(f"Outdated: {text}. Run its scenario again for today's result.", "bad") for text in corrections),
        *(note(f"Note: {text}.", "apart") for text in remarks),
    ]


def run_facts(header: Header, summary: Json) -> dict[str, Content]:
    scenario, payload, recording = header.parsed, summary.get("payload"), summary.get("recording")
    kinds = [scenario.scheme.kind, *(segment["settings"]["scheme"]["kind"] for segment in summary["segments"])]
    energy, informative = summary["energy"]["per_delivered_bit"], summary["energy"].get("per_information_bit")
    arrival = "delivered" if payload and payload["delivered"] else "not delivered"
    return {
        "Scheme": ", ".join(dict.fromkeys(kinds)),
        "Sensors at the start": f"{scenario.sensors:,}",
        "Rounds": f"{summary['rounds']:,}",
        "Blocks": f"{summary['blocks']:,}",
        "Seed": str(scenario.seed),
        "Version": f"cophase {header.version}",
        "Began": f"{datetime.strptime(header.id[:15], '%Y%m%d-%H%M%S')} UTC",
        "Energy a delivered bit": f"{energy:.4g} N0" if energy else None,
        "Energy an information bit": f"{informative:.4g} N0" if informative else None,
        "Energy per estimate": f"{each:.4g} N0" if (each := summary["energy"].get("per_estimate")) else None,
        "Payload": f"{header.payload.name}, {header.payload.size:,} bytes, {arrival}" if header.payload else None,
        "Input files": ", ".join(manifest.name for manifest in header.inputs) or None,
        "Recording": f"{recording['bytes'] / 1e6:,.2f} MB of SigMF" if recording else None,
        "Digest of all decisions": tag("code", str(summary["digest"])),
    }


def expectations_section(summary: Json) -> Element | None:
    declarations = Declarations.stored_in(summary)
    rows: list[list[Content]] = [
        [
            declarations.title(verdict["metric"]),
            " and ".join(f"{side} {verdict[side]:g}" for side in ("above", "below") if side in verdict),
            f"{verdict['from_round']} to {verdict.get('to_round', 'the end')}",
            "no data" if verdict["value"] is None else f"{verdict['value']:.3g}",
            tag("b", "met", look="good") if verdict["met"] else tag("b", "missed", look="bad"),
        ]
        for verdict in summary["expectations"]
    ]
    headings = ("Metric", "Expected", "Rounds", "Measured", "Verdict")
    return section("Expectations", table(headings, rows, first_number=3)) if rows else None


def timeline_section(bins: Sequence[TimelineBin], summary: Json) -> Element:
    if not bins:
        return section("Timeline", note("No round is logged."))
    width = max(bin_.rounds for bin_ in bins)
    return section(
        "Timeline",
        markup.picture(draw_timeline(bins, summary), "Each metric and the number of sensors over the rounds"),
        note(f"Each point pools up to {width:,} rounds." if width > 1 else ""),
        note(_CORRELATED if any(bin_.settling is not None for bin_ in bins) else ""),
    )


def events_section(events: Sequence[Json]) -> Element | None:
    later = [event for event in events if event["round"] or event["event"] != "join"]
    rows = [(f"{event['round']:,}", describe(event).partition(": ")[2]) for event in later[:_MOST_EVENTS]]
    listing = tag("div", table(("Round", "Event"), rows, first_number=2), look="events")
    return section("Events", listing, _left_out(len(later), _MOST_EVENTS)) if rows else None


def segments_section(summary: Json) -> Element | None:
    segments = summary["segments"]
    declarations = Declarations.stored_in(summary)
    parts: list[Content] = []
    for before, segment in zip([None, *segments], segments[:_MOST_SEGMENTS], strict=False):
        count, metrics, theory = segment["active"], segment["metrics"], segment["theory"]
        title = f"Rounds {segment['from_round']:,} to {segment['to_round']:,}: {count:,} sensor{'s' * (count != 1)}"
        approximations = approximate(segment["settings"]["scheme"]["kind"])
        remarks = [*_changes(before, segment), *([] if theory else ["no closed form covers this segment"])]
        numbers = markup.metrics_table(declarations, metrics, theory, approximations)
        parts.append(tag("div", tag("h3", title), note("; ".join(remarks)), numbers, look="segment"))
    if not parts:
        return None
    introduction = note("A segment is a stretch of rounds with one roster and one set of settings.")
    key = markup.key_to_marks() if any(segment["theory"] for segment in segments) else None
    return section("Segments against theory", introduction, *parts, _left_out(len(segments), _MOST_SEGMENTS), key)


def _changes(before: Json | None, segment: Json) -> Iterator[str]:
    """How a segment differs from the one before."""
    if before:
        old, new = (flatten(part["settings"]) for part in (before, segment))
        new = {key: value for key, value in new.items() if key not in BOOKKEEPING}
        yield from (f"{key} = {cell(value):.120}" for key, value in new.items() if old.get(key) != value)
        for word, more, fewer in (("without", before, segment), ("with", segment, before)):
            if sensors := set(more["sensors"]) - set(fewer["sensors"]):
                yield f"{word} sensor{'s' * (len(sensors) > 1)} {ranges(sensors)}"
    for kind in dict.fromkeys(fault["fault"] for fault in segment["faults"].values()):
        yield f"fault {kind} on {ranges(int(s) for s, fault in segment['faults'].items() if fault['fault'] == kind)}"


def _left_out(count: int, most: int) -> Element | None:
    return note(f"These are the first {most:,} of {count:,}; {SUMMARY} has them all." if count > most else "")
