"""The channel server's side of its exchange with the fusion center."""

from collections import deque
from collections.abc import Callable
from pathlib import Path

from cophase_core.protocol.checkpoint import Checkpoint
from cophase_core.protocol.codec import Malformed, Message, Repeated
from cophase_core.protocol.header import Header
from cophase_core.protocol.messages import Ack, Chunk, End, RunOffer
from cophase_core.protocol.round_samples import pack
from cophase_core.rounds import ROUNDS_IN_FLIGHT, Reception

_CHUNK_BYTES = 2**20
_REPEAT_S = 0.5
_SILENCE_S = 3.0


class FusionClient:
    """Hands over finished rounds, and keeps them until well after they are acknowledged."""

    def __init__(
        self, epoch: str, header: Header, files: dict[str, Path], send: Callable[[bytes], None], *, endless: bool
    ) -> None:
        self._endless = endless
        self._epoch = epoch
        self.header = header
        self._files = files
        self._send = send
        self.acknowledged = self.closed = 0
        """Rounds that it has logged, and rounds handed over."""
        self._kept: deque[tuple[int, bytes]] = deque(maxlen=ROUNDS_IN_FLIGHT + 2)
        self._offered_at = self._resent_at = self._ended_at = self._heard_at = -float("inf")

    def is_silent(self, now: float) -> bool:
        return now - self._heard_at > _SILENCE_S

    def begin(self, header: Header, round: int) -> None:
        self.header = header
        self.acknowledged = self.closed = round

    def offer_run(self, now: float, wait_s: float = _REPEAT_S) -> None:
        if now - self._offered_at >= wait_s:
            self._offered_at = now
            header = self.header.model_dump_json().encode()
            self._post(
                RunOffer(epoch=self._epoch, header_json=header, under_way=self.closed > 0, endless=self._endless)
            )

    def deliver(self, reception: Reception, checkpoint: Checkpoint) -> None:
        message = pack(reception, self._epoch, checkpoint)
        self._kept.append((self.closed, message))
        self.closed += 1
        self._send(message)

    def end(self, now: float, *, complete: bool) -> None:
        if now - self._ended_at >= _REPEAT_S:
            self._ended_at = now
            self._post(End(epoch=self._epoch, rounds=self.closed, early=not (complete or self._endless)))

    def check(self, ack: Ack, now: float) -> bool:
        """Whether the ack is for this server and wants no file. A center of another server is offered the run."""
        if ack.epoch != self._epoch:
            self.offer_run(now, 0.1)
            return False
        self._heard_at = now
        if ack.wanted is not None:
            self._send_chunk(ack.wanted, ack.offset)
        return ack.wanted is None

    def acknowledge(self, ack: Ack, now: float) -> None:
        if ack.next_round > self.closed:
            raise Malformed("an acknowledgement of a round that was never sent")
        repeated = ack.next_round <= self.acknowledged
        self.acknowledged = max(self.acknowledged, ack.next_round)
        if ack.idle and now - self._resent_at >= _REPEAT_S / 2:
            self._resent_at = now
            for round, message in self._kept:
                if round >= ack.next_round:
                    self._send(message)
        elif repeated and not (ack.idle or ack.finished):
            raise Repeated("a stale acknowledgement")

    def _send_chunk(self, name: str, offset: int) -> None:
        if name not in self._files or offset > self._files[name].stat().st_size:
            raise Malformed("a request for a file that the run does not have")
        with self._files[name].open("rb") as file:
            file.seek(offset)
            self._post(Chunk(epoch=self._epoch, name=name, offset=offset, data=file.read(_CHUNK_BYTES)))

    def _post(self, message: Message) -> None:
        self._send(message.encode())
