"""The fusion center's synchronous core: it detects, scores, logs and sums up one run."""

import base64
import contextlib
import io
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.scenario import Scenario
from cophase_core.errors import RunFailed
from cophase_core.metrics import THROUGHPUT
from cophase_core.protocol.checkpoint import Checkpoint
from cophase_core.protocol.header import Header
from cophase_core.protocol.service import log
from cophase_core.rounds import Reception
from cophase_fusion.failures import cut_short, missed, undelivered
from cophase_fusion.pipeline import Outcome, ReceiverPipeline
from cophase_fusion.reassembly import PayloadReassembler
from cophase_fusion.recent_feedback import RecentFeedback
from cophase_fusion.runlog.field import FieldLedger
from cophase_fusion.runlog.folder import FOREIGN, MODEL, PACKETS, SUMMARY, RunWriter
from cophase_fusion.runlog.foreign import not_stored
from cophase_fusion.runlog.observers import Tables, add_observers, no_tables
from cophase_fusion.runlog.outdated import correction_report, describe_correction, missed_corrections
from cophase_fusion.runlog.records import Record, chained
from cophase_fusion.runlog.sigmf_writer import Recorder
from cophase_fusion.runlog.sketch import Sketch
from cophase_fusion.runlog.summary import Summarizer, Theory
from cophase_fusion.scoring.tally import report


