"""The fusion center's synchronous core: it detects, scores, logs and sums up one run."""

import contextlib
import json
from collections.abc import Callable
from typing import Any

from cophase_core.errors import RunFailed
from cophase_core.header import Header
from cophase_core.rounds import Reception
from cophase_core.scenario import Scenario
from fusion_center.assembler import HOPELESS_LOSS, Assembler
from fusion_center.detector import Detector, Outcome
from fusion_center.folder import SUMMARY, RunWriter
from fusion_center.outdated import correction_report, describe_correction, missed_corrections
from fusion_center.recording import Recorder
from fusion_center.records import Record, chained
from fusion_center.summary import Summarizer, Theory
from fusion_center.tally import report


class Center:
    """Takes the rounds of one run in order, and logs them if it has a folder."""

    def __init__(
        self, header: Header, theory: Theory, folder: RunWriter | None = None, record_bytes: int | None = None
    ) -> None:
        self.header = header
        self.folder = folder
        self._recorder = Recorder(folder, header, record_bytes) if folder and record_bytes else None
        self.detector = Detector()
        self.summarizer = Summarizer(header.parsed.expect, theory)
        self.assembler = Assembler(header.payload, _last_hope(header.parsed)) if header.payload else None
        self.memo: dict[str, Any] | None = None
        """The channel server's state after the last round, kept for it in case it restarts."""
        self.observers: list[Callable[[Outcome], None]] = []
        """Called with every round, once it is logged."""
        self._missed: list[dict[str, str | int]] = []
        """The corrections that the rounds of a continued run may lack."""

    @classmethod
    def resume(cls, folder: RunWriter, theory: Theory, record_bytes: int | None = None) -> "Center":
        """Continue the run in a folder after its last whole round."""
        center = cls(folder.header(), theory, folder, record_bytes)
        for record in folder.records():
            center.summarizer.add(record)
            if center._recorder:
                center._recorder.place(record)
        plans = (segment.first.plan for segment in center.summarizer.segments)
        center._missed = correction_report(missed_corrections(center.header, plans))
        state, last = folder.reopen(center.summarizer.rounds), center.summarizer.last
        if center._recorder:
            center._recorder.reopen()
        if state and last:
            center.memo = state["server"]
            center.detector.restore(last.plan.settings.scheme.kind, state["receiver"])
            if center.assembler:
                center.assembler.restore(state["payload"], folder.packets())
        return center

    def take(self, reception: Reception, memo: dict[str, Any] | None = None) -> Record:
        """Process the next round."""
        outcome, plan = self.detector.detect(reception), reception.plan
        message = outcome.decisions.message
        record = Record(
            plan=plan,
            active=reception.active,
            tallies=outcome.tallies,
            energy=[float(f"{energy:.6g}") for energy in reception.truth.energy.tolist()],
            digest=chained(self.summarizer.digest, message, plan.settings.frame.alphabet),
            events=reception.events,
            learnt=dict(outcome.decisions.learnt),
        )
        packets = self.assembler.take(plan, message) if self.assembler else b""
        if self.folder:
            self._log(self.folder, record, outcome, packets, memo)
        self.memo = memo
        self.summarizer.add(record)
        for observer in self.observers:
            observer(outcome)
        return record

    def _log(self, folder: RunWriter, record: Record, outcome: Outcome, packets: bytes, memo: Any) -> None:
        receiver = self.detector.receiver
        if self._recorder:
            self._recorder.add(record, outcome.reception.samples)
        if packets:
            folder.append_packets(packets)
        if record.active and (rows := receiver.rows(outcome.signal, outcome.decisions, outcome.reception.truth)):
            folder.append_rows(rows)
        payload = self.assembler.state() if self.assembler else None
        folder.append(
            record.line(self.summarizer.last),
            {"server": memo, "receiver": receiver.state(), "payload": payload},
        )

    def result(self, record: Record) -> dict[str, Any]:
        """A round as the `results` topic gives it."""
        result = {
            "round": record.plan.clock.round,
            "active": len(record.active),
            "metrics": report(record.tallies),
        }
        optional = {"learnt": record.learnt, "payload": self.assembler and self.assembler.report()}
        return result | {key: value for key, value in optional.items() if value}

    @property
    def done(self) -> bool:
        """Whether a payload has arrived, or never will."""
        if self.assembler is None:
            return False
        return self.assembler.content is not None or self.assembler.hopeless

    def close(self, *, finished: bool, failure: str | None = None) -> dict[str, Any]:
        """Write the received file and the summary. An unfinished run can be continued later."""
        summary = self.summarizer.summary()
        failures = [failure] if failure else []
        if self._missed:
            summary["corrections"] = self._missed
            summary["notes"] = [*summary["notes"], *(describe_correction(**missed) for missed in self._missed)]
        if self.assembler:
            summary["payload"] = self.assembler.report()
            if self.assembler.content is None:
                failures.append(_undelivered(summary["payload"], self.assembler.hopeless))
        if self._recorder:
            summary["recording"] = self._recorder.report()
        failures += [_missed(verdict) for verdict in summary["expectations"] if not verdict["met"]]
        summary |= {"finished": finished, "ok": not failures, "failures": failures}
        if self.folder:
            # After a failure of the disk, the first message is the one to keep.
            with contextlib.closing(self.folder), contextlib.suppress(*([RunFailed] if failure else [])):
                if self.assembler and self.assembler.content is not None:
                    self.folder.write(f"received/{self.assembler.manifest.name}", self.assembler.content)
                if self._recorder:
                    self._recorder.describe()
                self.folder.write(SUMMARY, json.dumps(summary, indent=1).encode())
        return summary


def _last_hope(scenario: Scenario) -> int:
    """The round of the last scripted event that could improve the link."""
    helpful = ("set", "start", "unmute", "fault")
    return max((event.at_round or 0 for event in scenario.events if event.command in helpful), default=0)


def _undelivered(payload: dict[str, Any], hopeless: bool) -> str:
    cause = (
        f"the link loses over {HOPELESS_LOSS:.0%} of its packets; raise channel.data_snr_db, "
        "add sensors or use a smaller constellation"
        if hopeless
        else "the run ended first; raise `rounds` or leave it out"
    )
    return f"{payload['name']} was not delivered ({payload['packets_held']} of {payload['packets']} packets): {cause}"


def _missed(verdict: dict[str, Any]) -> str:
    bounds = " and ".join(f"{side} {verdict[side]:g}" for side in ("above", "below") if side in verdict)
    stretch = f"rounds {verdict['from_round']} to {verdict.get('to_round', 'the end')}"
    found = "no data" if verdict["value"] is None else f"{verdict['value']:.4g}"
    return f"expected {verdict['metric']} {bounds} in {stretch}, and got {found}"
