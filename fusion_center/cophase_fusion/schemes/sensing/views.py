"""What the dashboard shows of `sensing`: the latest decisions against the truth, and each sensor's last word."""

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.rounds import Truth
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.votes import UNKNOWN
from cophase_fusion import panels
from cophase_fusion.receiver import Decisions, Signal

_SHOWN_BLOCKS = 48
_ROWS = ("truth", "decision", "votes")
_VOTES = {1: "present", -1: "absent", 0: None}


class LatestDecisions:
    """The latest blocks, however short the rounds are."""

    def __init__(self) -> None:
        self._cells: Reals = np.zeros((len(_ROWS), 0))
        """(rows, blocks): the truth, the decision and the share of the votes for present, each of them or `UNKNOWN`."""

    def add(self, decisions: Decisions, truth: Truth) -> None:
        decided = decisions.message[-_SHOWN_BLOCKS:, 0]
        shares = np.full(len(decided), float(UNKNOWN))
        if "votes" in decisions.details:
            votes = decisions.details["votes"][-_SHOWN_BLOCKS:]
            cast = np.count_nonzero(votes, axis=1)
            np.divide(np.count_nonzero(votes > 0, axis=1), cast, out=shares, where=cast > 0)
        new = np.stack([truth.facts["present"][-_SHOWN_BLOCKS:], decided, shares])
        self._cells = np.hstack([self._cells, new])[:, -_SHOWN_BLOCKS:]

    def panel(self) -> panels.Panel:
        """A row of which nothing is known is left out."""
        actual, decided, _ = self._cells
        rows = {name: row for name, row in zip(_ROWS, self._cells, strict=True) if (row != UNKNOWN).any()}
        errors = {}
        if "truth" in rows:
            errors["wrong"] = np.flatnonzero((actual != UNKNOWN) & (actual != decided)).tolist()
        return panels.strips("Latest decisions", rows, x_label="latest blocks", errors=errors)


def sensor_columns(signal: Signal[Sensing], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
    """Each sensor's reading in the last block, and its vote or report as the center read it. A sum shows neither."""
    columns = []
    if "last_values" in truth.facts:
        readings = np.where(truth.facts["has_value"][:, -1], truth.facts["last_values"], np.nan)
        columns.append(panels.column("Reading", readings[np.searchsorted(signal.senders, signal.active)].tolist()))
    if "votes" in decisions.details:
        votes = decisions.details["votes"][-1]
        actual = truth.facts["present"][-1]
        wrong = (votes != 0) & (actual != UNKNOWN) & ((votes > 0) != actual)
        columns.append(panels.column("Vote", [_VOTES[vote] for vote in votes.tolist()], wrong))
    elif signal.scheme.reporting != "over_the_air":
        columns.append(panels.column("Report", panels.rounded(signal.samples[-1, :, 0].real, 3)))
    return columns
