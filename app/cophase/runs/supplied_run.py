"""A run in this process whose rounds carry the vectors that a caller supplies."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

import numpy as np
from threadpoolctl import ThreadpoolController

from cophase.process.interrupts import ctrl_c_put_off
from cophase.runs.engine import Engine
from cophase.runs.given_vectors import checked_rms
from cophase.runs.settling import Settling
from cophase.runs.simulation import PathLike, Watcher, new_center
from cophase.runs.stored_vectors import store_vectors
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.arrays import Reals
from cophase_core.config.scenario import Scenario
from cophase_core.errors import RunFailed
from cophase_core.learning.sent import SentVectors
from cophase_core.rounds import Plan
from cophase_core.schemes.aircomp import Aircomp
from cophase_fusion.pipeline import Outcome


class SuppliedRun:
    """Plays a step's vectors in one round, or in several if they do not fit one."""

    def __init__(self, scenario: Scenario, out: PathLike | None, record_bytes: int | None, watch: Watcher) -> None:
        sources = Sources(scenario.inputs)
        self.scheduler = RoundScheduler.at_start(scenario, sources)
        self.center = new_center(scenario, None, out, record_bytes)
        self._engine = Engine(sources)
        self.center.observers.append(self._engine.hear)
        self._watch = watch
        self._threads = ThreadpoolController()
        self.failure: str | None = None
        """Why a round broke off. No other can follow it."""

    @property
    def scheme(self) -> Aircomp:
        return cast(Aircomp, self.scheduler.settings.scheme)

    def step(self, vectors: Reals) -> Reals:
        """The (length,) estimate for (sensors, length) vectors."""
        length = self.scheme.length
        estimate = np.empty(length)
        rms: Reals = np.empty(0)
        measured_under = None
        function = self.scheme.function
        done = 0
        while done < length:
            self._prepare_round()
            if self.scheme.function != function:  # one estimate must not mix two functions
                function = self.scheme.function
                done = 0
            if measured_under != (self.scheme, self.scheduler.senders):
                rms = checked_rms(vectors, self.scheduler)
                measured_under = (self.scheme, self.scheduler.senders)
            outcome = self._play(self.scheme.blocks_for(length - done), partial(self._part, vectors, rms, done))
            if not outcome.reception.active:
                raise RunFailed(f"no sensor answered in round {self.scheduler.round - 1}, so there is no estimate")
            received = outcome.decisions.message.ravel()[: length - done]
            estimate[done : done + len(received)] = received
            done += len(received)
        return estimate

    def _part(self, vectors: Reals, rms: Reals, first: int, plan: Plan) -> SentVectors:
        """What a round carries of the senders' vectors, from one of their values on."""
        end = first + plan.clock.blocks * self.scheme.block_values
        return SentVectors(vectors[list(plan.senders), first:end], rms, begins=first == 0)

    def settle(self, settling: Settling) -> None:
        def nothing(plan: Plan) -> SentVectors:
            senders = len(plan.senders)
            return SentVectors(np.zeros((senders, 0)), np.zeros(senders), begins=False)

        self.scheduler.round_blocks = settling.round_blocks
        try:
            for _ in range(settling.rounds):
                self._prepare_round()
                self._play(settling.round_blocks, nothing)
        finally:
            self.scheduler.round_blocks = None

    @ctrl_c_put_off()
    def _prepare_round(self) -> None:
        """Apply the events that are due. Raises `RunFailed` unless a round can follow."""
        scheduler = self.scheduler
        if self.failure:
            raise RunFailed(f"the run has ended: {self.failure}")
        scheduler.apply_due()
        if scheduler.ended:
            raise RunFailed(f"the run has ended after {scheduler.round} rounds; leave out `rounds` and any `stop`")
        if not scheduler.senders:
            raise RunFailed(f"no sensor can transmit in round {scheduler.round}; send `start` or `unmute`")

    @ctrl_c_put_off()
    def _play(self, most_blocks: int, supply: Callable[[Plan], SentVectors]) -> Outcome:
        """Play and log one round."""

        def stored(plan: Plan) -> SentVectors:
            vectors = supply(plan)
            if self.center.folder:
                store_vectors(self.center.folder, vectors)
            return vectors

        with self.ending_on_failure(), self._threads.limit(limits=1):
            outcome = self.center.pipeline.detect(next(self._engine.rounds(self.scheduler, most_blocks, stored)))
            self._watch(self.center, self.center.log(outcome))
        return outcome

    @contextmanager
    def ending_on_failure(self) -> Iterator[None]:
        """End the run if this block breaks off. After a part of a round, the sensors are ahead of the log."""
        round = self.scheduler.round
        try:
            yield
        except RunFailed as error:
            self.failure = str(error)
            raise
        except BaseException as error:
            self.failure = self.failure or f"round {round} was broken off by {error!r:.300}"
            raise

    def summary(self, failure: str | None, *, closes: bool) -> dict[str, Any]:
        """The summary so far. The caller decides when the run is over, so only a failure leaves it unfinished."""
        failure = self.failure or failure
        if closes:
            return self.center.close(finished=not failure, failure=failure)
        return self.center.summary(finished=not failure, failure=failure)
