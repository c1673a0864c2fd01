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
        self.parts: deque[FeedbackPart] = deque()

    def add(self, round: int, values: Reals | None) -> None:
        if values is not None:
            self.parts.append(FeedbackPart(round=round, values=values))
        while self.parts and self.parts[0].round <= round - ROUNDS_IN_FLIGHT:
            self.parts.popleft()

    def state(self) -> list[Any]:
        """As JSON values."""
        return [
            [part.round, len(part.values), base64.b64encode(part.values.astype("<f4").tobytes()).decode()]
            for part in self.parts
        ]

    def restore(self, state: list[Any]) -> None:
        for round, blocks, text in state:
            self.add(round, np.frombuffer(base64.b64decode(text), "<f4").reshape(blocks, -1))
