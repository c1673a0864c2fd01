"""Charts of mutual information."""

from itertools import product
from typing import Any

from cophase.figures.context import Charts, StudyContext, label
from cophase.sweeps.charts import KEY_TITLES, Chart, Curve
from cophase.theories.prediction import theory


def information(*by: str, estimated: bool = False) -> Charts:
    """With and without channel knowledge against the grid's last key, with a chart for each value of the keys `by`.

    With `estimated`, a second row of charts has the estimated channel in place of the unknown one.
    """

    def charts(context: StudyContext) -> list[Chart]:
        found = context.each(_bits)
        *keys, x = (key for key in context.grid.points[0].values if key not in by)
        bound = ""
        if any(point.scenario.settings.frame.streams > 1 for point, _ in found):
            bound = " (a lower bound with several antennas)"
        kinds = {"mi_nocsi": "channel unknown"}
        if estimated:
            kinds["mi_estcsi"] = "channel estimated"
        made: dict[tuple[str, str], dict[str, Curve]] = {}
        for kind, (point, bits) in product(kinds, found):
            name = label(point.values, keys)
            title = label(point.values, by)
            if estimated:
                title = ", ".join(filter(None, [title, kinds[kind]]))
            curve = made.setdefault((kind, title), {}).setdefault(name, Curve(name))
            curve.theory.append((point.values[x], bits[kind]))
            curve.exact.append((point.values[x], bits["mi_csi"]))
        return [
            Chart(
                KEY_TITLES[x],
                "Bits a symbol time",
                list(curves.values()),
                log_y=False,
                title=title,
                line_names=(kinds[kind] + bound, "channel known"),
            )
            for (kind, title), curves in made.items()
        ]

    return charts


def _bits(scenario: dict[str, Any]) -> dict[str, float]:
    return theory(scenario, mi=True)
