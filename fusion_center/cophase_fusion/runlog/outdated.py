"""The corrections that a logged run lacks, because an earlier cophase made it."""

from collections.abc import Iterable

from cophase_core.corrections import REVISION, Correction, corrections_since
from cophase_core.protocol.header import Header
from cophase_core.rounds import Plan


def missed_corrections(header: Header, plans: Iterable[Plan]) -> dict[Correction, int]:
    """Each with the first round to which it applies. `plans` are in order, with at least the first of each segment."""
    if header.revision >= REVISION:
        return {}
    missed: dict[Correction, int] = {}
    before: Plan | None = None
    for plan in plans:
        if before and before.same_conditions(plan):
            continue
        settings = plan.settings
        if before:  # an early log does not hold the drift that came before a `set`
            settings = settings.following(before.settings, plan.clock.first_block)
        for correction in corrections_since(header.revision, settings, plan.faults, len(plan.senders)):
            missed.setdefault(correction, plan.clock.round)
        before = plan
    return missed


def correction_report(missed: dict[Correction, int]) -> list[dict[str, str | int]]:
    """The `corrections` list of a summary."""
    return [{"name": found.name, "text": found.text, "from_round": round} for found, round in missed.items()]


def describe_correction(name: object, text: object, from_round: object) -> str:
    """A sentence for an entry of that list."""
    return f"this run began before the correction '{name}', which applies from round {from_round} on: {text}"
