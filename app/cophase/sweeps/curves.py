"""How a sweep's points fall into curves along an x axis."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from cophase.sweeps.labels import cell
from cophase.sweeps.power_axes import POWER_AXES
from cophase_core.config.sweep import ROUND_AXES

Json = Mapping[str, Any]

_POWER_KEYS = ("channel.data_snr_db", "channel.tx_power_dbm")


class Layout(NamedTuple):
    """What each varied key does among the curves."""

    x: str
    """A varied key, an axis of power, or an axis of rounds, along which each point is a curve of its own."""
    along: str
    """The varied key along which each curve runs. It differs from `x` only for an axis of power."""
    between: list[str]
    """The keys whose values tell the curves apart."""
    numeric: list[str]
    """The keys whose values are all numbers."""

    @property
    def is_ordered(self) -> bool:
        """Whether the places on the x axis are numbers."""
        return self.x in POWER_AXES or self.x in self.numeric

    def place_of(self, point: Json) -> Any:
        if self.x in POWER_AXES:
            return point["axes"][self.x]
        return point["values"][self.x]

    def curves(self, points: Sequence[Json]) -> list[list[int]]:
        """The indices of each curve's points, in the order of `along` if that has one."""
        order = list(range(len(points)))
        if self.along in self.numeric:
            order.sort(key=lambda index: points[index]["values"][self.along])
        curves: dict[tuple[str, ...], list[int]] = {}
        for index in order:
            values = points[index]["values"]
            curves.setdefault(tuple(cell(values[key]) for key in self.between), []).append(index)
        return list(curves.values())

    def curve_of(self, point: Json) -> dict[str, Any]:
        """The values that name a point's curve."""
        return {key: point["values"][key] for key in self.between}


def rules_in(result: Json) -> Json:
    """The `sweep` section of a result's scenario."""
    return result.get("scenario", {}).get("sweep") or {}


def is_against_rounds(result: Json) -> bool:
    """Whether a sweep is drawn as learning curves."""
    return result.get("axis") in ROUND_AXES


def layout_of(result: Json, x: str | None = None) -> Layout:
    """The layout along `x`, by default the sweep's `axis`, or else the numeric key with the most values."""
    points = result["points"]
    counts = {}
    numeric = []
    for key in result["keys"]:
        values = {cell(point["values"][key]): point["values"][key] for point in points}
        counts[key] = len(values)
        if all(type(value) in (int, float) for value in values.values()):
            numeric.append(key)
    longest = _longest_key(counts, numeric, avoided=_between_curves(rules_in(result)))
    x = x or result.get("axis") or longest
    if x in POWER_AXES and not all(x in point.get("axes", ()) for point in points):
        x = longest
    along = x
    if x in POWER_AXES:
        along = next((key for key in _POWER_KEYS if key in numeric and counts[key] > 1), longest)
    between = [key for key, count in counts.items() if count > 1]
    if x == along or along in numeric:  # on an axis of power, no curve joins named values
        between = [key for key in between if key != along]
    return Layout(x, along, between, numeric)


def _between_curves(rules: Json) -> list[str]:
    """The keys that had better tell curves apart: the baseline's, and the seed, along which nothing crosses."""
    keys = list(rules.get("baseline", ()))
    if rules.get("target"):
        keys.append("seed")
    return keys


def _longest_key(counts: Mapping[str, int], numeric: Sequence[str], avoided: Collection[str]) -> str:
    """The key with the most values, if possible a numeric one that is not avoided."""
    varied = [key for key in numeric if counts[key] > 1]
    preferred = [key for key in varied if key not in avoided]
    return max(preferred or varied or counts, key=lambda key: counts[key], default="")
