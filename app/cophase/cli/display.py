"""What a run shows: live progress and tables in a terminal, plain lines in a pipe."""

import json
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import click
from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cophase_core.metrics import EFFICIENCY, OF_THE_BILL, THROUGHPUT, Declarations, has_interval
from cophase_core.text import describe, figure, joules_in_words, note_of, observer_in_words, printable, scheme_in_words

if TYPE_CHECKING:
    from cophase_fusion.center import Center
    from cophase_fusion.runlog.records import Record

_BAR_EVERY_S = 0.1
_PLAIN_LINE_EVERY_S = 5
_AWAITED_AT_START = ("the fusion center", "more sensor")
_MOST_OBSERVERS = 6
_COLUMNS = ("metric", "measured", "95% interval", "count", "theory", "exact")


class Progress:
    """Progress and events on standard error."""

    def __init__(self, rounds: int | None) -> None:
        self._rounds = rounds
        self._console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.BarColumn(20),
            progress.TextColumn("{task.description}", markup=False),
            progress.TimeElapsedColumn(),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("starting", total=rounds)
        self._shown_at = time.monotonic()
        self._standing = ""

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def say(self, text: str) -> None:
        self._console.print(printable(text))

    def result(self, result: Mapping[str, Any]) -> None:
        """Show a message of the `results` topic, if it is time for one."""
        if not self._due():
            return
        self._shown_at = time.monotonic()
        words = [f"round {result['round'] + 1}", f"{result['active']} sensors"]
        if self._rounds:
            words[0] += f"/{self._rounds}"
        words += [f"{name} {metric['value']:.3g}" for name, metric in result["metrics"].items()][:1]
        if efficiency := result["metrics"].get(EFFICIENCY):
            words.append(f"efficiency {efficiency['value']:.2f}")
        if payload := result.get("payload"):
            words.append(f"{payload['packets_held']}/{payload['packets']} packets")
        text = printable(", ".join(words))
        if not self._console.is_terminal:
            self.say(text)
        elif payload:
            self._bar.update(self._task, description=text, total=payload["packets"], completed=payload["packets_held"])
        else:
            self._bar.update(self._task, description=text, completed=result["round"] + 1)

    def hear(self, topic: str, message: Mapping[str, Any]) -> None:
        """Show a message of the network."""
        if topic == "results":
            self.result(message)
        elif topic == "events" and (message["event"] != "join" or message["round"]):
            self._event(message)
        elif topic == "status":
            self._status(message)

    def _event(self, event: Mapping[str, Any]) -> None:
        if note := note_of(event):
            self.say(f"round {event['round']}: {note}")
        else:
            self.say(describe(event))

    def _status(self, status: Mapping[str, Any]) -> None:
        """Print each wait or pause once. The waits of a normal start only label the bar."""
        standing = status["state"]
        if status.get("waiting_for"):
            standing = f"waiting for {status['waiting_for']}"
        if not status["round"]:
            if standing != "running":
                self._bar.update(self._task, description=printable(standing))
            if any(awaited in standing for awaited in _AWAITED_AT_START):
                return
        if standing != self._standing and status["state"] in ("waiting", "paused"):
            self.say(f"round {status['round']}: {standing}")
        self._standing = standing

    def watch(self, center: "Center", record: "Record") -> None:
        for event in record.events:
            self.hear("events", event)
        if self._due():
            self.result(center.result(record))

    def _due(self) -> bool:
        waited_s = time.monotonic() - self._shown_at
        if self._console.is_terminal:
            return waited_s >= _BAR_EVERY_S
        return waited_s >= _PLAIN_LINE_EVERY_S


def conclude(summary: dict[str, Any], folder: Path | None, as_json: bool) -> None:
    """Print a run's summary, and exit with 1 if the run failed."""
    if as_json:
        click.echo(json.dumps(summary))
    else:
        _print_summary(summary)
    for note in summary.get("notes", ()):
        click.echo(f"note: {printable(note)}", err=True)
    if folder:
        click.echo(f"results are in {folder}", err=True)
    for failure in summary["failures"]:
        click.echo(f"error: {printable(failure)}", err=True)
    if not summary["ok"]:
        sys.exit(1)


def _print_summary(summary: dict[str, Any]) -> None:
    console = Console(highlight=False, markup=False)
    declarations = Declarations.stored_in(summary)
    notes: dict[int, list[str]] = {}
    for event in filter(note_of, summary["events"]):
        notes.setdefault(event["round"], []).append(note_of(event))
    for segment in summary["segments"]:
        scheme = scheme_in_words(segment["settings"]["scheme"])
        title = f"rounds {segment['from_round']}-{segment['to_round']}: {segment['active']} sensors, {scheme}"
        title = "\n".join([title, *notes.get(segment["from_round"], ())])
        if console.is_terminal:
            rows = list(_rows(declarations, segment, "≈{}"))
            console.print(Text(title, "bold"), _table(rows), "")
        else:
            click.echo(title)
            for row in _rows(declarations, segment, "{} (approximate)"):
                click.echo(_plain_line(row))
    for line in _closing_lines(summary):
        click.echo(printable(line))


