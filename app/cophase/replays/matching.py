"""The verdict on a replay: `identical`, `equivalent`, `corrected`, `partial` or `different`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Literal, NamedTuple

from cophase.replays.departure import Departure
from cophase.replays.gaps import TOLERANCE, Gap, Size, has_votes, widest_gap
from cophase_core.corrections import REVISION, Correction
from cophase_core.protocol.header import Header
from cophase_core.protocol.numerics import local_numerics
from cophase_core.protocol.version import own_version
from cophase_fusion.receiver import FULL_SCALE, Decisions
from cophase_fusion.runlog.records import NO_DECISIONS, Record, chained

_ROUNDS_FOR_EACH_BLOCK = 100
"""A block's worth of counts may differ in one of so many rounds, or in one round of a shorter run."""
_AS_SMALL_AS_ROUNDING = (
    "it is as small as a difference in rounding, but this version on this processor repeats a run exactly, "
    "unless a part of the network ran on another machine"
)


class Verdict(NamedTuple):
    """How well a replay matches its log."""

    match: Literal["identical", "equivalent", "corrected", "partial", "different"]
    failure: str | None = None
    note: str | None = None


class Matcher:
    """Compares a run with its replay, round by round."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._rounds = 0
        self.logged_digest = NO_DECISIONS
        self._digests_part_in: int | None = None
        self._digests_rejoin = False
        """Each digest hashes the one before it, so this happens only in a log that was changed."""
        self._totals: defaultdict[str, float] = defaultdict(float)
        """Of each metric's events in the replay."""
        self._departure = Departure()
        self._gaps: list[Gap] = []
        self._gaps_on_path: list[Gap] = []
        """Those that a loop's departure does not cover."""

    def add(self, logged: Record, replayed: Record, decisions: Decisions) -> None:
        """Take the next round. `decisions` are those of the replay."""
        # Any rounding changes the digest of estimates, so their sketches are compared instead.
        is_sketched = decisions.are_estimates and not has_votes(replayed)
        same_decisions = is_sketched or self._same_decisions(logged, replayed, decisions)
        gap = widest_gap(logged, replayed, same_decisions=same_decisions, full_scale=_full_scale(replayed, decisions))
        is_off_path = self._departure.covers(logged, replayed, gap)
        if gap:
            self._gaps.append(gap)
            if not is_off_path:
                self._gaps_on_path.append(gap)
        if logged.digest == replayed.digest:
            self._digests_rejoin = self._digests_part_in is not None
        elif self._digests_part_in is None:
            self._digests_part_in = self._rounds
        for name, tally in replayed.tallies.items():
            self._totals[name] += tally.errors
        self.logged_digest = logged.digest
        self._rounds += 1

    def _same_decisions(self, logged: Record, replayed: Record, decisions: Decisions) -> bool:
        """In this round alone, whatever went before."""
        if self._digests_part_in is None:
            return logged.digest == replayed.digest
        alphabet = logged.plan.settings.frame.alphabet
        return logged.digest == chained(self.logged_digest, decisions.message, alphabet, self._header.revision)

    def verdict(self, missed: Mapping[Correction, int]) -> Verdict:
        """How well the replay matches its log.

        `missed` holds the corrections that the run lacks, each with the first round to which it applies.
        """
        firsts = [gap.round for gap in self._gaps[:1]]
        if self._digests_part_in is not None:
            firsts.append(self._digests_part_in)
        if not firsts:
            return Verdict("identical")

        unexplained = [gap for gap in self._gaps if not _explaining(missed, gap)]
        excess = self._beyond_rounding(unexplained)
        note = None
        if excess and self._departure.round is not None:
            on_path = [gap for gap in self._gaps_on_path if not _explaining(missed, gap)]
            excess = self._beyond_rounding(on_path) or self._departure.disagreement()
            note = (
                f"the loop left the logged path in round {self._departure.round}, as rounding can make it do; "
                "from there on the rounds differ, and only the intervals were compared, which overlap"
            )
        if self._digests_rejoin and not excess:
            excess = Gap(min(firsts), Size.DECISIONS, "the digests part, and later agree again; the log was changed")

        changes = _changes(self._header)
        if excess and changes:
            cause = f"{', '.join(changes)}, but rounding does not explain it"
            return Verdict("different", _differs(excess.round, [cause]), _describe(excess))
        if excess:
            return Verdict("different", _differs(min(firsts), []), _describe(excess))
        if explained := [gap for gap in self._gaps if _explaining(missed, gap)]:
            causes = [made_before(correction) for correction in _explaining(missed, explained[0])]
            return Verdict("corrected", _differs(explained[0].round, causes))
        if changes:
            return Verdict("equivalent", note=note)
        failure = _differs(min(firsts), [_AS_SMALL_AS_ROUNDING])
        if self._gaps:
            return Verdict("different", failure, _describe(self._gaps[0]))
        return Verdict("different", failure)

    def _beyond_rounding(self, gaps: Sequence[Gap]) -> Gap | None:
        """The first gap that is too wide, or else the first of too many."""
        if too_wide := next((gap for gap in gaps if gap.size > Size.BLOCK), None):
            return too_wide
        blocks = self._without_slight([gap for gap in gaps if gap.size == Size.BLOCK])
        if len(blocks) > max(1, self._rounds // _ROUNDS_FOR_EACH_BLOCK):
            text = f"{blocks[0].text}; {len(blocks):,} of {self._rounds:,} rounds differ by such a count"
            return blocks[0]._replace(text=text)
        return None

    def _without_slight(self, gaps: Sequence[Gap]) -> list[Gap]:
        """Among millions of errors, rounding turns one in many a round. Such a count is judged like a real value."""
        moved: defaultdict[str, float] = defaultdict(float)
        for gap in gaps:
            for name, distance in gap.moves:
                moved[name] += distance
        slight = {name for name, distance in moved.items() if distance <= TOLERANCE * self._totals[name]}
        return [gap for gap in gaps if not (gap.moves and slight.issuperset(name for name, _ in gap.moves))]


def _full_scale(replayed: Record, decisions: Decisions) -> float:
    """The size to which the rounding of a round's estimates is relative; 0 if it has none."""
    if replayed.sketch is None:
        return 0
    details = decisions.details  # a plug-in may have put anything there
    if isinstance(details, Mapping) and isinstance(details.get(FULL_SCALE), Real):
        return float(details[FULL_SCALE])
    return replayed.sketch.peak


def made_before(correction: Correction) -> str:
    return f"the run was made before the correction '{correction.name}': {correction.text}"


def _explaining(missed: Mapping[Correction, int], gap: Gap) -> list[Correction]:
    """The corrections that can have opened a gap."""
    enough = ["transmission"]
    if gap.size != Size.ENERGY:
        enough.append("reception")
    return [correction for correction, first in missed.items() if first <= gap.round and correction.changes in enough]


def _changes(header: Header) -> list[str]:
    """What is not as it was for the run, and so may round differently."""
    if header.numerics:
        changes = header.numerics.differences(local_numerics())
    else:
        changes = ["the run does not record its NumPy, Numba and processor"]
    if header.version != (here := own_version()):
        changes.append(f"cophase was {header.version} and is {here} here")
    elif header.revision != REVISION:
        changes.append(f"the models' revision was {header.revision} and is {REVISION} here")
    return changes


def _differs(round: int, causes: Sequence[str]) -> str:
    return "; ".join([f"the replay differs from the log from round {round} on", *causes])


def _describe(gap: Gap) -> str:
    return f"in round {gap.round}, {gap.text}"
