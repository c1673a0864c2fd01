"""The fusion center on MQTT."""

from typing import Any

from cophase_core import limits
from cophase_core.errors import BadInput, RunFailed
from cophase_core.protocol.checkpoint import Resumption
from cophase_core.protocol.codec import Malformed, Repeated, from_json, to_json
from cophase_core.protocol.fragments import Reassembler, split
from cophase_core.protocol.header import Header, too_new
from cophase_core.protocol.messages import Ack, Chunk, End, RoundSamples, RunOffer
from cophase_core.protocol.round_samples import unpack
from cophase_core.protocol.service import Service, log
from cophase_core.protocol.topics import Topics
from cophase_core.schemes.vectors import scores_of
from cophase_fusion.center import Center
from cophase_fusion.feed import Feed
from cophase_fusion.fused import fused_messages
from cophase_fusion.run_locator import RunLocator
from cophase_fusion.scoring.totals import Totals

_LEAST_BYTES = 512
_FUSED_BYTES = 100_000
"""Below the packet limits that brokers have by default, which the server measures only as far as it needs."""
_IDLE_S = 0.5
_WILL_GRACE_S = 0.5
_FEED_S = 0.2
_LOG_LINE_S = 5
_OFFER_PATIENCE_S = 0.5
_RUN_PATIENCE_S = 5
"""The silences after which the center says what it waits for: before it has accepted a run, and after."""
_LINGER_S = 2
"""After the last round, the time for the channel server to hear that the run is logged."""


