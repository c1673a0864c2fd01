"""From a group's pilots to its (sensors, blocks, streams) weights, with a stream for each antenna that it hears."""

from typing import Any

from cophase_core.arrays import Reals, Samples
from cophase_core.dsp.power_control import Rule, weight_sizes
from cophase_node.heard import HeardByGroup
from cophase_node.sync.phase import cophasing_weights


def phase_only(heard: HeardByGroup[Any]) -> Samples:
    """Weights of unit size that undo each link's phase. They are 1 if there are no pilots."""
    return cophasing_weights(heard.pilots)


def shared_power(heard: HeardByGroup[Any]) -> Samples:
    """The same with the sensor's power split equally among the streams."""
    weights = phase_only(heard)
    weights *= weights.shape[-1] ** -0.5
    return weights


def controlled_weights(pilots: Samples, rule: Rule, threshold: Reals | float) -> Samples:
    """Weights that undo the link's phase and, as far as the power allows, its size.

    They are the b of `cophase_core.dsp.power_control`. Takes (..., pilot_symbols) and returns (...).
    """
    weights: Samples = cophasing_weights(pilots) * weight_sizes(pilots, rule, threshold)
    return weights
