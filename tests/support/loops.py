"""Scenarios with free oscillators, and their metrics once they have settled."""

import cophase
from cophase.runs.engine import scripted_outcomes
from cophase_channel.sources import Sources

from support.measurements import metrics

EFFICIENCY = "beamforming_efficiency"
TCXO = {"oscillators": "tcxo", "block_period_s": 1e-3}
TRACKED = {"pilot_symbols": 16, "cfo_tracking": True}
LOCKING = {
    "sensors": 4,
    "blocks_per_round": 4,
    "channel": TCXO,
    "scheme": TRACKED | {"sync": "calibrated", "constellation": "qpsk", "data_symbols": 20},
}


def outcomes(scenario, blocks, values=None):
    loaded = cophase.load_scenario(scenario, values)
    loaded = cophase.load_scenario(loaded, {"rounds": blocks // loaded.round_blocks(loaded.settings)})
    return list(scripted_outcomes(loaded, Sources(loaded.inputs)))


def between(played, first, end=None):
    """Each metric's value over the rounds that begin from one block up to another."""
    chosen = [o for o in played if first <= o.signal.clock.first_block < (end or float("inf"))]
    return {name: metric["value"] for name, metric in metrics(chosen).items()}


def settled(scenario, first, blocks, values=None):
    return between(outcomes(scenario, blocks, values), first)
