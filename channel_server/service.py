"""The channel server on MQTT."""

import secrets
from collections import deque
from dataclasses import replace
from typing import Any

import aiomqtt

from channel_server.air import compile_kernels
from channel_server.claim import Claimant
from channel_server.control import Control, read_note
from channel_server.courier import Courier
from channel_server.director import Director
from channel_server.flight import Flight
from channel_server.membership import Membership
from channel_server.roster import Roster
from channel_server.sources import Sources
from cophase_core.errors import BadInput
from cophase_core.header import Header, input_paths
from cophase_core.link import Service, log
from cophase_core.messages import Claim, Hello, Leave, Position, Uplink
from cophase_core.packets import Payload
from cophase_core.phrases import describe, named
from cophase_core.rounds import ROUNDS_IN_FLIGHT, Event
from cophase_core.scenario import Scenario
from cophase_core.settings import Settings
from cophase_core.topics import Topics
from cophase_core.wire import Malformed, Repeated, decode, from_json, to_json

_SAMPLES_IN_FLIGHT = 2**23
_DEAF_S = 1.5
"""The server hears its own claims. When it has heard nothing for this long, the sensors are not to blame."""
_RECONNECTION_S = 2.0
_LAUNCHER_SILENCE_S = 5
_LAST_WAIT_S = 10


