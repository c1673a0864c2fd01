"""The report of a run."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from cophase.reports import markup
from cophase.reports.conclusion import conclusion_section
from cophase.reports.field import field_section
from cophase.reports.markup import Content, note, section, table, tag
from cophase.reports.segment_words import remarks_on
from cophase.reports.timeline import draw_timeline
from cophase.runs.timeline_bins import TimelineBin, bins_of
from cophase.theories import approximate, predict
from cophase_channel.air.observer_tables import observers_in
from cophase_core.config.channel import Channel
from cophase_core.config.points import Disc
from cophase_core.errors import BadInput
from cophase_core.metrics import Declarations
from cophase_core.protocol.header import Header
from cophase_core.text import event_in_words, format_sensors, joules_in_words, scheme_in_words
from cophase_fusion import failures
from cophase_fusion.runlog.field import FieldLedger
from cophase_fusion.runlog.folder import SUMMARY, RunFolder
from cophase_fusion.runlog.observers import add_observers, tables_in
from cophase_fusion.runlog.outdated import correction_report, describe_correction, missed_corrections
from cophase_fusion.runlog.summary import FORMAT, Summarizer

Json = Mapping[str, Any]
_MOST_SEGMENTS = 200
_MOST_EVENTS = 1000
_ENERGIES = {
    "per_delivered_bit": "Energy a delivered bit",
    "per_information_bit": "Energy an information bit",
    "per_estimate": "Energy per estimate",
}
_CORRELATED = "Blocks of this run depend on each other. A segment too short to allow for that has no interval here."


def run_page(path: Path) -> bytes:
    folder = RunFolder(path)
    header = folder.header()
    summary = _summary(folder)
    missed = correction_report(missed_corrections(header, (record.plan for record in folder.records())))
    corrections = [describe_correction(**correction) for correction in missed]
    return markup.page(
        f"Run {header.id}",
        header.parsed.description,
        *verdict_notes(summary),
        *outdated_notes(corrections),
        conclusion_section(summary, folder),
        *summary_notes(summary, corrections),
        section("What was run", markup.facts(run_facts(header, summary))),
        tag("section", digest_fact(summary), look="card last"),
        expectations_section(summary),
        field_section(summary, folder),
        timeline_section(bins_of(folder.records(), summary), summary),
        events_section(summary["events"]),
        segments_section(summary),
        markup.scenario_section({key: value for key, value in header.scenario.items() if value not in (None, [], "")}),
    )


def _summary(folder: RunFolder) -> Json:
    """The summary as stored, or from the log if the run is under way or its fusion center was killed."""
    if summary := folder.summary():
        if summary["format"] != FORMAT:
            raise BadInput(f"{folder.path / SUMMARY} has format {summary['format']}, which needs a newer cophase")
        return summary
    summarizer = Summarizer(folder.header(), predict)
    for record in folder.records():
        summarizer.add(record)
    summary = summarizer.summary()
    ledger = FieldLedger.of(folder, folder.state_after(summarizer.rounds - 1))
    add_observers(summary, summarizer.segments, ledger.emissions, tables_in(folder, observers_in))
    return summary | {"finished": False, "failures": []}


def verdict_notes(summary: Json) -> list[Content]:
    notes: list[Content] = []
    if not summary["finished"]:
        notes.append(note("This run has not finished. These are its rounds so far.", "apart"))
    return notes + [note(f"Failed: {failure}", "bad") for failure in summary["failures"]]


def outdated_notes(corrections: Sequence[str]) -> list[Content]:
    return [note(f"Outdated: {text}. Run its scenario again for today's result.", "bad") for text in corrections]


def summary_notes(summary: Json, corrections: Sequence[str]) -> list[Content]:
    """What a summary says of its intervals and its sensors, without the corrections that the run lacks."""
    return [note(f"Note: {text}.", "apart") for text in summary.get("notes", []) if text not in corrections]


def run_facts(header: Header, summary: Json) -> dict[str, Content]:
    scenario = header.parsed
    schemes = [scenario.settings.data["scheme"], *(segment["settings"]["scheme"] for segment in summary["segments"])]
    facts: dict[str, Content] = {
        "Scheme": ", ".join(dict.fromkeys(map(scheme_in_words, schemes))),
        "Sensors at the start": f"{scenario.sensors:,}",
        **_deployment_facts(scenario.channel),
        "Rounds": f"{summary['rounds']:,}",
        "Blocks": f"{summary['blocks']:,}",
        "Seed": str(scenario.seed),
        "Version": f"cophase {header.version}",
        "Began": f"{datetime.strptime(header.id[:15], '%Y%m%d-%H%M%S')} UTC",
    }
    facts |= _energy_facts(summary)
    if header.payload:
        facts["Payload"] = f"{header.payload.name}, {header.payload.size:,} bytes, {_arrival(summary)}"
    if header.inputs:
        facts["Input files"] = ", ".join(manifest.name for manifest in header.inputs)
    if recording := summary.get("recording"):
        facts["Recording"] = f"{recording['bytes'] / 1e6:,.2f} MB of SigMF"
    if foreign := {sensor for segment in summary["segments"] for sensor in segment.get("foreign", ())}:
        facts["Foreign, not cophase's own"] = format_sensors(foreign)
    return facts


def _energy_facts(summary: Json) -> dict[str, Content]:
    """Joules if there are any, as a budget's energies in N0 hold only at its reference distance."""
    energy = summary["energy"]
    if "joules" in energy:
        return {"The sensors drew": joules_in_words(summary)}
    return {title: f"{energy[key]:.4g} N0" for key, title in _ENERGIES.items() if energy.get(key)}