class Center:
    """Takes the rounds of one run in order, and logs them if it has a folder."""

    def __init__(
        self,
        header: Header,
        theory: Theory,
        folder: RunWriter | None = None,
        record_bytes: int | None = None,
        tables: Tables = no_tables,
    ) -> None:
        self.header = header
        self.folder = folder
        self._recorder: Recorder | None = None
        if folder and record_bytes:
            self._recorder = Recorder(folder, header, record_bytes)
        self.pipeline = ReceiverPipeline(header.parsed.extra_metrics)
        self.feedback = RecentFeedback()
        self.model: Reals | None = None
        """An application's, after the last logged round."""
        self.summarizer = Summarizer(header, theory)
        self.field = FieldLedger()
        self.tables = tables
        self.reassembler: PayloadReassembler | None = None
        if header.payload:
            self.reassembler = PayloadReassembler(header.payload, _last_helpful_round(header.parsed))
        self.checkpoint: Checkpoint | None = None
        """The channel server's state after the last round, kept for it in case it restarts."""
        self.rows: Mapping[str, Sequence[Any]] = {}
        """What the last round added to the folder's table of decisions or estimates, by column."""
        self.observers: list[Callable[[Outcome], None]] = []
        """Called with every round, once it is logged."""
        self._corrections: list[dict[str, str | int]] = []
        """The corrections that the rounds of a continued run may lack."""

    @classmethod
    def resume(
        cls, folder: RunWriter, theory: Theory, record_bytes: int | None = None, tables: Tables = no_tables
    ) -> "Center":
        """Continue the run in a folder after its last whole round."""
        center = cls(folder.header(), theory, folder, record_bytes, tables)
        for record in folder.records():
            center.summarizer.add(record)
            if center._recorder:
                center._recorder.place(record)
        plans = (segment.first.plan for segment in center.summarizer.segments)
        center._corrections = correction_report(missed_corrections(center.header, plans))
        state = folder.reopen(center.summarizer.rounds)
        center.field = FieldLedger.of(folder, state)
        last = center.summarizer.last
        if center._recorder:
            center._recorder.reopen()
        if state and last:
            center.checkpoint = _stored_checkpoint(folder, state["server"])
            center.pipeline.restore(last.plan.settings.scheme.kind, state["receiver"])
            center.feedback.restore(state.get("feedback", []))
            if "model" in state:
                center.model = np.frombuffer(base64.b64decode(state["model"]), "<f8")
                center.pipeline.application.model = center.model
            if center.reassembler:
                center.reassembler.restore(state["payload"], folder.packets())
        return center

    def take(self, reception: Reception) -> Record:
        """Process the next round."""
        return self.log(self.pipeline.detect(reception))

    def log(self, outcome: Outcome, checkpoint: Checkpoint | None = None) -> Record:
        """Count and log the next round, once `pipeline` has detected it."""
        record = self._record_of(outcome)
        packets = self._new_packets(outcome)
        self.feedback.add(record.plan.clock.round, outcome.feedback)
        from_round = self.summarizer.segment_start(record)
        self.field.add(from_round, record.plan.clock.blocks, outcome.reception.radiation, self.folder)
        if self.folder:
            self._write(self.folder, record, outcome, packets, checkpoint)
        self.checkpoint = checkpoint
        self.model = outcome.model
        self.summarizer.add(record)
        for observer in self.observers:
            observer(outcome)
        return record

    def _record_of(self, outcome: Outcome) -> Record:
        reception = outcome.reception
        decisions = outcome.decisions
        alphabet = reception.plan.settings.frame.alphabet
        sketch = None
        if decisions.are_estimates:
            sketch = Sketch.of(decisions.message)
        foreign_bytes = 0
        if self.summarizer.foreign.has_room_for(reception.foreign_answers):
            foreign_bytes = len(reception.foreign_answers)
        return Record(
            plan=reception.plan,
            active=reception.active,
            tallies=outcome.tallies,
            energy=[float(f"{energy:.6g}") for energy in reception.truth.energy.tolist()],
            digest=chained(self.summarizer.digest, decisions.message, alphabet, self.header.revision),
            events=reception.events,
            learnt=dict(decisions.learnt),
            sketch=sketch,
            foreign_bytes=foreign_bytes,
        )

    def _new_packets(self, outcome: Outcome) -> bytes:
        """Give a round's decisions to the reassembler, and return the packets that it gained."""
        if self.reassembler is None:
            return b""
        plan = outcome.reception.plan
        if outcome.decisions.are_estimates:
            problem = f"the {plan.settings.scheme.kind} receiver decides on real values, and a payload needs labels"
            raise RunFailed(f"{problem}; send no payload")
        return self.reassembler.take(plan, outcome.decisions.message)

    def _write(
        self, folder: RunWriter, record: Record, outcome: Outcome, packets: bytes, checkpoint: Checkpoint | None
    ) -> None:
        receiver = self.pipeline.receiver
        if self._recorder:
            self._recorder.add(record, outcome.reception.samples)
        if packets:
            folder.append_bytes(PACKETS, packets)
        if record.foreign_bytes:
            folder.append_bytes(FOREIGN, outcome.reception.foreign_answers)
        elif record.foreign and self.summarizer.foreign.full_from is None:
            log.warning("%s", not_stored(record.plan.clock.round, self.header.parsed.foreign_limit_mb))
        self.rows = {}
        if record.active:
            self.rows = receiver.rows(outcome.signal, outcome.decisions, outcome.reception.truth)
        if self.rows:
            folder.append_rows(self.rows, receiver.rows_file)
        state = {
            "server": checkpoint and checkpoint.data(),
            "receiver": receiver.state(),
            "payload": self.reassembler and self.reassembler.state(),
            "feedback": self.feedback.state(),
        }
        if open_field := self.field.state():
            state["field"] = open_field
        if outcome.model is not None:
            state["model"] = base64.b64encode(outcome.model.astype("<f8").tobytes()).decode()
        folder.append(record.line(self.summarizer.last), state)

    def result(self, record: Record) -> dict[str, Any]:
        """A round as the `results` topic gives it."""
        result: dict[str, Any] = {
            "round": record.plan.clock.round,
            "active": len(record.active),
            "metrics": report(record.tallies),
        }
        if record.learnt:
            result["learnt"] = record.learnt
        if self.reassembler:
            result["payload"] = self._payload(self.reassembler)
        return result

    def _payload(self, reassembler: PayloadReassembler) -> dict[str, Any]:
        """The report on the file, with its rate over all the time until it arrived."""
        report = reassembler.report()
        report[THROUGHPUT] = 0.0
        if report["delivered"] and self.summarizer.rounds:
            report[THROUGHPUT] = 8 * report["size"] / (self.summarizer.elapsed_s - reassembler.surplus_s)
        return report

    @property
    def done(self) -> bool:
        """Whether a payload has arrived, or never will."""
        if self.reassembler is None:
            return False
        return self.reassembler.content is not None or self.reassembler.hopeless

    def close(self, *, finished: bool, continuable: bool = False, failure: str | None = None) -> dict[str, Any]:
        """Write the received file and the summary.

        A run has `finished` if it came to its own end, or has none and was stopped cleanly. It is `continuable`
        if the services may take it up again.
        """
        summary = self.summary(finished=finished, continuable=continuable, failure=failure)
        if self.folder:
            try:
                self._write_last_files(self.folder, summary)
            except RunFailed:
                if not failure:  # after a failure of the disk, the first message is the one to keep
                    raise
        return summary

    def summary(self, *, finished: bool, continuable: bool = False, failure: str | None = None) -> dict[str, Any]:
        """The summary that `close` would write now."""
        summary = self.summarizer.summary()
        add_observers(summary, self.summarizer.segments, self.field.emissions, self.tables)
        if summary["rounds"] and not finished and not failure:
            summary["notes"].append(cut_short(summary["rounds"], self.header.parsed.rounds))
        if self._corrections:
            summary["corrections"] = self._corrections
            summary["notes"] += [describe_correction(**correction) for correction in self._corrections]
        if self.reassembler:
            summary["payload"] = self._payload(self.reassembler)
        if self._recorder:
            summary["recording"] = self._recorder.report()
        failures = self._failures(summary, failure)
        summary["finished"] = finished and summary["rounds"] > 0
        summary["continuable"] = continuable
        summary["ok"] = not failures
        summary["failures"] = failures
        return summary

    def _failures(self, summary: dict[str, Any], failure: str | None) -> list[str]:
        failures = []
        if failure:
            failures.append(failure)
        elif not summary["rounds"]:
            failures.append("the run ended before its first round")
        if self.reassembler and self.reassembler.content is None:
            failures.append(undelivered(summary["payload"], hopeless=self.reassembler.hopeless))
        return failures + [missed(verdict) for verdict in summary["expectations"] if not verdict["met"]]

    def _write_last_files(self, folder: RunWriter, summary: dict[str, Any]) -> None:
        with contextlib.closing(folder):
            if self.reassembler and self.reassembler.content is not None:
                folder.write(f"received/{self.reassembler.manifest.name}", self.reassembler.content)
            if self.model is not None:
                stored = io.BytesIO()
                np.save(stored, self.model)
                folder.write(MODEL, stored.getvalue())
            self.field.close(folder)
            if self._recorder:
                self._recorder.describe()
            folder.write(SUMMARY, json.dumps(summary, indent=1).encode())


def _stored_checkpoint(folder: RunWriter, data: Any) -> Checkpoint | None:
    """The checkpoint in a saved state. A run of `simulate` has none, as no channel server could continue it."""
    if data is None:
        return None
    try:
        return Checkpoint.model_validate(data)
    except ValueError:
        raise RunFailed(f"{folder.path} has a damaged state of its last round, so it cannot be continued") from None


def _last_helpful_round(scenario: Scenario) -> int:
    """The round of the last scripted event that could improve the link."""
    return max((event.at_round or 0 for event in scenario.events if event.kind.can_improve_link), default=0)
