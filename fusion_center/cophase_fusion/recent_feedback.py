"""The feedback that the channel server may not have heard yet."""

import base64
from collections import deque
from typing import Any

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.protocol.messages import FeedbackPart
from cophase_core.rounds import ROUNDS_IN_FLIGHT


class RecentFeedback:
    """Keeps that on as many rounds as can be unacknowledged, so that any one acknowledgement makes up for lost ones."""

    def __init__(self) -> None:
        self._kept: deque[tuple[int, Reals]] = deque()
        """Each round's number and its (blocks, feedback) values."""

    def add(self, round: int, values: Reals | None) -> None:
        if values is not None:
            self._kept.append((round, values))
        while self._kept and self._kept[0][0] <= round - ROUNDS_IN_FLIGHT:
            self._kept.popleft()

    def parts(self) -> list[FeedbackPart]:
        """For an acknowledgement."""
        return [FeedbackPart(round=round, values=values) for round, values in self._kept]

    def state(self) -> list[Any]:
        """As JSON values."""
        return [
            [round, len(values), base64.b64encode(values.astype("<f4", copy=False).tobytes()).decode()]
            for round, values in self._kept
        ]

    def restore(self, state: list[Any]) -> None:
        for round, blocks, text in state:
            self.add(round, np.frombuffer(base64.b64decode(text), "<f4").reshape(blocks, -1))