def _deployment_facts(channel: Channel) -> dict[str, Content]:
    facts: dict[str, Content] = {}
    if isinstance(channel.positions, Disc):
        facts["Field"] = f"drawn in a disc {2 * channel.positions.disc_m:,.10g} m across"
    if channel.positions is not None and channel.center_distance_m is not None:
        facts["Distance to the center"] = f"{channel.center_distance_m:,.10g} m"
    if channel.has_budget:
        facts["A sensor's power"] = f"{channel.tx_power_dbm:g} dBm at {channel.carrier_hz / 1e6:,.6g} MHz"
    return facts


def digest_fact(summary: Json) -> Element:
    return markup.facts({"Digest of all decisions": tag("code", str(summary["digest"]))})


def _arrival(summary: Json) -> str:
    if summary.get("payload", {}).get("delivered"):
        return "delivered"
    return "not delivered"


def expectations_section(summary: Json) -> Element | None:
    if not summary["expectations"]:
        return None
    declarations = Declarations.stored_in(summary)
    rows: list[list[Content]] = [
        [
            declarations.title(verdict["metric"]),
            failures.bounds_of(verdict),
            failures.rounds_of(verdict),
            failures.value_of(verdict, digits=3),
            _outcome(verdict),
        ]
        for verdict in summary["expectations"]
    ]
    headings = ("Metric", "Expected", "Rounds", "Measured", "Verdict")
    return section("Expectations", table(headings, rows, first_number=3))


def _outcome(verdict: Json) -> Element:
    if verdict["met"]:
        return tag("b", "met", look="good")
    return tag("b", "missed", look="bad")


def timeline_section(bins: Sequence[TimelineBin], summary: Json) -> Element:
    if not bins:
        return section("Timeline", note("No round is logged."))
    picture = markup.picture(draw_timeline(bins, summary), "Each metric and the number of sensors over the rounds")
    remarks = []
    width = max(bin_.rounds for bin_ in bins)
    if width > 1:
        remarks.append(f"Each point pools up to {width:,} rounds.")
    if any(bin_.settling is not None for bin_ in bins):
        remarks.append(_CORRELATED)
    return section("Timeline", picture, *map(note, remarks))


def events_section(events: Sequence[Json]) -> Element | None:
    later = [event for event in events if event["round"] or event["event"] != "join" or event.get("foreign")]
    if not later:
        return None
    rows = [(f"{event['round']:,}", event_in_words(event)) for event in later[:_MOST_EVENTS]]
    listing = tag("div", table(("Round", "Event"), rows, first_number=2), look="events")
    return section("Events", listing, _left_out(len(later), _MOST_EVENTS))


def segments_section(summary: Json) -> Element | None:
    segments = summary["segments"]
    if not segments:
        return None
    declarations = Declarations.stored_in(summary)
    parts: list[Content] = [note("A segment is a stretch of rounds with one roster and one set of settings.")]
    before = None
    for segment in segments[:_MOST_SEGMENTS]:
        parts.append(_segment_part(declarations, before, segment))
        before = segment
    parts.append(_left_out(len(segments), _MOST_SEGMENTS))
    if any(segment["theory"] for segment in segments):
        parts.append(markup.key_to_marks())
    if "scores" in summary:
        parts.insert(1, note("An application's scores are their means over the segment's rounds."))
    return section("Segments against theory", *parts)


def _segment_part(declarations: Declarations, before: Json | None, segment: Json) -> Element:
    count = segment["active"]
    title = f"Rounds {segment['from_round']:,} to {segment['to_round']:,}: {count:,} sensor{'s' * (count != 1)}"
    remarks = remarks_on(before, segment)
    if not segment["theory"]:
        remarks.append("no closed form covers this segment")
    approximations = approximate(segment["settings"]["scheme"]["kind"])
    numbers = markup.metrics_table(declarations, segment["metrics"], segment["theory"], approximations)
    return tag("div", tag("h3", title), note("; ".join(remarks)), numbers, look="segment")


def _left_out(count: int, most: int) -> Element | None:
    if count <= most:
        return None
    return note(f"These are the first {most:,} of {count:,}; {SUMMARY} has them all.")
