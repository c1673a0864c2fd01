"""Where each curve of a sweep crosses its targets."""

from collections.abc import Iterator, Mapping, Sequence

from cophase.results import Crossing
from cophase.sweeps.curves import Json, Layout, layout_of
from cophase.sweeps.interpolation import (
    Curve,
    Passage,
    Reading,
    Sample,
    Scale,
    logarithmic_reading_at,
    reading_at,
    x_scale,
    y_scale,
)
from cophase_core.metrics import OF_THE_BILL, THROUGHPUT, Declarations
from cophase_core.text import figure

_MOST_DOUBT = 0.05
"""The share by which an interpolated headline may be off before a note says so."""

Target = tuple[str, float]
"""A metric, and the value that it should have."""


def crossings_of(result: Json, targets: Sequence[Target]) -> list[Crossing]:
    """For each target and curve, an entry for each crossing, or one that says why there is none."""
    layout = layout_of(result)
    declarations = Declarations.stored_in(result)
    found: list[Crossing] = []
    for metric, level in targets:
        up = y_scale(metric, declarations.kind(metric), level)
        for indices in sorted(layout.curves(result["points"]), key=min):
            points = [result["points"][index] for index in indices]
            blank = Crossing(
                curve=layout.curve_of(points[0]),
                metric=metric,
                target=level,
                axis=layout.x,
                status="unresolved",
                value=None,
                low=None,
                high=None,
                metrics={},
                note="",
            )
            found += _crossings(blank, layout, _measured(layout, points, metric), up)
    return found


def points_beside(result: Json, targets: Sequence[Target]) -> set[int]:
    """The indices of the points on which a crossing may rest: all but those on the same side as both neighbours."""
    layout = layout_of(result)
    points = result["points"]
    found: set[int] = set()
    for metric, level in targets:
        for indices in layout.curves(points):
            measured = [index for index in indices if metric in points[index]["metrics"]]
            measured.sort(key=lambda index: layout.place_of(points[index]))
            sides = [_sample(layout, points[index], metric).side_of(level) for index in measured]
            for place, index in enumerate(measured):
                around = sides[max(place - 1, 0) : place + 2]
                if 0 in around or len(set(around)) > 1:
                    found.add(index)
    return found


def _measured(layout: Layout, points: Sequence[Json], metric: str) -> list[Json]:
    """The points that have a metric, by their place. Of several at one place, as 1 and 1.0 are, the last is kept."""
    by_place = {layout.place_of(point): point for point in points if metric in point["metrics"]}
    return [by_place[place] for place in sorted(by_place)]


def _sample(layout: Layout, point: Json, metric: str) -> Sample:
    found = point["metrics"][metric]
    return Sample(layout.place_of(point), found["value"], found["low"], found["high"], found["trials"])


def _crossings(blank: Crossing, layout: Layout, points: Sequence[Json], up: Scale) -> list[Crossing]:
    if not points:
        return [blank | {"note": f"no point has {blank['metric']}; for a finished sweep, choose another --out"}]
    samples = [_sample(layout, point, blank["metric"]) for point in points]
    across = x_scale(layout.x, [sample.x for sample in samples])
    passages = Curve(samples, blank["target"], across, up).passages()
    if not passages:
        return [_without_crossing(blank, samples)]
    found = []
    for passage in passages:
        headlines = _headlines_at(passage, points, samples, blank, across)
        crossing = blank | {"status": "crosses", "value": passage.value, "low": passage.low, "high": passage.high}
        crossing["metrics"] = {name: reading.value for name, reading in headlines.items()}
        crossing["note"] = "; ".join(_cautions(passage, len(passages), samples, headlines))
        found.append(crossing)
    return found


def _without_crossing(blank: Crossing, samples: Sequence[Sample]) -> Crossing:
    sides = [sample.side_of(blank["target"]) for sample in samples]
    span = f"from {samples[0].x:g} to {samples[-1].x:g}"
    if set(sides) == {1}:
        return blank | {"status": "above", "note": f"it stays above the target {span}"}
    if set(sides) == {-1}:
        return blank | {"status": "below", "note": f"it stays below the target {span}"}
    unsure = [index for index, side in enumerate(sides) if not side]
    found = blank.copy()
    if unsure[0] > 0:
        found["low"] = float(samples[unsure[0] - 1].x)
    if unsure[-1] < len(samples) - 1:
        found["high"] = float(samples[unsure[-1] + 1].x)
    places = ", ".join(f"{samples[index].x:g}" for index in unsure[:3])
    if len(unsure) > 3:
        places += ", ..."
    found["note"] = f"it may reach the target at {places}; measure longer or widen the grid"
    return found


def _cautions(
    passage: Passage, count: int, samples: Sequence[Sample], headlines: Mapping[str, Reading]
) -> Iterator[str]:
    if count > 1:
        yield f"one of {count} crossings"
    open_ends = [sample for end, sample in ((passage.low, samples[0]), (passage.high, samples[-1])) if end is None]
    if any(sample.value == 0 for sample in open_ends):
        yield "the interval is open, as even a point with no errors may be at the target, so raise --max-blocks"
    elif open_ends:
        yield "the interval reaches beyond the grid"
    if passage.is_coarse:
        yield "the grid is too coarse to show the curve's shape here, so add points"
    for name, reading in headlines.items():
        if reading.doubt > _MOST_DOUBT * abs(reading.value):
            yield f"{name} may be off by {figure(reading.doubt, 2)}, as it bends between the points"


def _headlines_at(
    passage: Passage, points: Sequence[Json], samples: Sequence[Sample], crossing: Crossing, across: Scale
) -> dict[str, Reading]:
    """The other headline metrics at a crossing.

    Each may follow x in a straight line or by a power law, and a throughput may follow the packet error rate. Of
    those ways, the one that leaves the least doubt is taken.
    """
    near = range(max(passage.before - 1, 0), min(passage.before + 3, len(points)))
    before = passage.before - near.start
    levels = [samples[index].value for index in near]
    places = [across.to(samples[index].x) for index in near]
    place = across.to(passage.value)
    found = {}
    for name in OF_THE_BILL:
        if name == crossing["metric"] or not all(name in points[index]["metrics"] for index in near):
            continue
        values = [points[index]["metrics"][name]["value"] for index in near]
        readings = []
        if name == THROUGHPUT:
            readings.append(reading_at(crossing["target"], levels, values, before))
        if min(values) > 0:
            readings.append(logarithmic_reading_at(place, places, values, before))
        readings.append(reading_at(place, places, values, before))
        found[name] = min(readings, key=lambda reading: reading.doubt)
    return found
