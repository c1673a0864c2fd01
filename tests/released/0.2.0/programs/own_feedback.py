"""A user's program: a scheme with soundings and feedback of its own, and a fusion rule for soft fusion."""

import json
from dataclasses import replace

import numpy as np

import cophase
from cophase.plugin import (
    Burst,
    Cophasing,
    CophasingReceiver,
    CophasingTransmitter,
    Feedback,
    FusionRule,
    SoftBallot,
    SoftReports,
    register_fusion_rule,
    register_scheme,
)

SLOTS, SOUNDING_SYMBOLS = 3, 8


class Report(Cophasing):
    """Each sensor sounds in its own slot, and the center reports the phase of each slot."""

    kind: str = "report"

    def frame(self):
        return replace(super().frame(), sounding_slots=SLOTS, sounding_symbols=SOUNDING_SYMBOLS, feedback=SLOTS)


class ReportTransmitter(CophasingTransmitter):
    phase = 0.0

    def transmit(self, heard):
        slot, blocks = heard.sensor % SLOTS, heard.clock.blocks
        for feedback in heard.feedback:
            assert isinstance(feedback, Feedback) and feedback.round < heard.clock.round
            if feedback.heard[-1]:
                self.phase = feedback.values[-1, slot]
        weights = np.full((blocks, 1), np.exp(-1j * self.phase))
        sounding = np.ones((blocks, SOUNDING_SYMBOLS))
        return Burst(heard.waveform * weights, weights, sounding=sounding, slots=np.full(blocks, slot))


class ReportReceiver(CophasingReceiver):
    def feedback(self, signal, decisions):
        return np.angle(signal.soundings.sum(axis=-1))


class Sums(FusionRule):
    def decide(self, ballot):
        return ballot.votes.sum(axis=1) > 0

    def decide_soft(self, ballot: SoftBallot):
        return ballot.levels.sum(axis=1) > 0

    def decide_reports(self, reports: SoftReports):
        return reports.levels.reshape(len(reports.levels), -1).mean(axis=1) > 0.5


register_scheme("report", Report, ReportTransmitter, ReportReceiver)
register_fusion_rule("sums", Sums)

SCENARIO = {
    "sensors": 3,
    "rounds": 12,
    "blocks_per_round": 4,
    "scheme": {"kind": "report", "constellation": "qpsk", "data_symbols": 16},
    "channel": {"fading_redraw": "never", "data_snr_db": 0, "feedback_loss": 0.25, "feedback_delay_rounds": 2},
}
TRACKED = {"scheme.cfo_tracking": True, "scheme.pilot_symbols": 16, "channel.cfo_ppm": 0.5}
SENSING = {
    "sensors": 3,
    "rounds": 2,
    "blocks_per_round": 32,
    "scheme": {"kind": "sensing", "fusion": "sums", "samples": 64, "primary_snr_db": -8},
}


def brief(summary):
    metrics = {name: [m["value"], m["errors"], m["trials"]] for name, m in summary["metrics"].items()}
    facts = {key: summary[key] for key in ("rounds", "blocks", "digest", "ok")}
    return facts | {"metrics": metrics, "energy": summary["energy"]["per_sensor"]}


if __name__ == "__main__":
    results = {
        "simulate": cophase.simulate(SCENARIO, out="simulated"),
        "tracked": cophase.simulate(SCENARIO, TRACKED),
        "replay": cophase.replay("simulated"),
        "run": cophase.run(SCENARIO, out="ran", sensors_per_process=3),
        "soft votes": cophase.simulate(SENSING, {"scheme.reporting": "slots", "scheme.combining": "soft"}),
        "soft reports": cophase.simulate(SENSING, {"scheme.report": "soft"}),
    }
    print(json.dumps({name: brief(summary) for name, summary in results.items()}, indent=1))
