"""The dashboard on MQTT: it keeps the latest of what a network says, and passes commands on."""

import asyncio
import contextlib
import secrets
import time
from typing import Any

from cophase.dashboard.advice import advice, fixed_keys, unused_keys
from cophase.dashboard.choices import choices
from cophase.dashboard.field import field_view
from cophase.dashboard.history import History
from cophase.dashboard.messages import Event, Feed, Sections, Segment, Status
from cophase.theories import predict
from cophase_core.config.settings import Settings
from cophase_core.protocol.codec import Malformed, from_json, to_json
from cophase_core.protocol.header import Header
from cophase_core.protocol.service import Service, log
from cophase_core.protocol.topics import Topics

_SILENCE_S = 5
"""A channel server repeats its status every second."""
_TRIES = 5


class DashboardService(Service):
    """The dashboard's MQTT client, which holds all that the page shows."""

    tick_s = 0.1

    def __init__(self, topics: Topics) -> None:
        super().__init__(topics)
        self.subscriptions = [topics.reply, topics.run, topics.status, topics.feed, topics.events]
        self.header: Header | None = None
        self.history = History()
        self._status: Status | None = None
        self._known: set[int] = set()
        """Every sensor that the run has had, so that the page can offer to start the dead ones."""
        self._advice: tuple[Sections | None, int, dict[str, Any] | None] = (None, 0, None)
        """Some settings, a number of sensors, and the advice on them."""
        self._replies: dict[str, asyncio.Future[dict[str, Any]]] = {}
        self._ticked_at = self._status_at = -float("inf")
        self._changes = 0
        self._frame: tuple[object, str, bytes] = (None, "", b"")

    def tick(self, now: float) -> None:
        self._ticked_at = now

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        data = from_json(payload)
        topics = self.topics
        try:
            if topic == topics.status:
                self._on_status(Status.model_validate(data), now)
            elif topic == topics.run:
                self.header = Header.model_validate(data)
                self._follow(self.header.id)
            elif topic == topics.feed:
                self._on_feed(Feed.model_validate(data))
            elif topic == topics.events:
                self.history.announced.append(Event.model_validate(data))
            elif (reply := self._replies.get(data["id"])) and not reply.done():
                reply.set_result(data)
        except (KeyError, TypeError, ValueError) as error:
            raise Malformed(f"not a message of this topic: {error}") from None
        self._changes += 1

    def _on_status(self, status: Status, now: float) -> None:
        if status.run:
            self._follow(status.run)
        elif self._status:  # the last will of a channel server tells nothing but its end
            status = self._status.model_copy(update={"state": status.state})
        self._status = status
        self._status_at = now
        self._known.update(status.sensors)

    def _on_feed(self, feed: Feed) -> None:
        if feed.run == self.history.run:
            self.history.take(feed)
            self._known.update(sensor for event in feed.events for sensor in event.sensors)

    def _follow(self, run: str) -> None:
        if run != self.history.run:
            self.history = History(run)
            self._known = set()

    async def request(self, command: dict[str, Any]) -> dict[str, Any]:
        """Send a command, again each second under one id, and return the reply."""
        id = f"dashboard-{secrets.token_hex(8)}"
        reply: asyncio.Future[dict[str, Any]] = asyncio.get_running_loop().create_future()
        self._replies[id] = reply
        try:
            for _ in range(_TRIES):
                self.send(self.topics.control, to_json(command | {"id": id}))
                with contextlib.suppress(TimeoutError):
                    return await asyncio.wait_for(asyncio.shield(reply), 1)
        finally:
            del self._replies[id]
        return {"ok": False, "error": f"no channel server answered within {_TRIES} s"}

    async def keep_predicting(self) -> None:
        """Work out each segment's theory, the newest first, here rather than in the fusion center."""
        while True:
            history = self.history
            if unknown := history.segments.keys() - history.theories.keys():
                history.theories[max(unknown)] = await asyncio.to_thread(_theory, history.segments[max(unknown)])
                self._changes += 1
            await asyncio.sleep(self.tick_s)

    async def keep_advising(self) -> None:
        """Work out the advice whenever the settings or the number of sensors change."""
        while True:
            header = self.header
            status = self._status
            if header and status and status.settings and header.id == status.run:
                subject = (status.settings, len(status.sensors))
                if subject != self._advice[:2]:
                    self._advice = (*subject, await asyncio.to_thread(_advice, header, *subject))
                    self._changes += 1
            await asyncio.sleep(self.tick_s)

    async def keep_picturing(self) -> None:
        """Work out the field of the latest feed. It rests as long as that took, to leave the network its time."""
        pictured = None
        while True:
            history = self.history
            began = time.monotonic()
            if history.feed is not None and history.feed is not pictured:
                pictured = history.feed
                view = await asyncio.to_thread(_field, pictured)
                if view != history.field:
                    history.field = view
                    self._changes += 1
            await asyncio.sleep(max(self.tick_s, time.monotonic() - began))

    def frame(self) -> tuple[str, bytes]:
        """A name for all that the page shows, which changes when that does, and its JSON."""
        state = self._state(time.monotonic())
        if self._frame[0] != (state, self._changes):
            name = secrets.token_hex(4)
            status = self._status
            data = {
                "name": name,
                "network": self.topics.network,
                "state": state,
                "description": self._description(),
                "status": status and status.model_dump(),
                "known": sorted(self._known),
                "choices": self._choices(),
                "advice": self._current_advice(),
                **self.history.data(),
            }
            self._frame = (state, self._changes), name, to_json(data)
        return self._frame[1:]

    def _description(self) -> str:
        if self.header is None or self.header.id != self.history.run:
            return ""
        return str(self.header.scenario.get("description") or "")

    def _choices(self) -> dict[str, Any]:
        if self._status is None or self._status.settings is None:
            return {}
        return choices(str(self._status.settings.scheme.get("kind")))

    def _current_advice(self) -> dict[str, Any] | None:
        """The advice, unless it is on other settings than those in force."""
        settings, _, given = self._advice
        if self._status and self._status.settings == settings:
            return given
        return None

    def _state(self, now: float) -> str:
        """The channel server's own state, unless there is reason to doubt it."""
        if self._status and self._status.state == "finished":
            return "finished"
        if now - self._ticked_at > 2:
            return "no_broker"
        if self._status is None:
            return "no_server"
        if now - self._status_at > _SILENCE_S:
            return "offline"
        return self._status.state


