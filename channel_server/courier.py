"""The channel server's end of the link to the fusion center."""

from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cophase_core.delivery import pack
from cophase_core.header import Header
from cophase_core.messages import Chunk, End, Opening, Position
from cophase_core.rounds import ROUNDS_IN_FLIGHT, Reception
from cophase_core.wire import Malformed, Message, Repeated

_CHUNK_BYTES = 2**20
_REPEAT_S = 0.5
_SILENCE_S = 3.0


class Courier:
    """Hands over finished rounds, and keeps them until well after they are acknowledged."""

    def __init__(self, epoch: str, header: Header, files: dict[str, Path], send: Callable[[bytes], None]) -> None:
        self._epoch = epoch
        self.header = header
        self._files = files
        self._send = send
        self.linked = False
        """Whether a fusion center has ever accepted this server."""
        self.acknowledged = self.closed = 0
        """Rounds that it has logged, and rounds handed over."""
        self._kept: deque[tuple[int, bytes]] = deque(maxlen=ROUNDS_IN_FLIGHT + 2)
        self._opened_at = self._resent_at = self._ended_at = self._heard_at = -float("inf")

    def absent(self, now: float) -> bool:
        return not self.linked or now - self._heard_at > _SILENCE_S

    def link(self, header: Header, round: int) -> None:
        self.header, self.linked = header, True
        self.acknowledged = self.closed = round

    def introduce(self, now: float, wait_s: float = _REPEAT_S) -> None:
        if now - self._opened_at >= wait_s:
            self._opened_at = now
            header = self.header.model_dump_json().encode()
            self._post(Opening(epoch=self._epoch, header_json=header, under_way=self.closed > 0))

    def deliver(self, reception: Reception, memo: dict[str, Any]) -> None:
        message = pack(reception, self._epoch, memo)
        self._kept.append((self.closed, message))
        self.closed += 1
        self._send(message)

    def end(self, now: float) -> None:
        if now - self._ended_at >= _REPEAT_S:
            self._ended_at = now
            self._post(End(epoch=self._epoch, rounds=self.closed))

    def check(self, position: Position, now: float) -> bool:
        """Whether the position is addressed to this server; a stranger is introduced to the run."""
        if position.epoch != self._epoch:
            self.introduce(now, 0.1)
            return False
        self._heard_at = now
        if position.wanted is not None:
            self._send_chunk(position.wanted, position.offset)
        return position.wanted is None

    def acknowledge(self, position: Position, now: float) -> None:
        if position.next_round > self.closed:
            raise Malformed("an acknowledgement of a round that was never sent")
        repeated = position.next_round <= self.acknowledged
        self.acknowledged = max(self.acknowledged, position.next_round)
        if position.idle and now - self._resent_at >= _REPEAT_S / 2:
            self._resent_at = now
            for round, message in self._kept:
                if round >= position.next_round:
                    self._send(message)
        elif repeated and not (position.idle or position.finished):
            raise Repeated("a stale acknowledgement")

    def _send_chunk(self, name: str, offset: int) -> None:
        if name not in self._files or offset > self._files[name].stat().st_size:
            raise Malformed("a request for a file that the run does not have")
        with self._files[name].open("rb") as file:
            file.seek(offset)
            self._post(Chunk(epoch=self._epoch, name=name, offset=offset, data=file.read(_CHUNK_BYTES)))

    def _post(self, message: Message) -> None:
        self._send(message.encode())
