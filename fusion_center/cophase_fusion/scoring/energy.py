"""Transmit energy, and what it bought."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import starmap
from typing import Any

from cophase_core.config.scheme import Scheme
from cophase_core.metrics import MSE
from cophase_fusion.scoring.tally import Tallies, Tally


def energy_report(
    segments: Sequence[tuple[Scheme, Tallies]], per_sensor: Mapping[int, float], on_estimates: float = 0
) -> dict[str, Any]:
    """Transmit energy in units of N0, in all and for each bit that some segments of a run carried.

    A delivered bit is a message bit or a decision that was right, if only by chance. An information bit is
    what is left once the errors are paid for, so a dead link has none. An estimate is a block that `mse` counts.
    `on_estimates` is the part of the energy that went into estimates, and so into no bit.
    """
    total = sum(per_sensor.values())
    delivered, information = (sum(starmap(bits, segments)) for bits in (_delivered_bits, _information_bits))
    estimating = [tallies[MSE].trials for _, tallies in segments if MSE in tallies]
    return {
        "total": total,
        "per_sensor": {str(sensor): energy for sensor, energy in sorted(per_sensor.items())},
        "per_delivered_bit": (total - on_estimates) / delivered if delivered else None,
        "per_information_bit": (total - on_estimates) / information if information else None,
        **({"per_estimate": on_estimates / sum(estimating)} if any(estimating) else {}),
    }


def _delivered_bits(scheme: Scheme, tallies: Tallies) -> float:
    if table := _decisions(scheme, tallies):
        (_, hits), (rejections, _) = table
        return hits + rejections
    return sum(rate.trials - rate.errors for rate in _bit_errors(scheme, tallies))


def _information_bits(scheme: Scheme, tallies: Tallies) -> float:
    """For a message, 1 − H(BER) of each bit. For decisions, their mutual information with the truth.

    The two agree where both states and both errors are equally likely. No credit is given for being
    wrong more often than chance.
    """
    if table := _decisions(scheme, tallies):
        (misses, hits), (rejections, false_alarms) = table
        if hits * rejections <= misses * false_alarms:
            return 0.0
        return max(_entropy([misses + rejections, hits + false_alarms]) - sum(map(_entropy, table)), 0.0)
    rates = (rate for rate in _bit_errors(scheme, tallies) if 2 * rate.errors < rate.trials)
    return sum(rate.trials - _entropy([rate.errors, rate.trials - rate.errors]) for rate in rates)


def _bit_errors(scheme: Scheme, tallies: Tallies) -> list[Tally]:
    return [tallies[name] for name in scheme.bit_error_metrics if name in tallies and tallies[name].is_rate]


def _decisions(scheme: Scheme, tallies: Tallies) -> list[tuple[float, float]] | None:
    """The decisions for absent and for present, when the truth was present and when it was absent."""
    if scheme.detection_metrics is None:
        return None
    rows = map(tallies.get, scheme.detection_metrics)
    return [(row.trials - row.errors, row.errors) if row else (0, 0) for row in rows]


def _entropy(counts: Iterable[float]) -> float:
    """Of all the outcomes together, in bits, given how often each occurred."""
    seen = [count for count in counts if count > 0]
    return sum(count * math.log2(sum(seen) / count) for count in seen)
