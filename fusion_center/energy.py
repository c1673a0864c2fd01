"""Transmit energy, and what it bought."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fusion_center.tally import Tallies


def energy_report(segments: Sequence[Tallies], per_sensor: Mapping[int, float]) -> dict[str, Any]:
    """Transmit energy in units of N0, in all and for each bit that some segments of a run carried.

    A delivered bit is a message bit or a decision that was right, if only by chance. An information bit is
    what is left once the errors are paid for, so a dead link has none.
    """
    total = sum(per_sensor.values())
    delivered, information = sum(map(_delivered_bits, segments)), sum(map(_information_bits, segments))
    return {
        "total": total,
        "per_sensor": {str(sensor): energy for sensor, energy in sorted(per_sensor.items())},
        "per_delivered_bit": total / delivered if delivered else None,
        "per_information_bit": total / information if information else None,
    }


def _delivered_bits(tallies: Tallies) -> float:
    if table := _decisions(tallies):
        (_, hits), (rejections, _) = table
        return hits + rejections
    rates = (tallies[name] for name in ("ber", "risk") if name in tallies and tallies[name].is_rate)
    return sum(rate.trials - rate.errors for rate in rates)


def _information_bits(tallies: Tallies) -> float:
    """For a message, 1 − H(BER) of each bit. For decisions, their mutual information with the truth.

    The two agree where both states and both errors are equally likely. No credit is given for being
    wrong more often than chance.
    """
    if table := _decisions(tallies):
        (misses, hits), (rejections, false_alarms) = table
        if hits * rejections <= misses * false_alarms:
            return 0.0
        return max(_entropy([misses + rejections, hits + false_alarms]) - sum(map(_entropy, table)), 0.0)
    ber = tallies.get("ber")
    if ber is None or 2 * ber.errors >= ber.trials:
        return 0.0
    return ber.trials - _entropy([ber.errors, ber.trials - ber.errors])


def _decisions(tallies: Tallies) -> list[tuple[float, float]] | None:
    """The decisions for absent and for present, when the truth was present and when it was absent."""
    if "risk" not in tallies or not tallies.keys() & {"pd", "pf"}:
        return None
    rows = (tallies.get(name) for name in ("pd", "pf"))
    return [(row.trials - row.errors, row.errors) if row else (0, 0) for row in rows]


def _entropy(counts: Iterable[float]) -> float:
    """Of all the outcomes together, in bits, given how often each occurred."""
    seen = [count for count in counts if count > 0]
    return sum(count * math.log2(sum(seen) / count) for count in seen)