class FusionService(Service):
    """Accepts a run, passes its rounds to the `Center` in order, and acknowledges each once it is logged."""

    def __init__(self, topics: Topics, locator: RunLocator, *, only_run: str | None = None) -> None:
        """`only_run` is the id of the one run to serve."""
        super().__init__(topics)
        locator.check()
        self._locator = locator
        self._only_run = only_run
        self.center: Center | None = None
        self.summary: dict[str, Any] | None = None
        self._epoch: str | None = None
        self._endless = False
        self._will_at: float | None = None
        """When the server's last will came, if it has not spoken since."""
        self._ticked_at = 0.0
        self.error: str | None = None
        self._feed: Feed | None = None
        self._recent = Totals()
        self._busy_at = 0.0
        self._heard_at = 0.0
        self._fed_at = 0.0
        self._logged_at = 0.0
        self._closed_at: float | None = None
        self.subscriptions = [topics.air, topics.status]
        self.needed_topics = [topics.air, topics.ack]
        self._air = Reassembler(RunOffer, Chunk, RoundSamples, End)

    def connected(self, now: float) -> None:
        self._heard_at = now
        self._report(now, idle=True)

    def disconnected(self) -> None:
        """A broker that shuts down publishes the will of a healthy server just before."""
        if self._will_at is not None and self._ticked_at - self._will_at < _WILL_GRACE_S:
            self._will_at = None

    def stop(self) -> None:
        """Write a summary of what is logged, and leave the run open to be continued."""
        if self.center and self.summary is None:
            self.summary = self.center.close(finished=self._ends_cleanly, continuable=True)
        self.done = True

    @property
    def _ends_cleanly(self) -> bool:
        """Whether leaving the run now cuts nothing short."""
        return self._endless and self._will_at is None

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        if topic == self.topics.status:
            self._on_status(from_json(payload), retained, now)
            return
        message = self._air.take(payload)
        if message is None:
            self._busy_at = now
            return
        try:
            if isinstance(message, RunOffer):
                self._on_offer(message, now)
            elif self.center is None or message.epoch != self._epoch:
                raise Repeated("a message of another channel server")
            elif self.summary is not None:
                self._report(now)
            elif isinstance(message, RoundSamples):
                self._on_round(self.center, message, now)
            elif isinstance(message, Chunk):
                self._on_chunk(self.center, message, now)
            elif message.rounds == self.center.summarizer.rounds:
                self._close(self.center, now, early=message.early)
        except RunFailed as error:
            if self.center is None:
                raise
            self._close(self.center, now, str(error))

    def tick(self, now: float) -> None:
        self._ticked_at = now
        if self._closed_at is not None and now - self._closed_at > _LINGER_S:
            self.done = True
        if now - self._busy_at >= _IDLE_S:
            self._report(now, idle=True)
        if now - self._fed_at >= _FEED_S:
            self._publish_feed(now)
        patience_s = _RUN_PATIENCE_S if self._epoch else _OFFER_PATIENCE_S
        if now - self._heard_at > patience_s:
            self.wait_for(f"a channel server on network '{self.topics.network}'", now)
        else:
            self.wait_for(None, now)

    def _on_status(self, status: Any, retained: bool, now: float) -> None:
        if not isinstance(status, dict):
            raise Malformed("not a status")
        limit = status.get("packet_limit")
        if type(limit) is int and _LEAST_BYTES <= limit <= limits.MESSAGE_BYTES:
            self.most_bytes = limit
        if status.get("state") == "offline" and "server" not in status and not retained:
            self._will_at = self._will_at or now
        if self._epoch and status.get("server") == self._epoch:
            self._heard_at = now
            self._will_at = None
            self.done = self.summary is not None and status.get("state") == "finished"

    def _on_offer(self, offer: RunOffer, now: float) -> None:
        data = from_json(offer.header_json)
        if reason := too_new(data):
            self.send(self.topics.ack, Ack(epoch=offer.epoch, error=f"the run {reason} the center").encode())
            return
        try:
            header = Header.model_validate(data)
            _ = header.parsed
        except ValueError as error:
            raise Malformed(f"a run that cannot be served here: {error}") from None
        if self._only_run not in (None, header.id):
            raise Repeated("an offer of another run")
        center = self.center
        continues = center and (
            center.header.id == header.id or (not offer.under_way and center.header.same_job(header))
        )
        if center and not continues and (offer.under_way or not self._locator.many or self.summary):
            reason = f"it is logging run {center.header.id}, of another scenario; restart it with another --out"
            self.send(self.topics.ack, Ack(epoch=offer.epoch, error=reason).encode())
            return
        if center is None or not continues:
            center = self._begin(header, offer.under_way)
        self._epoch = offer.epoch
        self._endless = offer.endless
        self._heard_at = now
        if center.done and self.summary is None:
            self._close(center, now)
        self._report(now, idle=True, resume=True)

    def _begin(self, header: Header, under_way: bool) -> Center:
        if self.center:
            log.warning("run %s ends here: a channel server with another scenario has begun", self.center.header.id)
            self.center.close(finished=self._ends_cleanly, continuable=True)
        center = self._locator.open(header, under_way=under_way)
        self.center = center
        self._feed = Feed(center)
        rounds = center.summarizer.rounds
        where = center.folder.path if center.folder else None
        if rounds:
            log.info("continuing %s from round %d", where, rounds)
        else:
            log.info("logging to %s from round 0", where)
        return center

    def _publish_feed(self, now: float) -> None:
        if self._feed and self._feed.unseen:
            message = self._feed.message() | {"dropped": self.dropped}
            text = to_json(message)
            if len(text) > self.most_bytes:
                text = to_json(message | {"field": None})
            self.send(self.topics.feed, text, retain=True)
            self._fed_at = now

    def _on_round(self, center: Center, samples: RoundSamples, now: float) -> None:
        if samples.round != center.summarizer.rounds:
            raise Repeated("a round out of turn")
        reception, checkpoint = unpack(samples)
        record = center.log(center.pipeline.detect(reception), checkpoint)
        for message in fused_messages(reception, center.rows, min(self.most_bytes, _FUSED_BYTES)):
            self.send(self.topics.fused, message)
        self.send(self.topics.results, to_json(center.result(record)))
        if center.done:
            self._close(center, now)
        else:
            self._report(now)
        self._recent.add(record.tallies)
        if now - self._logged_at >= _LOG_LINE_S:
            tallies = self._recent.tallies()
            if scores_of(record.plan.settings.scheme):  # their mean since the last line would lag behind the model
                tallies = record.tallies
            rates = [f"{name} {tally.value:.3g}" for name, tally in tallies.items() if tally.trials]
            log.info("%s", ", ".join([f"round {samples.round}: {len(record.active)} sensors", *rates[:1]]))
            self._recent = Totals()
            self._logged_at = now

    def _on_chunk(self, center: Center, chunk: Chunk, now: float) -> None:
        copy, offset = self._wanted()
        if copy is None or center.folder is None or (chunk.name, chunk.offset) != (copy, offset):
            raise Repeated("a chunk out of turn")
        manifest = center.header.files[copy]
        center.folder.append_input(copy, chunk.data[: manifest.size - offset])
        if not chunk.data and offset < manifest.size:
            raise BadInput(f"{manifest.name} changed while the run was starting; start again")
        self._report(now, resume=True)

    def _wanted(self) -> tuple[str | None, int]:
        """The first file of which the folder lacks a part, and how much of it there is."""
        center = self.center
        if not center or not center.folder or self.summary is not None or center.summarizer.rounds:
            return None, 0
        for copy, manifest in center.header.files.items():
            path = center.folder.input_path(copy)
            if not path.exists():
                return copy, 0
            size = path.stat().st_size
            if size < manifest.size:
                return copy, size
        return None, 0

    def _close(self, center: Center, now: float, error: str | None = None, *, early: bool = False) -> None:
        try:
            self.summary = center.close(finished=not (error or early), continuable=bool(error), failure=error)
        except RunFailed as failure:
            error = str(failure)
            self.summary = center.close(finished=False, continuable=True, failure=error)
        self.error = error
        self._closed_at = now
        self._publish_feed(now)
        self._report(now)

    def _report(self, now: float, *, idle: bool = False, resume: bool = False) -> None:
        copy, offset = self._wanted()
        next_round = 0
        feedback = []
        model = None
        state = None
        if self.center:
            next_round = self.center.summarizer.rounds
            feedback = self.center.feedback.parts()
            model = self.center.model
            if resume:
                state = _resumption(self.center).encode()
        ack = Ack(
            epoch=self._epoch,
            next_round=next_round,
            idle=idle,
            wanted=copy,
            offset=offset,
            resume_json=state,
            feedback=feedback,
            model=model,
            finished=self.summary is not None,
            error=self.error,
        )
        self._busy_at = now
        for fragment in split(ack.encode(), self.most_bytes):
            self.send(self.topics.ack, fragment)


def _resumption(center: Center) -> Resumption:
    """What a channel server needs to go on from the last logged round."""
    last = center.summarizer.last
    return Resumption(
        header=center.header,
        checkpoint=center.checkpoint,
        settings=last.plan.settings if last else None,
        devices=center.summarizer.devices or (),
    )
