"""The conditions under which a sweep's points were measured, in words for a caption."""

from collections.abc import Sequence
from typing import Any

from cophase.scenario.idle_keys import key_uses
from cophase.sweeps.charts import MOST_CURVES
from cophase.sweeps.curves import Json, is_against_rounds, layout_of, rules_in
from cophase.sweeps.labels import cell
from cophase.sweeps.learning_curves import bin_width
from cophase.sweeps.stored_points import scenario_at, settings_at
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings, flatten
from cophase_core.files.inputs import Inputs
from cophase_core.model import default_of
from cophase_core.schemes.vectors import with_application

_ALWAYS_STATED = (
    "scheme.kind",
    "scheme.constellation",
    "scheme.receiver",
    "scheme.data_symbols",
    "channel.data_snr_db",
    "channel.pilot_snr_db",
    "channel.noise_figure_db",
    "channel.fading",
    "channel.oscillators",
)
"""A curve cannot be read without these, even at their defaults."""
_SECTIONS_APART = ("sweep", "scheme", "channel")
"""Any other section is stated as it was written."""
_OF_AN_APPLICATION = ("scheme.parameters", "scheme.dataset", "scheme.model")
_MEANS_OVER_RUNS = "means over runs that differ in"
"""As the result's note on such means has it."""
_LONGEST_VALUE = 32


def conditions_of(result: Json, *, of_points: bool = False) -> list[str]:
    """Two sentences: the settings that all the points share, and what the points are means over.

    If the sweep is drawn as learning curves, the second is about those, unless `of_points` is set.
    """
    if "scenario" not in result:
        return []
    settings = [f"{_short_name(key)}={_short_value(value)}" for key, value in _shared_settings(result).items()]
    return [", ".join(settings) + ".", _sampling(result, of_points)]


def _shared_settings(result: Json) -> dict[str, Any]:
    points = result["points"]
    curves = layout_of(result).curves(points)[:MOST_CURVES]
    ends = dict.fromkeys(index for curve in curves for index in (curve[0], curve[-1]))
    try:
        each = [_settings_of(result, points[index]["values"]) for index in ends]
    except Exception:  # as when a file or a plug-in is gone, which must not cost the plot
        each = [_written(result["scenario"], ("scheme", "channel"))]
    varied = {key for key in result["keys"] if len({cell(point["values"][key]) for point in points}) > 1}
    for case in rules_in(result).get("cases", {}).values():
        varied |= flatten(case).keys()
    stated = {key: value for own in each for key, (value, is_stated) in own.items() if is_stated}
    shared = {
        key: value
        for key, value in stated.items()
        if key not in varied and all(own[key][0] == value for own in each if key in own)
    }
    scenario = result["scenario"]
    written = _written(scenario, [key for key in scenario if key not in _SECTIONS_APART])
    others = {key: value for key, (value, _) in written.items() if "." in key}
    others["seed"] = scenario.get("seed", default_of(Scenario, "seed"))
    return shared | {key: points[0]["values"].get(key, value) for key, value in others.items() if key not in varied}


def _settings_of(result: Json, values: Json) -> dict[str, tuple[Any, bool]]:
    """The value of each key that has an effect at a point, and whether it is worth stating."""
    settings, senders, _ = settings_at(result, values)
    data = flatten({section: settings.data[section] for section in ("scheme", "channel")})
    written = flatten(result["scenario"])
    found = {"sensors": (len(senders), True)}
    uses = key_uses(scenario_at(result, values, Inputs()), [settings])
    for use in sorted(uses, key=lambda use: not use.key.startswith("scheme.")):
        if use.key in data and not use.why_idle and use.key not in _OF_AN_APPLICATION:
            value = data[use.key]
            if isinstance(written.get(use.key), str) and not isinstance(value, str):
                value = written[use.key]  # a file, by its name
            is_stated = use.is_set or use.key in _ALWAYS_STATED
            found.setdefault(use.key, (value, is_stated and value is not None))
    return found | _keys_of_the_application(settings)


def _keys_of_the_application(settings: Settings) -> dict[str, tuple[Any, bool]]:
    """Its parameters and the keys of its examples, one by one, so that some can vary while others are stated."""
    scheme = with_application(settings.scheme)
    if scheme is None:
        return {}
    found = {f"scheme.parameters.{name}": (value, True) for name, value in scheme.parameters.items()}
    if scheme.dataset:
        for name, value in scheme.dataset.model_dump(mode="json", exclude={"shares"}).items():
            found[f"scheme.dataset.{name}"] = (value, bool(scheme.dataset.given((name,))))
    return found


def _written(scenario: Json, keys: Sequence[str]) -> dict[str, tuple[Any, bool]]:
    """The number of sensors and some keys of a scenario as it was written, with sections spelt out."""
    found: dict[str, tuple[Any, bool]] = {}
    for key in ["sensors", *keys]:
        value = scenario.get(key)
        if isinstance(value, dict):
            found |= {f"{key}.{name}": (inner, True) for name, inner in value.items() if inner is not None}
        elif value is not None:
            found[key] = (value, True)
    return found


def _short_name(key: str) -> str:
    if key == "scheme.kind":
        return "scheme"
    return key.partition(".")[2] or key


def _short_value(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, dict):
        text = "{" + ", ".join(f"{key}: {_short_value(inner)}" for key, inner in value.items()) + "}"
    else:
        text = cell(value)
    if len(text) <= _LONGEST_VALUE:
        return text
    if isinstance(value, list):
        return f"[{len(value)} values]"
    return f"…{text[1 - _LONGEST_VALUE :]}"


def _sampling(result: Json, of_points: bool) -> str:
    points = result["points"]
    blocks = _span([point["blocks"] for point in points])
    runs = [point["runs"] for point in points if "runs" in point]
    rules = rules_in(result)
    words = f"Each point has {blocks} blocks of one run"
    if rules.get("one_draw"):
        words += ", and holds only for that run's draws"
    if runs:
        words = f"Each point has {blocks} blocks in {_span([point.get('runs', 1) for point in points])} runs"
    if is_against_rounds(result) and not of_points:
        words = f"Each curve is the mean of {_span(runs)} runs with seeds of their own"
        if (width := max(map(bin_width, result["curves"]), default=1)) > 1:
            words += f", in bins of up to {width:,} rounds"
    elif "curves" in result:
        words += f", and is the mean from round {rules.get('from_round', 0):,} to the end"
    for note in result.get("notes", ()):
        if _MEANS_OVER_RUNS in note:
            words += f" that differ in {note.partition(_MEANS_OVER_RUNS)[2].partition(';')[0].strip()}"
    if settling := [point["settle_blocks"] for point in points if point.get("settle_blocks")]:
        words += f", after {_span(settling)} blocks of settling"
    events = result["scenario"].get("events") or ()
    if count := sum(bool(rules.get("repeat")) or not event.get("at_round") for event in events):
        words += f", with {count} of the scenario's events"
    if not result.get("finished", True):
        words += ". The sweep has not finished"
    return f"{words}. Intervals are 95%."


def _span(counts: Sequence[int]) -> str:
    if min(counts) == max(counts):
        return f"{counts[0]:,}"
    return f"{min(counts):,} to {max(counts):,}"
