"""The report of a sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from cophase.reports import markup
from cophase.reports.markup import note, section, table, tag
from cophase.sweeps.folder import TABLE, read_header, read_sweep
from cophase.sweeps.grid import cell
from cophase.sweeps.plots import NAMES, draw, sweep_chart
from cophase.sweeps.power_axes import POWER_AXES
from cophase.sweeps.stored_points import approximations
from cophase_core.config.scenario import Scenario

_MOST_POINTS = 1000
_MOST_METRICS = 8
_OUTDATED = (
    "These are the numbers and the theory that cophase 0.1.0 stored. Some kinds of result have been corrected since; "
    "`cophase sweep` on this folder brings them up to date, and says which it measures again."
)


def sweep_page(path: Path) -> bytes:
    header, result = read_header(path), read_sweep(path)
    points, scenario = result["points"], result["scenario"]
    measured = {name: None for point in points for name in point["metrics"]}
    leading = list(dict.fromkeys(point["metric"] for point in points))
    metrics = [name for name in dict.fromkeys([*leading, *measured]) if name in measured][:_MOST_METRICS]
    seed = scenario.get("seed", Scenario.model_fields["seed"].default)
    facts: dict[str, markup.Content] = {
        "Varied": ", ".join(result["keys"]),
        "Points": f"{len(points):,}",
        "Blocks": f"{sum(point['blocks'] for point in points):,}",
        "Seed": ", ".join(dict.fromkeys(str(point["values"].get("seed", seed)) for point in points)),
        "Version": f"cophase {header['version']}",
    }
    remarks = [*map(note, result["notes"]), *(note(f"Warning: {text}", "apart") for text in result.get("warnings", ()))]
    if "warnings" not in result:  # only release 0.1.0 stored none
        remarks.append(note(_OUTDATED, "bad"))
    return markup.page(
        f"Sweep over {', '.join(result['keys'])}",
        result["description"],
        note("" if result["finished"] else "This sweep has not finished. These are its points so far.", "apart"),
        section("What was run", markup.facts(facts), *remarks),
        *(_metric(result, name, leading=name in leading) for name in metrics),
        markup.scenario_section(scenario),
    )


def _metric(result: Mapping[str, Any], name: str, *, leading: bool) -> Element:
    """The curves and their points. Only a metric that the sweep stopped on has its table open."""
    title, keys = NAMES.get(name, name), result["keys"]
    points = [point for point in result["points"] if name in point["metrics"]]
    axes = [axis for axis in POWER_AXES if axis == result.get("axis")]
    headings = (*keys, *axes, *markup.MEASUREMENT, "Blocks", "Runs", "Stopped by")
    rows = [
        [
            *(cell(point["values"][key]) for key in keys),
            *(f"{point['axes'][axis]:.2f}" for axis in axes),
            *markup.measurement(name, point["metrics"], point["theory"], approximations(result, point)),
            f"{point['blocks']:,}",
            f"{point['runs']:,}" if "runs" in point else "",
            point["stopped"] if leading else "",
        ]
        for point in points[:_MOST_POINTS]
    ]
    numbers = tag(
        "details",
        tag("summary", "Points"),
        table(headings, rows, first_number=len(keys)),
        note(f"These are the first {_MOST_POINTS:,}; {TABLE} has them all." if len(points) > _MOST_POINTS else ""),
        markup.key_to_marks() if any(key.startswith(name) for point in points for key in point["theory"]) else None,
    )
    if leading:
        numbers.set("open", "")
    curves = markup.picture(draw([sweep_chart(result, name)]), f"{title} over the sweep; the table has the numbers")
    return section(title, tag("div", curves, look="curves"), numbers)
