"""The fusion center's synchronous core: it detects, scores, logs and sums up one run."""

import contextlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cophase_core.config.scenario import Scenario
from cophase_core.errors import RunFailed
from cophase_core.protocol.checkpoint import Checkpoint
from cophase_core.protocol.header import Header
from cophase_core.rounds import Reception
from cophase_fusion.pipeline import Outcome, ReceiverPipeline
from cophase_fusion.reassembly import HOPELESS_LOSS, PayloadReassembler
from cophase_fusion.recent_feedback import RecentFeedback
from cophase_fusion.runlog.folder import SUMMARY, RunWriter
from cophase_fusion.runlog.outdated import correction_report, describe_correction, missed_corrections
from cophase_fusion.runlog.records import Record, chained
from cophase_fusion.runlog.sigmf_writer import Recorder
from cophase_fusion.runlog.sketch import Sketch
from cophase_fusion.runlog.summary import Summarizer, Theory
from cophase_fusion.scoring.tally import report


class Center:
    """Takes the rounds of one run in order, and logs them if it has a folder."""

    def __init__(
        self, header: Header, theory: Theory, folder: RunWriter | None = None, record_bytes: int | None = None
    ) -> None:
        self.header = header
        self.folder = folder
        self._recorder = Recorder(folder, header, record_bytes) if folder and record_bytes else None
        self.pipeline = ReceiverPipeline(header.parsed.extra_metrics)
        self.feedback = RecentFeedback()
        self.summarizer = Summarizer(header, theory)
        self.reassembler = (
            PayloadReassembler(header.payload, _last_helpful_round(header.parsed)) if header.payload else None
        )
        self.checkpoint: Checkpoint | None = None
        """The channel server's state after the last round, kept for it in case it restarts."""
        self.rows: Mapping[str, Sequence[Any]] = {}
        """What the last round added to the folder's table of decisions or estimates, by column."""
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
            center.checkpoint = _stored_checkpoint(folder, state["server"])
            center.pipeline.restore(last.plan.settings.scheme.kind, state["receiver"])
            center.feedback.restore(state.get("feedback", []))
            if center.reassembler:
                center.reassembler.restore(state["payload"], folder.packets())
        return center

    def take(self, reception: Reception) -> Record:
        """Process the next round."""
        return self.log(self.pipeline.detect(reception))

    def log(self, outcome: Outcome, checkpoint: Checkpoint | None = None) -> Record:
        """Count and log the next round, once `pipeline` has detected it."""
        reception, plan = outcome.reception, outcome.reception.plan
        message = outcome.decisions.message
        record = Record(
            plan=plan,
            active=reception.active,
            tallies=outcome.tallies,
            energy=[float(f"{energy:.6g}") for energy in reception.truth.energy.tolist()],
            digest=chained(self.summarizer.digest, message, plan.settings.frame.alphabet, self.header.revision),
            events=reception.events,
            learnt=dict(outcome.decisions.learnt),
            sketch=Sketch.of(message) if outcome.decisions.are_estimates else None,
        )
        if self.reassembler and outcome.decisions.are_estimates:
            problem = f"the {plan.settings.scheme.kind} receiver decides on real values, and a payload needs labels"
            raise RunFailed(f"{problem}; send no payload")
        packets = self.reassembler.take(plan, message) if self.reassembler else b""
        self.feedback.add(plan.clock.round, outcome.feedback)
        if self.folder:
            self._write(self.folder, record, outcome, packets, checkpoint)
        self.checkpoint = checkpoint
        self.summarizer.add(record)
        for observer in self.observers:
            observer(outcome)
        return record

    def _write(
        self, folder: RunWriter, record: Record, outcome: Outcome, packets: bytes, checkpoint: Checkpoint | None
    ) -> None:
        receiver = self.pipeline.receiver
        if self._recorder:
            self._recorder.add(record, outcome.reception.samples)
        if packets:
            folder.append_packets(packets)
        self.rows = receiver.rows(outcome.signal, outcome.decisions, outcome.reception.truth) if record.active else {}
        if self.rows:
            folder.append_rows(self.rows, receiver.rows_file)
        payload = self.reassembler.state() if self.reassembler else None
        state = {"server": checkpoint and checkpoint.data(), "receiver": receiver.state(), "payload": payload}
        folder.append(record.line(self.summarizer.last), state | {"feedback": self.feedback.state()})

    def result(self, record: Record) -> dict[str, Any]:
        """A round as the `results` topic gives it."""
        result = {
            "round": record.plan.clock.round,
            "active": len(record.active),
            "metrics": report(record.tallies),
        }
        optional = {"learnt": record.learnt, "payload": self.reassembler and self.reassembler.report()}
        return result | {key: value for key, value in optional.items() if value}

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
        summary = self.summarizer.summary()
        failures = [failure] if failure else []
        if not summary["rounds"]:
            finished, failures = False, failures or ["the run ended before its first round"]
        elif not finished and not failure:
            summary["notes"] = [*summary["notes"], cut_short(summary["rounds"], self.header.parsed.rounds)]
        if self._missed:
            summary["corrections"] = self._missed
            summary["notes"] = [*summary["notes"], *(describe_correction(**missed) for missed in self._missed)]
        if self.reassembler:
            summary["payload"] = self.reassembler.report()
            if self.reassembler.content is None:
                failures.append(_undelivered(summary["payload"], self.reassembler.hopeless))
        if self._recorder:
            summary["recording"] = self._recorder.report()
        failures += [_missed(verdict) for verdict in summary["expectations"] if not verdict["met"]]
        summary |= {"finished": finished, "continuable": continuable, "ok": not failures, "failures": failures}
        if self.folder:
            # After a failure of the disk, the first message is the one to keep.
            with contextlib.closing(self.folder), contextlib.suppress(*([RunFailed] if failure else [])):
                if self.reassembler and self.reassembler.content is not None:
                    self.folder.write(f"received/{self.reassembler.manifest.name}", self.reassembler.content)
                if self._recorder:
                    self._recorder.describe()
                self.folder.write(SUMMARY, json.dumps(summary, indent=1).encode())
        return summary


def cut_short(rounds: int, planned: int | None) -> str:
    return f"the run was cut short after {rounds:,}{f' of {planned:,}' if planned else ''} rounds"


def _stored_checkpoint(folder: RunWriter, data: Any) -> Checkpoint | None:
    """None for a run of `simulate`, which has no channel server to continue it."""
    try:
        return None if data is None else Checkpoint.model_validate(data)
    except ValueError:
        raise RunFailed(f"{folder.path} has a damaged state of its last round, so it cannot be continued") from None


def _last_helpful_round(scenario: Scenario) -> int:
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
