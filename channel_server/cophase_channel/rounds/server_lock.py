"""One channel server to a network: a newcomer asks first, and yields if a running one objects."""

import time
from collections.abc import Callable

from cophase_core.errors import BadInput
from cophase_core.protocol.messages import Claim

_ASKING_S = 1.0
_REPEAT_S = 0.4


class ServerLock:
    """Only an objection that names this server counts, so a stale claim cannot unseat it."""

    def __init__(self, epoch: str, network: str, send: Callable[[bytes], None], *, alone: bool) -> None:
        self._epoch = epoch
        self._network = network
        self._send = send
        self._started = time.time()
        self._first_at: float | None = None
        self._sent_at = -float("inf")
        self.established = alone

    def tick(self, now: float) -> None:
        if self._first_at is None:
            self._first_at = now
        self.established |= now - self._first_at >= _ASKING_S
        if now - self._sent_at >= _REPEAT_S:
            self.claim(now)

    def claim(self, now: float) -> None:
        self._sent_at = now
        self._send(self._claim().encode())

    def hear(self, other: Claim) -> None:
        if other.epoch == self._epoch:
            return
        if _seniority(self._claim()) < _seniority(other):
            self._send(self._claim(objects_to=other.epoch).encode())
        elif other.objects_to == self._epoch:
            raise BadInput(
                f"network '{self._network}' on this broker has a channel server already; "
                "stop that one, or choose another name with --network"
            )

    def _claim(self, objects_to: str | None = None) -> Claim:
        return Claim(epoch=self._epoch, established=self.established, started=self._started, objects_to=objects_to)


def _seniority(claim: Claim) -> tuple[bool, float, str]:
    return not claim.established, claim.started, claim.epoch
