"""From a finished round to its decisions and their score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cophase_core import registry
from cophase_core.arrays import Reals
from cophase_core.errors import RunFailed
from cophase_core.learning.sent import only_settles
from cophase_core.metrics import ARRAY_GAIN, EFFICIENCY, MESSAGE_ERRORS, PER
from cophase_core.rounds import Reception
from cophase_core.schemes.vectors import with_application, with_users_vectors
from cophase_fusion.application import ModelKeeper
from cophase_fusion.feedback import feedback_on
from cophase_fusion.metrics.extra import ExtraMetrics
from cophase_fusion.receiver import Decisions, Receiver, Signal
from cophase_fusion.scoring.errors import packet_errors
from cophase_fusion.scoring.tally import Tallies, Tally


@dataclass(eq=False)
class Outcome:
    """One round as it was received, decided and scored."""

    reception: Reception
    signal: Signal[Any]
    decisions: Decisions
    tallies: Tallies
    feedback: Reals | None = None
    """(blocks, feedback) for the sensors, if the frame has that and anyone sent."""
    model: Reals | None = None
    """An application's, after this round."""


class ReceiverPipeline:
    """Holds the receiver of the scheme in force, and keeps the truth from it until it has decided."""

    def __init__(self, extra_metrics: Sequence[str] = ()) -> None:
        self._extra_metrics = ExtraMetrics(extra_metrics)
        self._kind = ""
        self.application = ModelKeeper()
        self.receiver: Receiver[Any] = Receiver()

    def detect(self, reception: Reception) -> Outcome:
        outcome = self._decided(reception)
        if scheme := with_application(reception.plan.settings.scheme):
            step = self.application.advance(scheme, reception, outcome.decisions)
            outcome.model = step.model
            outcome.tallies = step.scores | outcome.tallies
        return outcome

    def _decided(self, reception: Reception) -> Outcome:
        plan = reception.plan
        scheme = plan.settings.scheme
        self._choose(scheme.kind)
        signal = _signal(reception)
        if not reception.active:
            return Outcome(reception, signal, Decisions(np.zeros((plan.clock.blocks, 0), np.uint8)), {})
        decisions = self.receiver.receive(signal)
        _check(decisions, signal)
        feedback = feedback_on(plan.settings.frame, self.receiver, signal, decisions)
        tallies = self.receiver.score(signal, decisions, reception.truth)
        _check_score(tallies, scheme.kind)
        if not (with_users_vectors(scheme) and only_settles(signal.facts)):
            tallies = self._extra_metrics.added_to(tallies, reception, signal, decisions)
        if scheme.needs_truth:  # a genie has no estimate that could go astray
            tallies = {name: tally._replace(at_stake=0) for name, tally in tallies.items()}
        if reception.truth.powers is not None and EFFICIENCY not in tallies:
            tallies = {**tallies, EFFICIENCY: Tally.share(*reception.truth.powers)}
        if reception.radiation and reception.radiation.first_powers is not None and ARRAY_GAIN not in tallies:
            gain = Tally.share(*reception.radiation.first_powers)._replace(ceiling=len(reception.active))
            tallies = {**tallies, ARRAY_GAIN: gain}
        if PER in plan.settings.link_metrics and PER not in tallies and tallies.keys() & MESSAGE_ERRORS:
            packets = packet_errors(decisions.message, reception.truth.message)
            tallies = {**tallies, **packets}
            if scheme.sends_packets:
                tallies = packets | tallies
        return Outcome(reception, signal, decisions, tallies, feedback)

    def restore(self, kind: str, state: Any) -> None:
        self._choose(kind)
        if state is not None:
            self.receiver.restore(state)

    def _choose(self, kind: str) -> None:
        if kind != self._kind:
            self.receiver = registry.load("receivers", kind)()
            self._kind = kind


def _signal(reception: Reception) -> Signal[Any]:
    """What a receiver may know of a round."""
    settings = reception.plan.settings
    truth = None
    if settings.scheme.needs_truth:
        truth = reception.truth
    return Signal(
        scheme=settings.scheme,
        radio=settings.radio,
        clock=reception.plan.clock,
        samples=reception.samples,
        senders=reception.plan.senders,
        active=reception.active,
        truth=truth,
        known_budget=reception.link_budget,
        own_schemes={sensor: settings.of(sensor).scheme for sensor in settings.overrides},
        soundings=reception.soundings,
        facts={key: fact for key, fact in reception.truth.facts.items() if key in settings.scheme.public_facts},
    )


def _check(decisions: object, signal: Signal[Any]) -> None:
    """A plug-in's slip must not reach the digest or the score."""
    if not (isinstance(decisions, Decisions) and isinstance(decisions.message, np.ndarray)):
        raise RunFailed(f"the {signal.scheme.kind} receiver must return Decisions that hold a NumPy array")
    message = decisions.message
    blocks = signal.clock.blocks
    if message.ndim != 2 or len(message) != blocks or message.dtype.kind not in "iufc":
        given = f"{message.dtype} values of shape {message.shape}"
        raise RunFailed(f"the {signal.scheme.kind} receiver gave {given}, not a row of numbers for {blocks} blocks")


def _check_score(tallies: Tallies, kind: str) -> None:
    for name, tally in tallies.items():
        if not math.isfinite(tally.errors):
            raise RunFailed(f"the {kind} receiver scored NaN or infinity for {name}; leave missing estimates out")
