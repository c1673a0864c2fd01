"""The channel server on MQTT."""

import secrets
from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

from cophase_channel.air.medium import compile_kernels
from cophase_channel.live.subscriber import ReadingsSubscriber
from cophase_channel.rounds.command_log import CommandLog
from cophase_channel.rounds.fusion_client import FusionClient
from cophase_channel.rounds.membership import Membership
from cophase_channel.rounds.message_sizes import MessageSizes
from cophase_channel.rounds.notices import Notices, in_short
from cophase_channel.rounds.open_rounds import OpenRounds
from cophase_channel.rounds.roster import Roster
from cophase_channel.rounds.run_phase import Phase, RunPhase
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.rounds.server_lock import ServerLock
from cophase_channel.rounds.status import StatusPublisher
from cophase_channel.sources import Sources
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput
from cophase_core.protocol.checkpoint import Checkpoint, CommandJournal, Resumption, RetainedJournal, SchedulerState
from cophase_core.protocol.codec import Duplicate, Malformed, Repeated, decode, expect_array, to_json
from cophase_core.protocol.fragments import Reassembler, split
from cophase_core.protocol.header import Header, input_paths
from cophase_core.protocol.messages import Ack, Claim, Hello, Leave, Uplink
from cophase_core.protocol.packet_limit import PacketLimit
from cophase_core.protocol.packets import Payload
from cophase_core.protocol.service import Service, Will, log
from cophase_core.protocol.topics import Topics
from cophase_core.rounds import ROUNDS_IN_FLIGHT, Event, Nominal, Reception
from cophase_core.text import describe, format_sensors, plural

_SAMPLES_IN_FLIGHT = 2**23
_DEAF_S = 1.5
"""The server hears its own claims. When none has come back for this long, the sensors are not to blame."""
_LAST_WAIT_S = 10