def _plain_line(row: tuple[str, ...]) -> str:
    name, value, *rest = row
    cells = [f"{column} {cell}" for column, cell in zip(_COLUMNS[2:], rest, strict=True) if cell]
    return ", ".join([f"  {name} {value}", *cells])


def _table(rows: list[tuple[str, ...]]) -> Table:
    """A table whose intervals and counts wrap in a narrow terminal, since half a number would mislead."""
    used = [n for n in range(len(_COLUMNS)) if any(row[n] for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for n in used:
        table.add_column(_COLUMNS[n], overflow="fold", no_wrap=not n)
    for row in rows:
        table.add_row(*(Text(row[n].replace("/", " / ")) for n in used))
    return table


def _rows(declarations: Declarations, segment: dict[str, Any], marked: str) -> Iterator[tuple[str, ...]]:
    """The cells of each metric of a segment. `marked` is the format of an approximation."""
    from cophase.theories import approximate  # `--help` starts faster without the settings' models
    from cophase_core.config.block_times import states_time_or_power

    rough = approximate(segment["settings"]["scheme"]["kind"])
    theory = {key: f"{value:.3g}" for key, value in segment["theory"].items()}
    theory |= {key: marked.format(text) for key, text in theory.items() if key in rough}
    for name, metric in segment["metrics"].items():
        if name in OF_THE_BILL and not states_time_or_power(segment["settings"]["channel"]):
            continue
        yield (
            name,
            figure(metric["value"]),
            _interval(name, metric),
            declarations.count(name, metric, "{:.0f}/{}"),
            theory.get(name, ""),
            theory.get(f"{name}_exact", ""),
        )


def _interval(name: str, metric: Mapping[str, float]) -> str:
    if not has_interval(name, metric):
        return ""
    return f"{figure(metric['low'])} to {figure(metric['high'])}"


def _closing_lines(summary: dict[str, Any]) -> Iterator[str]:
    if "joules" in summary["energy"]:
        yield f"the sensors drew {joules_in_words(summary)}"
    else:
        yield from _energy_lines(summary["energy"])
    if scores := summary.get("scores"):
        last = ", ".join(f"{name} {figure(value)}" for name, value in scores.items())
        yield f"after the last round: {last}. The scores above are means over their rounds"
    yield from _observer_lines(summary.get("observers", []))
    payload = summary.get("payload")
    if payload and payload["delivered"]:
        yield (
            f"delivered {payload['name']}: {payload['size']:,} bytes in {payload['passes']} passes, packet error "
            f"rate {payload['packet_error_rate']:.3g}, goodput {payload['goodput_bps'] / 1e3:,.1f} kbit/s of air time"
        )
        if rate_bps := payload.get(THROUGHPUT):
            yield f"the file took {figure(8 * payload['size'] / rate_bps)} s, which is {figure(rate_bps)} bit/s"
    if recording := summary.get("recording"):
        yield _recording_line(recording)
    if verdicts := summary["expectations"]:
        yield f"expectations met: {sum(verdict['met'] for verdict in verdicts)} of {len(verdicts)}"
    yield f"{summary['rounds']} rounds, {summary['blocks']} blocks, digest {summary['digest']}"


def _observer_lines(observers: list[dict[str, Any]]) -> Iterator[str]:
    """A line for each of a few observers. Of many, it shows the strongest and the weakest."""
    if len(observers) <= _MOST_OBSERVERS:
        for observer in observers:
            yield f"observer at {observer_in_words(observer)}"
        return
    heard = [observer for observer in observers if observer["snr_db"] is not None]
    if not heard:
        yield f"none of the {len(observers):,} observers heard anything"
        return
    heard.sort(key=lambda observer: observer["snr_db"])
    yield f"strongest of {len(observers):,} observers, at {observer_in_words(heard[-1])}"
    yield f"weakest, at {observer_in_words(heard[0])}; the summary has them all"


def _energy_lines(energy: dict[str, Any]) -> Iterator[str]:
    total = f"transmit energy: {energy['total']:.4g} N0 in all"
    if energy["total"] and energy["per_delivered_bit"]:
        yield f"{total}, {energy['per_delivered_bit']:.4g} N0 a delivered bit"
        if useful := energy.get("per_information_bit"):
            yield f"allowing for errors: {useful:.4g} N0 an information bit"
        else:
            yield "no information got through"
    if each := energy.get("per_estimate"):
        yield f"{total}, {each:.4g} N0 per estimate"


def _recording_line(recording: dict[str, Any]) -> str:
    files = recording["files"]
    line = f"recorded {recording['bytes'] / 1e6:,.2f} MB"
    if files:
        line += f" up to round {recording['to_round']} in {files[0]}"
    if len(files) > 1:
        line += f" and {len(files) - 1} more"
    if not recording["complete"]:
        line += "; --record-limit left out the rest"
    return line
