"""Learning curves: each metric of a point against the round, and where a curve first reaches a target."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from cophase.results import Band, Crossing, LearningCurve
from cophase.sweeps.curves import Json, layout_of
from cophase.sweeps.round_bins import RoundBin


class Place(NamedTuple):
    """A bin of a curve in which a metric was measured."""

    x: float
    value: float
    low: float
    high: float


def curve_of(values: Mapping[str, Any], bins: Sequence[RoundBin]) -> LearningCurve:
    """The curve of the point with these values."""
    names = dict.fromkeys(name for part in bins for name in part.tallies)
    return LearningCurve(
        values=dict(values),
        round=[_middle(part) for part in bins],
        from_round=[part.from_round for part in bins],
        to_round=[part.to_round for part in bins],
        elapsed_s=[part.elapsed_s / part.rounds for part in bins],
        energy=[part.energy / part.rounds for part in bins],
        metrics={name: _band(name, bins) for name in names},
    )


def _middle(part: RoundBin) -> float:
    if part.from_round == part.to_round:
        return part.from_round
    return (part.from_round + part.to_round) / 2


def _band(name: str, bins: Sequence[RoundBin]) -> Band:
    band = Band(value=[], low=[], high=[], runs=[])
    for part in bins:
        value = low = high = None
        runs = 0
        if name in part.tallies:
            tally = part.tallies[name]
            value = tally.value
            low, high = tally.interval()
            runs = tally.blocks
        band["value"].append(value)
        band["low"].append(low)
        band["high"].append(high)
        band["runs"].append(runs)
    return band


def places_of(curve: Json, metric: str, axis: str) -> list[Place | None]:
    """Each bin of a curve along an axis. It is None where the metric was not measured."""
    places: list[Place | None] = [None] * len(curve[axis])
    if band := curve["metrics"].get(metric):
        for index, place in enumerate(map(Place, curve[axis], band["value"], band["low"], band["high"])):
            if band["runs"][index]:
                places[index] = place
    return places


def bin_width(curve: Json) -> int:
    """The rounds in each bin of a curve. Its last may have fewer."""
    return int(curve["to_round"][0] - curve["from_round"][0] + 1)


def first_crossings(result: Json, targets: Sequence[tuple[str, float]]) -> list[Crossing]:
    """For each target and curve, where the curve first reaches the target from the side on which it starts."""
    layout = layout_of(result)
    found = []
    for metric, level in targets:
        for curve in result["curves"]:
            crossing = Crossing(
                curve=layout.curve_of(curve),
                metric=metric,
                target=level,
                axis=layout.x,
                status="unresolved",
                value=None,
                low=None,
                high=None,
                metrics={},
                note="the metric was not measured",
            )
            if places := [place for place in places_of(curve, metric, layout.x) if place]:
                _locate(crossing, places, is_binned=bin_width(curve) > 1)
            found.append(crossing)
    return found


def _locate(crossing: Crossing, places: Sequence[Place], *, is_binned: bool) -> None:
    """Fill in a crossing. Its interval runs from where the band first touches the target to where all of it is past."""
    level = crossing["target"]
    is_rising = places[0].value < level
    side = "above"
    if is_rising:
        side = "below"
        places = [Place(place.x, value=-place.value, low=-place.high, high=-place.low) for place in places]
        level = -level
    touched = next((index for index, place in enumerate(places) if place.low <= level), None)
    crossing["note"] = ""
    if touched is None:
        crossing["status"] = "above"
        if is_rising:
            crossing["status"] = "below"
        if is_binned and places[-1].value > places[0].value:
            crossing["note"] = "it moves away from the target, which it may have passed within its first bin of rounds"
        return
    earliest = [place.x for place in places]
    latest = earliest
    if is_binned:  # a jump may lie anywhere in the first bin that is past the target, or in the bin before it
        earliest = [0, 0, *earliest]
        latest = latest[1:]
    crossing["low"] = earliest[touched]
    crossing["value"] = next((place.x for place in places if place.value <= level), None)
    crossing["high"] = next((x for x, place in zip(latest, places, strict=False) if place.high <= level), None)
    if crossing["value"] is None:
        crossing["note"] = f"the mean stays {side} the target, but its band reaches it; raise --runs or `rounds`"
        return
    crossing["status"] = "crosses"
    if places[-1].value > level:
        crossing["note"] = f"it does not stay there, and ends {side} the target"


def curve_notes(result: Json) -> Iterator[str]:
    """What a reader must know of the curves that are drawn."""
    curves = result["curves"]
    if widths := sorted({bin_width(curve) for curve in curves} - {1}):
        yield f"the runs are long, so each value of a curve is a mean over up to {widths[-1]:,} rounds"
    if any(point["runs"] == 1 and point["stopped"] != "unfinished" for point in result["points"]):
        yield "a single run shows no scatter between runs, so its band says little or nothing; raise --runs"
    if result["axis"] == "energy" and (idle := sum(not curve["energy"][-1] for curve in curves)):
        yield f"{idle:,} of {len(curves):,} curves spend no energy, as with `reporting: ideal`"