def _advice(header: Header, settings: Sections, sensors: int) -> dict[str, Any]:
    """The advice on some settings. It is empty if it cannot be had here, as with `_theory`."""
    try:
        keys = {"unused": unused_keys(header.parsed, settings), "fixed": fixed_keys(header.parsed)}
        return advice(header.parsed, settings, sensors) | keys
    except Exception as error:
        log.info("no advice on the settings: %r", str(error)[:200])
        return {"cautions": [], "remedy": {}, "unused": [], "fixed": []}


def _field(feed: Feed) -> dict[str, Any] | None:
    """A feed's picture of the field. There is none if it cannot be had here, as with `_theory`."""
    channel = feed.segments[-1].settings.get("channel")
    if not isinstance(channel, dict) or channel.get("observers") is None:
        return None
    try:
        checked: dict[str, Any] | None = from_json(to_json(field_view(feed)))
    except Exception as error:
        log.info("no picture of the field: %r", str(error)[:200])
        return None
    return checked


def _theory(segment: Segment) -> dict[str, float]:
    """A segment's closed forms. There are none here if the network runs a plug-in that this process lacks."""
    if not segment.predictable:
        return {}
    try:
        settings = Settings.model_validate(segment.settings)
        theory = predict(settings, tuple(segment.sensors), segment.blocks_per_round)
        checked: dict[str, float] = from_json(to_json(theory))
    except Exception as error:
        log.info("no theory from round %d: %r", segment.from_round, str(error)[:200])
        return {}
    return checked
