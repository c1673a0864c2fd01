"""A look at one round, for dashboards."""

from typing import Any

from fusion_center import panels
from fusion_center.center import Center
from fusion_center.detector import Outcome


def snapshot(center: Center, outcome: Outcome) -> dict[str, Any]:
    """The message of the `feed` topic. Phasors and panels show the round's first block."""
    reception = outcome.reception
    view = center.detector.receiver.view(outcome.signal, outcome.decisions, reception.truth) if reception.active else []
    return {
        "run": center.header.id,
        "round": reception.plan.clock.round,
        "sensors": list(reception.active),
        "phasors": panels.pairs(reception.truth.phasors),
        "panels": view,
    }
