"""An MQTT broker in memory, on a made-up clock. It drives services as `mqtt.connection.serve` does."""

import heapq
import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import count

from paho.mqtt.client import topic_matches_sub

from cophase_core.errors import BadInput, RunFailed
from cophase_core.protocol.service import Service

LATENCY_S = 0.001
RECONNECTION_S = 0.2

_matches = cache(topic_matches_sub)


@dataclass(frozen=True)
class Impairment:
    """What befalls each message on its way to each subscriber. Unequal delays reorder messages."""

    loss: float = 0
    repeats: float = 0
    delay_s: float = 0


@dataclass(eq=False)
class Process:
    """A service on the bus."""

    service: Service
    alive: bool = True
    connection: int | None = None
    """A message reaches only the connection that it was sent to."""
    backlog: list | None = None
    """What is due to it while it is frozen."""
    companions: Sequence["Process"] = ()
    error: Exception | None = None
    """The refusal or failure that it ended with. Any other exception fails the test."""


class Bus:
    """Subscriptions with wildcards, retained messages and wills. Time passes only in `run` and `until`."""

    def __init__(self, seed=0):
        self.now = 1000.0
        self.impairment = Impairment()
        self.blocked = lambda topic, payload: False
        """Picks messages that the broker never gets."""
        self.packet_limit = None
        """The largest payload. A larger one is dropped, and listed in `oversized`."""
        self.oversized = []
        self.watchers = []
        """Called with the topic and payload of every message that the broker gets."""
        self.retained = {}
        self.processes = []
        self._rng = random.Random(seed)
        self._agenda = []
        self._numbers = count()
        self._up_at = 0.0

    def after(self, delay_s, action):
        heapq.heappush(self._agenda, (self.now + delay_s, next(self._numbers), action))

    def run(self, seconds):
        self._run(lambda: False, seconds)

    def until(self, condition, within_s=20):
        """Run until the condition gives something true, and return that."""
        found = self._run(condition, within_s)
        assert found, f"waited {within_s} made-up seconds in vain"
        return found

    def start(self, service):
        process = Process(service)
        self.processes.append(process)
        self.after(0, partial(self._connect, process))
        process.companions = [self.start(companion) for companion in service.companions]
        return process

    def stop(self, process):
        """As SIGTERM does."""
        self._call(process, process.service.stop)

    def kill(self, process):
        """As SIGKILL does."""
        if process.alive:
            connected, will = process.connection is not None, process.service.will
            self._remove(process)
            if connected and will:
                self.publish(*will)

    def freeze(self, process):
        if process.backlog is None:
            process.backlog = []

    def thaw(self, process):
        backlog, process.backlog = process.backlog or [], None
        for action in backlog:
            action()

    def shut_down_broker(self, away_s=0.1):
        """As Mosquitto does on SIGTERM: the wills of all reach those who are still connected."""
        for process in list(self.processes):
            if process.connection is not None and process.service.will:
                self.publish(*process.service.will)
        self._up_at = self.now + away_s
        self.after(2 * LATENCY_S, partial(self.restart_broker, away_s))

    def restart_broker(self, away_s=0.1):
        """Retained messages and those under way are lost, and no will is published."""
        self.retained.clear()
        self._up_at = self.now + away_s
        for process in self.processes:
            if process.connection is not None:
                process.connection = None
                process.service.disconnected()
                self.after(RECONNECTION_S, partial(self._connect, process))

    def publish(self, topic, payload, retain=False):
        if self.now < self._up_at or self.blocked(topic, payload):
            return
        if self.packet_limit and len(payload) > self.packet_limit:
            self.oversized.append(topic)
            return
        if retain:
            self.retained[topic] = payload
        for watcher in self.watchers:
            watcher(topic, payload)
        for process in self.processes:
            self._forward(process, topic, payload, retained=False)

    def _run(self, condition, seconds):
        end = self.now + seconds
        while not (found := condition()):
            if not self._agenda or self._agenda[0][0] > end:
                self.now = end
                break
            self.now, _, action = heapq.heappop(self._agenda)
            action()
        return found

    def _forward(self, process, topic, payload, retained):
        if process.connection is None or not any(_matches(s, topic) for s in process.service.subscriptions):
            return
        impairment, draw = self.impairment, self._rng.random
        for _ in range(0 if draw() < impairment.loss else 2 if draw() < impairment.repeats else 1):
            arrive = partial(self._arrive, process, process.connection, topic, payload, retained)
            self.after(LATENCY_S + impairment.delay_s * draw() ** 4, arrive)

    def _arrive(self, process, connection, *message):
        if process.backlog is not None:
            process.backlog.append(partial(self._arrive, process, connection, *message))
        elif process.connection == connection:
            self._call(process, process.service.deliver, *message, self.now)

    def _connect(self, process):
        if not process.alive:
            return
        if self.now < self._up_at or process.backlog is not None:
            self.after(RECONNECTION_S, partial(self._connect, process))
            return
        process.connection = next(self._numbers)
        process.service.outbox.clear()
        for topic, payload in self.retained.items():
            self._forward(process, topic, payload, retained=True)
        self._measure(process.service.packet_limit)
        self._call(process, process.service.connected, self.now)
        self._tick(process, process.connection)

    def _tick(self, process, connection):
        if process.backlog is not None:
            process.backlog.append(partial(self._tick, process, connection))
        elif process.connection == connection:
            self._measure(process.service.packet_limit)
            self._call(process, process.service.tick, self.now)
            self.after(process.service.tick_s, partial(self._tick, process, connection))

    def _measure(self, limit):
        if limit:
            limit.passes = min(limit.wanted, self.packet_limit or limit.wanted)
            limit.is_reached = limit.passes < limit.wanted

    def _call(self, process, method, *arguments):
        service = process.service
        try:
            method(*arguments)
        except (BadInput, RunFailed) as error:
            process.error = error
            self.kill(process)
            return
        while service.outbox and process.connection is not None:
            self.publish(*service.outbox.popleft())
        if service.done and process.alive:
            self._remove(process)

    def _remove(self, process):
        process.alive, process.connection, process.backlog = False, None, None
        self.processes.remove(process)
        for companion in process.companions:
            self.kill(companion)
