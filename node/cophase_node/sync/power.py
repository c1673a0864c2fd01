"""Weights that undo the channel's phase and, as far as the power allows, its size."""

from cophase_core.arrays import Reals, Samples
from cophase_core.dsp.power_control import Rule, weight_sizes
from cophase_node.sync.phase import cophasing_weights


def controlled_weights(pilots: Samples, rule: Rule, threshold: Reals | float) -> Samples:
    """The weights b of `cophase_core.dsp.power_control`. Takes (..., pilot_symbols) and returns (...)."""
    weights: Samples = cophasing_weights(pilots) * weight_sizes(pilots, rule, threshold)
    return weights
