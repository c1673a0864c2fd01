"""Short simulations of one sensor with no other, for a report's comparison."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cophase.runs.engine import Engine
from cophase_channel.sources import Sources
from cophase_core.metrics import Declarations
from cophase_core.protocol.codec import to_json
from cophase_core.rounds import Clock, Plan
from cophase_fusion.pipeline import ReceiverPipeline
from cophase_fusion.runlog.records import Record
from cophase_fusion.runlog.summary import Segment, pooled_metrics
from cophase_fusion.scoring.pooling import settling_rounds

Metrics = dict[str, dict[str, float]]
_MOST_ROUNDS = 64
_MOST_SAMPLES = 2**21
_PRECISE = 0.05
"""The width of an interval, over its value."""


class SoloTrials:
    """Simulations of one sensor at a time under a plan's settings. Segments share those that are the same."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._played: dict[bytes, Metrics] = {}

    def best_of(self, sensors: Sequence[int], plan: Plan, metric: str, rounds: int) -> int:
        """The sensors share the rounds among them."""
        sign = 1
        if Declarations().better(metric) == "higher":
            sign = -1

        def badness(sensor: int) -> float:
            metrics = self.alone(sensor, plan, rounds, share=len(sensors))
            if metric not in metrics:
                return math.inf
            return sign * metrics[metric]["value"]

        return min(sensors, key=badness)

    def alone(self, sensor: int, plan: Plan, rounds: int, share: int = 1) -> Metrics:
        """Over at most `rounds / share` rounds. An algorithm that learns has time to settle before them."""
        settings = plan.settings
        blocks = plan.clock.blocks
        most = min(math.ceil(_MOST_SAMPLES / (blocks * settings.air_samples)), _MOST_ROUNDS)
        rounds = math.ceil(min(rounds, most) / share)
        settling = math.ceil(settling_rounds(replace(plan, senders=(sensor,))) or 0)
        skipped = min(max(rounds, settling), most) * settings.learns
        key = to_json([settings.data, sensor, rounds, blocks])
        if key not in self._played:
            try:
                self._played[key] = self._play(sensor, plan, skipped, rounds)
            except Exception:  # a plug-in may need several sensors, and fail in any way
                self._played[key] = {}
        return self._played[key]

    def _play(self, sensor: int, plan: Plan, skipped: int, rounds: int) -> Metrics:
        """Time goes on from the plan's first block, since earlier settings may have moved oscillators and fading."""
        engine = Engine(self.sources)
        pipeline = ReceiverPipeline()
        clock = plan.clock
        segment = None
        metrics: Metrics = {}
        for round in range(skipped + rounds):
            own_clock = Clock(clock.seed, round, clock.first_block + round * clock.blocks, clock.blocks)
            own = Plan(own_clock, plan.settings, (sensor,))
            outcome = pipeline.detect(engine.play(own, own.senders))
            engine.hear(outcome)
            if round < skipped:
                continue
            record = Record(own, own.senders, outcome.tallies, energy=[0], digest="", events=(), learnt={})
            segment = segment or Segment.starting_with(record)
            segment.add(record)
            metrics = pooled_metrics([segment])
            if segment.batches is None and _is_precise(next(iter(metrics.values()))):
                break
        return metrics


def _is_precise(metric: dict[str, float]) -> bool:
    """More rounds would only cost time, and a search takes longest where nearly all is lost."""
    return metric["high"] - metric["low"] < _PRECISE * metric["value"]
