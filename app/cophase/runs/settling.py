"""The rounds with no data in which an `Aggregator` lets the sensors lock."""

import math
from typing import Any, NamedTuple

from cophase_channel.air.mean_gains import typical_channel
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_core.config.scenario import Scenario
from cophase_core.schemes.memory import blocks_to_lock
from cophase_core.schemes.sync import synchronised

_ROUND_SAMPLES = 2**19
_MOST_ROUND_BLOCKS = 64
_MOST_TRACKING_SAMPLES = 2**24
"""Of all sensors together. Blocks so long that this cuts the tracking short are too long to be tracked."""
_MOST_LOCKING_BLOCKS = 2**18


class Settling(NamedTuple):
    """So many rounds of so many blocks each."""

    rounds: int
    round_blocks: int

    @classmethod
    def under(cls, scheduler: RoundScheduler, blocks: int | None) -> "Settling":
        """For at least so many blocks, or for as many as the loop and the trackers need under the settings in force."""
        settings = scheduler.settings
        scenario = scheduler.scenario
        senders = scheduler.senders or (0,)
        block_samples = settings.frame.size * len(senders)
        round_blocks = scenario.round_blocks(settings)
        scheme = synchronised(settings.scheme)
        if not (scheme and scheme.acts_on_each_report):  # fewer and longer rounds teach as much, and sooner
            round_blocks = max(round_blocks, min(_ROUND_SAMPLES // block_samples, _MOST_ROUND_BLOCKS))
        if blocks is not None:
            return cls(math.ceil(blocks / round_blocks), round_blocks)
        rounds = math.ceil(min(blocks_to_lock(settings, len(senders)), _MOST_LOCKING_BLOCKS) / round_blocks)
        if rounds:
            rounds += settings.channel.feedback_delay_rounds
        if settings.scheme.learns:
            typical = typical_channel(settings, senders, scenario.inputs, scenario.seed)
            tracking = min(settings.scheme.settling_blocks(typical), _MOST_TRACKING_SAMPLES // block_samples)
            rounds = max(rounds, math.ceil(tracking / round_blocks))
        return cls(rounds, round_blocks)


def put_off(scenario: Scenario, rounds: int) -> dict[str, Any]:
    """The keys that move a scenario's end, its events after round 0 and its expectations so many rounds later."""
    data = scenario.data()
    keys = {"events": data["events"], "expect": data["expect"]}
    if scenario.rounds:
        keys["rounds"] = scenario.rounds + rounds
    for event in keys["events"]:
        if event["at_round"]:
            event["at_round"] += rounds
    for expectation in keys["expect"]:
        expectation["from_round"] += rounds
        if expectation["to_round"] is not None:
            expectation["to_round"] += rounds
    return keys