class ChannelService(Service):
    """Takes a run through the phases of `run_phase`, and passes each message to the part that it concerns."""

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
        surplus_waits: bool = False,
        nominal: Nominal = lambda *_: None,
    ) -> None:
        """Each sensor's lock is measured against its `nominal` samples. Without them, it follows from its weights.

        With `surplus_waits`, the run begins with exactly the scenario's sensors, and further nodes wait as spares.
        """
        super().__init__(topics)
        compile_kernels()
        self._epoch = secrets.token_hex(6)
        self._sources = sources = Sources(scenario.inputs, payload)
        self._scheduler = scheduler = RoundScheduler(scenario, sources)
        self._roster = Roster(scenario.sensors)
        header = header or Header.new(scenario, payload)
        if own_broker:
            self._limit = PacketLimit.of_own_broker()
            self._phase = RunPhase(Phase.CONNECTING)
        else:
            self._limit = self.packet_limit = PacketLimit()
            self._phase = RunPhase(Phase.CLAIMING)
        self._sizes = sizes = MessageSizes(self._limit, header)
        scheduler.check_live = sizes.check_live
        self._open_rounds = OpenRounds(
            sources,
            self._roster,
            sizes,
            lambda node, message: self.send(topics.down(node), message),
            nominal=nominal,
            own_faults=scheduler.sensors.foreign,
        )
        self._notices = Notices(topics, self.send)
        self._members = Membership(
            scheduler,
            self._roster,
            self._open_rounds,
            self._notices,
            topics,
            self.send,
            own_launcher=own_launcher,
            surplus_waits=surplus_waits,
        )
        scheduler.check_start = self._members.starts.check
        self._commands = CommandLog(scheduler, lambda: self._publisher.fitted(self._status(self._heard_at)))
        self._lock = ServerLock(self._epoch, topics.network, lambda m: self.send(topics.claims, m), alone=own_broker)
        self._fusion = FusionClient(
            self._epoch, header, input_paths(scenario, payload), self._send_to_center, endless=scheduler.is_endless
        )
        self._acks = Reassembler(Ack)
        self._publisher = StatusPublisher(topics, self._limit, partial(self.send, retain=True))
        self._readings: ReadingsSubscriber | None = None
        if keys := scenario.settings.live_readings:
            self._readings = readings = ReadingsSubscriber(topics, keys, scenario.sensors, lambda: scheduler.settings)
            self.companions = [readings]
            scheduler.sample_readings = lambda: readings.sample(self._advanced_at)
        self._unlogged: deque[Event] = deque(maxlen=20_000)
        self._heard_at = self._echo_at = self._advanced_at = 0.0
        self._last_round_at = -float("inf")
        """When the last round was due. The pace counts from then, so that the ticks do not slow it."""
        self._retained: RetainedJournal | None = None
        """What an earlier server left with the broker."""
        self.error: str | None = None
        """Why the run ended early, if it did."""
        self.subscriptions = [topics.claims, topics.up("+"), topics.ack, topics.launcher, topics.control, topics.join]
        self.subscriptions.insert(0, topics.journal)
        self.needed_topics = topics.of_rounds
        self.will = Will(topics.status, to_json({"state": "offline", "round": None, "sensors": []}), retain=True)

    @property
    def ready(self) -> bool:
        return not self._phase.is_(Phase.CLAIMING)

    @property
    def is_waiting(self) -> bool:
        """Also while sensors come and time out again, as they do if the broker drops their answers."""
        return super().is_waiting or not self._fusion.has_logged

    def connected(self, now: float) -> None:
        self._members.reconnected(now)
        self.most_bytes = self._limit.most_bytes
        self._heard_at = self._echo_at = now
        self._publisher.start_over()
        self._retain_journal()

    def disconnected(self) -> None:
        self._members.forget_leaves()

    def stop(self) -> None:
        """Leave without ending the run, so that another server can continue it."""
        if not self._phase.is_over:
            had_network = self.ready
            self._phase.enter(Phase.OFFLINE, self._heard_at)
            if had_network:
                self._publish_status(self._heard_at)
        self.done = True

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        topics = self.topics
        self._check_hearing(now)
        self._heard_at = now
        if topic == topics.journal:
            if self._phase.has_center:
                self._retained = None
            else:
                self._retained = _checked_journal(payload)
            return
        if retained:
            raise Repeated("a retained message")
        if topic == topics.control:
            self._members.confirm_leaves(float("inf"))
        elif topic != topics.join:
            self._members.confirm_leaves(now)
        if topic == topics.claims:
            if payload:  # a probe of the broker ends by clearing the topic
                self._on_claim(decode(payload, Claim), now)
        elif not self.ready:
            return
        elif topic == topics.join:
            self._on_join(payload, now)
        elif topic == topics.ack:
            if ack := self._acks.take(payload):
                self._on_ack(ack, now)
        elif topic == topics.control:
            self._commands.take(payload)
            self._answer_commands()
        elif topic == topics.launcher:
            self._members.launchers.hear(payload, now)
        else:
            self._on_answer(topic.rpartition("/")[2], payload, now)
            if not self._open_rounds.answered:
                return
        if self.ready and not self.done:
            self._advance(now)

    def tick(self, now: float) -> None:
        self._lock.tick(now)
        self.most_bytes = self._limit.most_bytes
        if self._phase.is_(Phase.CLAIMING):
            if not (self._lock.established and self._limit.is_settled):
                return
            self._sizes.check(self._scheduler.settings)
            self._phase.enter(Phase.CONNECTING, now)
        if self._members.unconfirmed_leaves(now):
            self._lock.claim(now)  # its echo shows that the broker is alive
        self._check_hearing(now)
        self._answer_commands()
        self._open_rounds.release(now)
        self._members.enforce_deadlines(now)
        if self._lacks_center(now):
            self._fusion.offer_run(now)
        self._advance(now)
        if not self.done:
            slow = self._open_rounds.long_awaited(now)
            awaited = self._waiting_for(now)
            if slow and not awaited:
                awaited = f"the answer of {format_sensors(slow)}"
            self.wait_for(awaited, now)
            if self._publisher.is_due(now):
                self._publish_status(now)

    def _send_to_center(self, message: bytes) -> None:
        for fragment in split(message, self._limit.passes):
            self.send(self.topics.air, fragment)

    def _retain_journal(self) -> None:
        """Have the broker retain the commands that no logged round holds yet, in case this server dies."""
        if self._phase.has_center and self._commands.accepted:
            journal = self._commands.journal(self._fusion.acknowledged)
            retained = RetainedJournal(run=self._fusion.header.id, **dict(journal))
            self.send(self.topics.journal, retained.encode(), retain=True)

    def _lacks_center(self, now: float) -> bool:
        return not self._phase.has_center or self._fusion.is_silent(now)

    def _check_hearing(self, now: float) -> None:
        if now - self._echo_at > _DEAF_S:
            self._members.reset_timeouts(now)

    def _on_claim(self, claim: Claim, now: float) -> None:
        self._lock.hear(claim)
        if claim.epoch == self._epoch:
            self._echo_at = now

    def _answer_commands(self) -> None:
        if not self._limit.is_settled:
            return
        accepted = self._commands.accepted
        replies = list(self._commands.replies())
        if self._commands.accepted > accepted:
            self._retain_journal()
        for reply in replies:
            self.dropped += not reply["ok"]
            self.send(self.topics.reply, to_json(reply))

    def _on_join(self, payload: bytes, now: float) -> None:
        message = None
        try:
            message = decode(payload, Hello, Leave)
            if isinstance(message, Hello):
                self._members.hello(message, now)
            else:
                self._members.leave(message.node, now)
        except Malformed as error:
            node = getattr(message, "node", error.keys.get("node"))
            self._notices.tell(node, f"a message on `join` was dropped: {error}", None, now)
            raise

    def _on_answer(self, node: str, payload: bytes, now: float) -> None:
        uplink = None
        try:
            uplink = decode(payload, Uplink)
            self._open_rounds.accept(node, uplink, now)
        except Malformed as error:
            is_usual = isinstance(error, Duplicate) or (isinstance(error, Repeated) and self._roster.is_own(node))
            if not is_usual:
                self._tell_of_drop(node, error, getattr(uplink, "round", error.keys.get("round")), now)
            raise
        self._roster.heard(node, now)

    def _tell_of_drop(self, node: str, error: Malformed, round: object, now: float) -> None:
        self._roster.note_drop(node, in_short(str(error)))
        known_round = None
        if type(round) is int:
            known_round = round
        self._notices.tell(node, f"an answer was dropped: {error}", known_round, now)

    def _on_ack(self, ack: Ack, now: float) -> None:
        if not self._fusion.check(ack, now):
            return
        if self._phase.is_(Phase.CONNECTING):
            if ack.error:
                raise BadInput(f"the fusion center refuses this server: {ack.error}")
            if ack.resume_json is None:
                self._fusion.offer_run(now, 0.1)
                return
            self._begin(Resumption.decode(ack.resume_json), now)
        for part in ack.feedback:
            self._open_rounds.feedback.hear(part.round, part.values)
        self._fusion.acknowledge(ack, now)
        if ack.model is not None:
            expect_array("model", ack.model, "<f8", (self._scheduler.settings.frame.model_values,))
            self._open_rounds.models.hear(ack.next_round - 1, ack.model)
        self._commands.forget(self._fusion.acknowledged)
        if ack.finished:
            self._finish(ack.error, now)

    def _begin(self, resumption: Resumption, now: float) -> None:
        """Begin the run, or continue it after the last round that the fusion center has logged."""
        scheduler = self._scheduler
        header = resumption.header
        checkpoint = resumption.checkpoint
        journals: list[CommandJournal] = []
        if self._retained and self._retained.run == header.id:
            journals.append(self._retained)
        if checkpoint:
            self._restore(checkpoint, resumption.settings, now)
            journals.append(checkpoint.journal)
        if self._readings:
            self._readings.latest.restore(resumption.devices)
        if journals:
            self._commands.restore(max(journals, key=lambda journal: journal.accepted))
        if checkpoint:
            log.info("continuing run %s from round %d", header.id, scheduler.round)
            self._unlogged.clear()
            scheduler.join_again(checkpoint.scheduler.foreign)
        self._members.knows_the_run = True
        self._commands.knows_the_run = True
        self._fusion.begin(header, scheduler.round)
        self._phase.enter(Phase.GATHERING, now)
        self._publisher.start_over()
        self._retain_journal()

    def _restore(self, checkpoint: Checkpoint, settings: Settings | None, now: float) -> None:
        if settings is None:
            raise Malformed("a checkpoint without its settings")
        try:
            self._scheduler.restore(checkpoint.scheduler, settings)
        except BadInput as error:
            raise Malformed(f"cannot continue from this state: {error}") from None
        self._members.gather_again(checkpoint.sensors, now)

    def _advance(self, now: float) -> None:
        """Do all that has become possible: close rounds, apply commands, open rounds, end the run."""
        scheduler = self._scheduler
        rounds = self._open_rounds
        self._advanced_at = now
        if rounds.stalled and scheduler.senders:
            rounds.reissue(scheduler.reissue, now)
        self._announce()
        while closed := rounds.close(now):
            self._hand_over(*closed)
        if self._phase.is_(Phase.GATHERING) and self._members.is_gathered(now):
            self._phase.enter(Phase.RUNNING, now)
        if self._phase.is_(Phase.RUNNING, Phase.ENDING):
            for plan in scheduler.plans(lambda: self._has_room(now)):
                rounds.open(plan, scheduler.state(), now)
                self._last_round_at = max(self._next_round_at, now - 2 * self.tick_s)
        self._members.dismiss_and_launch(self._fusion.acknowledged, now)
        self._announce()
        if scheduler.ended and (not rounds.rounds or (scheduler.stopped and rounds.stalled)):
            self._end(now)

    def _hand_over(self, reception: Reception, state: SchedulerState) -> None:
        """Send a closed round to the fusion center, with the events up to it and the checkpoint after it."""
        round = reception.plan.clock.round
        events = tuple(event for event in self._unlogged if event["round"] <= round)
        if events:
            self._unlogged = deque((e for e in self._unlogged if e["round"] > round), self._unlogged.maxlen)
        # The roster still holds those killed from a later round, which a restarted server needs for the next one.
        sensors = len(self._roster)
        checkpoint = Checkpoint(scheduler=state, journal=self._commands.journal(round + 1), sensors=sensors)
        self._fusion.deliver(replace(reception, events=events), checkpoint)

    @property
    def _next_round_at(self) -> float:
        if pace := self._scheduler.pace:
            return self._last_round_at + 1 / pace
        return self._last_round_at

    def _has_room(self, now: float) -> bool:
        in_flight = self._scheduler.round - self._fusion.acknowledged
        if in_flight >= ROUNDS_IN_FLIGHT or now < self._next_round_at or self._open_rounds.stalled:
            return False
        if self._fusion.is_backed_up or not self._sizes.is_known_for(self._scheduler.settings):
            return False
        if not self._open_rounds.feedback.can_plan(
            self._scheduler.round, self._scheduler.settings, self._fusion.acknowledged
        ):
            return False
        plans = (round.plan for round in self._open_rounds.rounds)
        return sum(p.clock.blocks * p.settings.frame.size * len(p.senders) for p in plans) < _SAMPLES_IN_FLIGHT

    def _announce(self) -> None:
        for event in self._scheduler.events:
            if event["event"] == "refused" and "id" in event["command"]:
                refusal = {"id": event["command"]["id"], "ok": False, "error": event["error"]}
                self.send(self.topics.reply, to_json(refusal))
            self.send(self.topics.events, to_json(event))
            if event["event"] != "join" or event["round"]:
                log.info("%s", describe(event))
        self._unlogged += self._scheduler.events
        self._scheduler.events.clear()

    def _end(self, now: float) -> None:
        if self._phase.is_(Phase.CONNECTING):
            self._finish("stopped before a fusion center had taken up the run; this server logged no round", now)
            return
        if not self._phase.is_(Phase.ENDING):
            self._phase.enter(Phase.ENDING, now)
        if self._scheduler.stopped and self._fusion.is_silent(now) and now - self._phase.since > _LAST_WAIT_S:
            self._finish("the fusion center is gone, so the last rounds are not logged", now)
        else:
            self._fusion.end(now, complete=self._scheduler.is_complete and not self._open_rounds.rounds)

    def _finish(self, error: str | None, now: float) -> None:
        log.info("finished after %d rounds", self._fusion.acknowledged)
        self.error = error
        self._phase.enter(Phase.FINISHED, now)
        self._publish_status(now)
        self._members.dismiss_all()
        self.done = True

    def _waiting_for(self, now: float) -> str | None:
        scheduler = self._scheduler
        missing = []
        if self._lacks_center(now):
            missing.append("the fusion center")
        if self._phase.is_(Phase.CONNECTING, Phase.GATHERING) and (count := self._members.awaited(now)):
            missing.append(f"{count} more {plural('sensor', count)}")
        elif expected := scheduler.sensors.expected:
            missing.append(f"the launcher to start {format_sensors(expected)}")
        elif (scheduler.no_senders and not scheduler.ended) or self._open_rounds.stalled:
            missing.append("a sensor that can transmit")
        return " and ".join(missing) or None

    def _status(self, now: float) -> dict[str, Any]:
        scheduler = self._scheduler
        waiting_for = None
        if not self._phase.is_over:
            waiting_for = self._waiting_for(now)
        dropped = self.dropped
        of_readings = {}
        if self._readings:
            dropped += self._readings.dropped
            of_readings["readings"] = self._readings.status()
        placed = max(scheduler.scenario.sensors, max(scheduler.sensors.present, default=0) + 1)
        return {
            "state": self._state(waiting_for),
            "round": self._fusion.acknowledged,
            "sensors": sorted(scheduler.sensors.present),
            "foreign": sorted(scheduler.sensors.present.intersection(scheduler.sensors.foreign)),
            "muted": sorted(scheduler.sensors.muted),
            "faults": {str(sensor): fault.model_dump() for sensor, fault in scheduler.sensors.faults.items()},
            "waiting_for": waiting_for,
            "error": self.error,
            "run": self._fusion.header.id,
            "server": self._epoch,
            "launcher": self._members.starts.capacity > 0,
            "spares": len(self._members.spares),
            "rounds_per_s": scheduler.pace,
            **scheduler.waiting.status(),
            "dropped": dropped,
            **of_readings,
            **self._sources.of_sensors(scheduler.settings, placed, scheduler.scenario.seed, scheduler.first_block),
            "packet_limit": self._limit.most_bytes,
            "settings": scheduler.settings.data,
            "nodes": self._roster.describe(),
        }

    def _state(self, waiting_for: str | None) -> str:
        if self._phase.is_over:
            return self._phase.current.value
        if waiting_for:
            return "waiting"
        if self._scheduler.paused and self._fusion.acknowledged == self._scheduler.round:
            return "paused"
        return "running"

    def _publish_status(self, now: float) -> None:
        self._publisher.publish(self._status(now), self._fusion.header, now)


def _checked_journal(payload: bytes) -> RetainedJournal:
    journal = RetainedJournal.decode(payload)
    journal.parsed()
    return journal
