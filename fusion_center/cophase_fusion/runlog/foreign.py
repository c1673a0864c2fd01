"""What foreign sensors sent, which a run keeps because a replay cannot compute it."""

from collections.abc import Sequence

from cophase_core.text import format_sensors, listed
from cophase_fusion.runlog.records import Record


class ForeignLedger:
    """Follows a run's records, and knows whether the answers of the next one can still be stored."""

    def __init__(self, limit_mb: float) -> None:
        self._limit_mb = limit_mb
        self._stored_bytes = 0
        self._foreign: set[int] = set()
        self._replaced: set[int] = set()
        self.full_from: int | None = None
        """The first round whose answers were left out."""

    def has_room_for(self, answers: bytes) -> bool:
        return self.full_from is None and self._stored_bytes + len(answers) <= self._limit_mb * 1e6

    def add(self, record: Record) -> None:
        if not (self._foreign or record.plan.foreign):
            return
        self._replaced |= self._foreign.intersection(record.active).difference(record.foreign)
        self._foreign.update(record.foreign)
        self._stored_bytes += record.foreign_bytes
        if record.lacks_foreign_answers and self.full_from is None:
            self.full_from = record.plan.clock.round

    def notes(self) -> Sequence[str]:
        """What a reader of the summary must know."""
        notes = []
        if self._foreign:
            notes.append(f"{listed(self._foreign)} foreign, so `simulate` and the theory may give other results")
        if self._replaced:
            notes.append(f"cophase's own sensor took the place of foreign {format_sensors(self._replaced)}")
        if self.full_from is not None:
            notes.append(not_stored(self.full_from, self._limit_mb))
        return notes


def not_stored(round: int, limit_mb: float) -> str:
    return (
        f"from round {round} on, what foreign sensors sent is not stored and cannot be replayed, as it passed "
        f"{limit_mb:g} MB; raise `foreign_limit_mb` to keep more"
    )
