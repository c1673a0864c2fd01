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
_BYTES_IN_FLIGHT = 2**24
"""Beyond the oldest round, no more is on its way to the center. A broker may drop what it cannot hold."""
_RESENT_BYTES_PER_S = 2**23
"""Large rounds take long to arrive, and copies of them would only add to that."""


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
        self._sent = 0
        """The first round that is held back."""
        self.has_logged = False
        """Whether it has logged any round of this server."""
        self._offered_at = self._resend_from = self._ended_at = self._heard_at = -float("inf")
        self._unclocked_bytes = 0
        """Sent since the last acknowledgement."""

    @property
    def is_backed_up(self) -> bool:
        return sum(len(message) for round, message in self._kept if round >= self.acknowledged) > _BYTES_IN_FLIGHT

    def is_silent(self, now: float) -> bool:
        return now - self._heard_at > _SILENCE_S

    def begin(self, header: Header, round: int) -> None:
        self.header = header
        self.acknowledged = self.closed = self._sent = round

    def offer_run(self, now: float, wait_s: float = _REPEAT_S) -> None:
        if now - self._offered_at >= wait_s:
            self._offered_at = now
            header = self.header.model_dump_json().encode()
            self._post(
                RunOffer(epoch=self._epoch, header_json=header, under_way=self.closed > 0, endless=self._endless)
            )

    def deliver(self, reception: Reception, checkpoint: Checkpoint) -> None:
        self._kept.append((self.closed, pack(reception, self._epoch, checkpoint)))
        self.closed += 1
        self._send_rounds(self.acknowledged, self._sent)

    def _send_rounds(self, oldest: int, first: int) -> None:
        """Send the rounds from `first` on, as many as may be in flight while the center lacks all from `oldest` on."""
        in_flight = 0
        for round, message in self._kept:
            if round >= oldest:
                in_flight += len(message)
            if round > oldest and in_flight > _BYTES_IN_FLIGHT:
                return
            if round >= first:
                self._send(message)
                self._sent = max(self._sent, round + 1)
                self._unclocked_bytes += len(message)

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
        self.has_logged |= not repeated
        if self._unclocked_bytes > _BYTES_IN_FLIGHT // 4:
            self._resend_from = now + self._unclocked_bytes / _RESENT_BYTES_PER_S
        self._unclocked_bytes = 0
        if ack.idle and now >= self._resend_from:
            self._resend_from = now + _REPEAT_S / 2
            self._send_rounds(ack.next_round, ack.next_round)
        elif not repeated:
            self._send_rounds(self.acknowledged, self._sent)
        elif not (ack.idle or ack.finished):
            raise Repeated("a stale acknowledgement")

    def _send_chunk(self, name: str, offset: int) -> None:
        if name not in self._files or offset > self._files[name].stat().st_size:
            raise Malformed("a request for a file that the run does not have")
        with self._files[name].open("rb") as file:
            file.seek(offset)
            self._post(Chunk(epoch=self._epoch, name=name, offset=offset, data=file.read(_CHUNK_BYTES)))

    def _post(self, message: Message) -> None:
        self._send(message.encode())
