"""Charts of mutual information."""

from typing import Any

from cophase.figures.bench import Bench, Charts, label
from cophase.prediction import theory
from cophase.sweeps.plots import NAMES, Chart, Curve


def information(by: str | None = None) -> Charts:
    """With and without channel knowledge against the grid's last key, with a chart for each value of `by`."""

    def charts(bench: Bench) -> list[Chart]:
        *keys, x = (key for key in bench.grid.points[0].values if key != by)
        groups: dict[str, dict[str, Curve]] = {}
        for point, bits in bench.each(_bits):
            name = label(point.values, keys)
            curve = groups.setdefault(label(point.values, [by] if by else []), {}).setdefault(name, Curve(name))
            curve.theory.append((point.values[x], bits["mi_nocsi"]))
            curve.exact.append((point.values[x], bits["mi_csi"]))
        lines = ("channel unknown", "channel known")
        return [
            Chart(NAMES[x], "Bits a symbol time", list(curves.values()), log_y=False, title=title, line_names=lines)
            for title, curves in groups.items()
        ]

    return charts


def _bits(scenario: dict[str, Any]) -> dict[str, float]:
    return theory(scenario, mi=True)