class ChannelService(Service):
    tick_s = 0.02

    def __init__(
        self,
        topics: Topics,
        scenario: Scenario,
        payload: Payload | None = None,
        *,
        header: Header | None = None,
        own_launcher: bool = False,
        own_broker: bool = False,
    ) -> None:
        super().__init__()
        compile_kernels()
        self._topics = topics
        self._epoch = secrets.token_hex(6)
        sources = Sources(scenario.inputs, payload)
        self._director = director = Director(scenario, sources)
        self._roster = Roster()
        self._flight = Flight(sources, self._roster, lambda node, down: self.send(topics.down(node), down))
        self._members = Membership(director, self._roster, self._flight, topics, self.send)
        self._control = Control(director, lambda: self._status(self._heard_at))
        self._claimant = Claimant(self._epoch, topics.network, lambda m: self.send(topics.claims, m), alone=own_broker)
        header = header or Header.new(scenario, payload)
        self._courier = Courier(self._epoch, header, input_paths(scenario, payload), lambda m: self.send(topics.air, m))
        self._unlogged: deque[Event] = deque(maxlen=20_000)
        self._launcher_at = float("inf") if own_launcher else -float("inf")
        self._heard_at = self._next_round_at = self._status_at = 0.0
        self._stopped_at: float | None = None
        self._shown: tuple[Any, ...] = ()
        self._last_state: str | None = None
        self._note: dict[str, Any] | None = None
        self.error: str | None = None
        """Why the run ended early, if it did."""
        self.subscriptions = [topics.claims, topics.up("+"), topics.ack, topics.launcher, topics.control, topics.join]
        self.subscriptions.insert(0, topics.journal)
        self.will = aiomqtt.Will(
            topics.status, to_json({"state": "offline", "round": None, "sensors": []}), retain=True
        )

    @property
    def ready(self) -> bool:
        return self._claimant.established

    def connected(self, now: float) -> None:
        self._members.doubt_silence(now + _RECONNECTION_S)
        self._heard_at, self._shown = now, ()
        self._leave_note()

    def stop(self) -> None:
        """Leave without ending the run, so that another server can continue it."""
        self._last_state = "offline"
        if self.ready:
            self._publish_status(self._heard_at)
        self.done = True

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        topics = self._topics
        self._check_hearing(now)
        self._heard_at = now
        if topic == topics.journal:
            self._note = None if self._courier.linked else read_note(payload)
            return
        if retained:
            raise Repeated("a retained message")
        if topic == topics.claims:
            self._claimant.hear(decode(payload, Claim))
        elif not self.ready:
            return
        elif topic == topics.join:
            self._on_join(decode(payload, Hello, Leave), now)
        elif topic == topics.ack:
            self._on_position(decode(payload, Position), now)
        elif topic == topics.control:
            accepted, reply = self._control.accepted, self._control.handle(payload)
            self.dropped += not reply["ok"]
            if self._control.accepted > accepted:
                self._leave_note()
            self.send(topics.reply, to_json(reply))
        elif topic == topics.launcher:
            if from_json(payload, 1000) != {"launcher": True}:
                raise Malformed("not a launcher's heartbeat")
            self._launcher_at = max(now, self._launcher_at)
        else:
            node = topic.rpartition("/")[2]
            self._flight.accept(node, decode(payload, Uplink), now)
            self._roster.heard(node, now)
            if not self._flight.answered:
                return
        if self.ready and not self.done:
            self._advance(now)

    def tick(self, now: float) -> None:
        self._claimant.tick(now)
        if not self.ready:
            return
        self._check_hearing(now)
        self._members.enforce_deadlines(now)
        if self._courier.absent(now):
            self._courier.introduce(now)
        self._advance(now)
        if not self.done:
            self.wait_for(self._waiting_for(now), now)
            self._publish_status(now)

    def _leave_note(self) -> None:
        """Have the broker retain the commands that no logged round holds yet, in case this server dies."""
        if self._courier.linked and self._control.accepted:
            note = self._control.memo(self._courier.acknowledged) | {"run": self._courier.header.id}
            self.send(self._topics.journal, to_json(note), retain=True)

    def _check_hearing(self, now: float) -> None:
        if now - self._heard_at > _DEAF_S:
            self._members.doubt_silence(now)

    def _on_join(self, message: Hello | Leave, now: float) -> None:
        if isinstance(message, Hello):
            self._members.hello(message, now)
        else:
            self._members.lose(message.node, "loss")

    def _on_position(self, position: Position, now: float) -> None:
        courier = self._courier
        if not courier.check(position, now):
            return
        if not courier.linked:
            if position.error:
                raise BadInput(f"the fusion center refuses this server: {position.error}")
            if position.resume_json is None:
                courier.introduce(now, 0.1)
                return
            self._link(from_json(position.resume_json), now)
        courier.acknowledge(position, now)
        self._control.forget(courier.acknowledged)
        if position.finished:
            self._finish(position.error, now)

    def _link(self, resume: Any, now: float) -> None:
        """Begin, or continue after the last round that the fusion center has logged."""
        director = self._director
        try:
            header, memo = Header.model_validate(resume["header"]), resume["memo"]
            journals = [self._note] if self._note and self._note["run"] == header.id else []
            if memo:
                director.restore(memo["director"], Settings.model_validate(resume["settings"]))
                self._members.gather_again(int(memo["sensors"]), now)
                journals.append(memo["control"])
            if journals:
                self._control.restore(max(journals, key=lambda journal: journal["accepted"]))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise Malformed(f"cannot continue from this state: {error!r}") from None
        if memo:
            log.info("continuing run %s from round %d", header.id, director.round)
            self._unlogged.clear()
            if director.present:
                director.join(director.present)
        self._courier.link(header, director.round)
        self._shown = ()
        self._leave_note()

    def _advance(self, now: float) -> None:
        """Do all that has become possible: close rounds, apply commands, open rounds, end the run."""
        director, flight, courier = self._director, self._flight, self._courier
        director.can_start = now - self._launcher_at < _LAUNCHER_SILENCE_S
        if flight.stalled and director.senders:
            flight.reissue(director.reissue, now)
        self._announce()
        while closed := flight.close(now):
            reception, state = closed
            round, events = reception.plan.clock.round, []
            for _ in range(len(self._unlogged)):
                event = self._unlogged.popleft()
                events.append(event) if event["round"] <= round else self._unlogged.append(event)
            memo = {"director": state, "control": self._control.memo(round + 1), "sensors": len(director.present)}
            courier.deliver(replace(reception, events=tuple(events)), memo)
        while courier.linked and not self._members.awaited(now):
            for command, error in director.apply_due():
                if error and command.id is not None:
                    self.send(self._topics.reply, to_json({"id": command.id, "ok": False, "error": error}))
            if not self._may_plan(now):
                break
            flight.open(director.plan(), director.state(), now)
            if rate := director.scenario.rounds_per_s:
                self._next_round_at = max(self._next_round_at + 1 / rate, now + 1 / rate - 2 * self.tick_s)
        self._members.carry_out(courier.acknowledged, now)
        self._announce()
        if director.ended and (not flight.rounds or (director.stopped and flight.stalled)):
            self._end(now)

    def _may_plan(self, now: float) -> bool:
        director = self._director
        in_flight = director.round - self._courier.acknowledged
        if in_flight >= ROUNDS_IN_FLIGHT or now < self._next_round_at:
            return False
        if director.ended or director.paused or director.expected or director.starved or self._flight.stalled:
            return False
        plans = (round.plan for round in self._flight.rounds)
        return sum(p.clock.blocks * p.settings.frame.size * len(p.senders) for p in plans) < _SAMPLES_IN_FLIGHT

    def _announce(self) -> None:
        for event in self._director.events:
            self.send(self._topics.events, to_json(event))
            if event["event"] != "join" or event["round"]:
                log.info("%s", describe(event))
        self._unlogged += self._director.events
        self._director.events.clear()

    def _end(self, now: float) -> None:
        self._stopped_at = self._stopped_at or now
        if not self._courier.linked:
            self._finish(None, now)
        elif self._director.stopped and self._courier.absent(now) and now - self._stopped_at > _LAST_WAIT_S:
            self._finish("the fusion center is gone, so the last rounds are not logged", now)
        else:
            self._courier.end(now)

    def _finish(self, error: str | None, now: float) -> None:
        log.info("finished after %d rounds", self._courier.acknowledged)
        self.error, self._last_state = error, "finished"
        self._publish_status(now)
        self._members.dismiss_all()
        self.done = True

    def _waiting_for(self, now: float) -> str | None:
        director, missing = self._director, []
        if self._courier.absent(now):
            missing.append("the fusion center")
        if count := self._members.awaited(now):
            missing.append(f"{count} more sensor{'s' if count > 1 else ''}")
        elif director.expected:
            missing.append(f"the launcher to start {named(director.expected)}")
        elif (director.starved and not director.ended) or self._flight.stalled:
            missing.append("a sensor that can transmit")
        return " and ".join(missing) or None

    def _status(self, now: float) -> dict[str, Any]:
        director, waiting_for = self._director, None if self._last_state else self._waiting_for(now)
        paused = director.paused and self._courier.acknowledged == director.round
        return {
            "state": self._last_state or ("waiting" if waiting_for else "paused" if paused else "running"),
            "round": self._courier.acknowledged,
            "sensors": sorted(director.present),
            "muted": sorted(director.muted),
            "faults": director.state()["faults"],
            "waiting_for": waiting_for,
            "error": self.error,
            "run": self._courier.header.id,
            "server": self._epoch,
            "launcher": director.can_start,
            "dropped": self.dropped,
            "settings": director.settings.data,
            "nodes": self._roster.describe(),
        }

    def _publish_status(self, now: float) -> None:
        """At once on a change of state, ten times a second while rounds go by, and else once a second."""
        if not self._last_state and now - self._status_at < 0.05:
            return
        status = self._status(now)
        shown = (status["round"], status["dropped"], {k: v for k, v in status.items() if k not in ("round", "dropped")})
        if not self._shown:
            self.send(self._topics.run, self._courier.header.model_dump_json().encode(), retain=True)
        elif shown[2] == self._shown[2] and now - self._status_at < (1 if shown == self._shown else 0.1):
            return
        self._shown, self._status_at = shown, now
        self.send(self._topics.status, to_json(status), retain=True)
