"""Transmit energy, and what it bought."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cophase_core.config.scheme import Scheme
from cophase_core.metrics import MSE
from cophase_fusion.scoring.tally import Tallies, Tally


class _Detections(NamedTuple):
    """The decisions between absent and present, by their outcome."""

    hits: float
    misses: float
    false_alarms: float
    rejections: float


def energy_report(
    segments: Sequence[tuple[Scheme, Tallies]], per_sensor: Mapping[int, float], on_estimates: float = 0
) -> dict[str, Any]:
    """Transmit energy in units of N0, in all and for each bit that some segments of a run carried.

    A delivered bit is a message bit or a decision that was right, if only by chance. An information bit is
    what is left once the errors are paid for, so a dead link has none. An estimate is a block that `mse` counts.
    `on_estimates` is the part of the energy that went into estimates, and so into no bit.
    """
    total = sum(per_sensor.values())
    on_bits = total - on_estimates
    delivered = sum(_delivered_bits(scheme, tallies) for scheme, tallies in segments)
    information = sum(_information_bits(scheme, tallies) for scheme, tallies in segments)
    estimates = sum(tallies[MSE].trials for _, tallies in segments if MSE in tallies)
    report = {
        "total": total,
        "per_sensor": {str(sensor): energy for sensor, energy in sorted(per_sensor.items())},
        "per_delivered_bit": _per_bit(on_bits, delivered),
        "per_information_bit": _per_bit(on_bits, information),
    }
    if estimates:
        report["per_estimate"] = on_estimates / estimates
    return report


def _per_bit(energy: float, bits: float) -> float | None:
    if not bits:
        return None
    return energy / bits


def _delivered_bits(scheme: Scheme, tallies: Tallies) -> float:
    if scheme.detection_metrics:
        detections = _detections(tallies, *scheme.detection_metrics)
        return detections.hits + detections.rejections
    return sum(rate.trials - rate.errors for rate in _bit_errors(scheme, tallies))


def _information_bits(scheme: Scheme, tallies: Tallies) -> float:
    """For a message, 1 − H(BER) of each bit. For decisions, their mutual information with the truth.

    The two agree where both states and both errors are equally likely. No credit is given for being
    wrong more often than chance.
    """
    if scheme.detection_metrics:
        return _mutual_information(_detections(tallies, *scheme.detection_metrics))
    rates = (rate for rate in _bit_errors(scheme, tallies) if 2 * rate.errors < rate.trials)
    return sum(rate.trials - _entropy([rate.errors, rate.trials - rate.errors]) for rate in rates)


def _mutual_information(detections: _Detections) -> float:
    hits, misses, false_alarms, rejections = detections
    if hits * rejections <= misses * false_alarms:
        return 0.0
    of_decisions = _entropy([misses + rejections, hits + false_alarms])
    given_the_truth = _entropy([misses, hits]) + _entropy([rejections, false_alarms])
    return max(of_decisions - given_the_truth, 0.0)


def _bit_errors(scheme: Scheme, tallies: Tallies) -> list[Tally]:
    return [tallies[name] for name in scheme.bit_error_metrics if name in tallies and tallies[name].is_rate]


def _detections(tallies: Tallies, detection_rate: str, false_alarm_rate: str) -> _Detections:
    when_present = tallies.get(detection_rate, Tally())
    when_absent = tallies.get(false_alarm_rate, Tally())
    return _Detections(
        hits=when_present.errors,
        misses=when_present.trials - when_present.errors,
        false_alarms=when_absent.errors,
        rejections=when_absent.trials - when_absent.errors,
    )


def _entropy(counts: Iterable[float]) -> float:
    """The entropy of all the outcomes together, in bits, given how often each occurred."""
    seen = [count for count in counts if count > 0]
    return sum(count * math.log2(sum(seen) / count) for count in seen)
