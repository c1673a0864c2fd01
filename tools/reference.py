"""Write docs/scenario.schema.json, and the tables of docs/scenario.md, from the models. A test keeps them in step."""

import json
import re
from pathlib import Path

from cophase.scenario.schema import scenario_schema
from cophase_core import limits, registry
from cophase_core.config.channel import Channel
from cophase_core.config.consumption import Power
from cophase_core.config.examples import MOST_CLASSES, MOST_FEATURES, ROUND_VALUES, ExamplesKeys
from cophase_core.config.link_file import LinkFile
from cophase_core.config.needs import RADIO, Needs
from cophase_core.config.readings import Readings, ReadingsKeys, ValueReadings
from cophase_core.config.scenario import Expectation, Scenario
from cophase_core.config.scheme import Scheme
from cophase_core.config.sweep import Sweep
from cophase_core.schemes.sensing import StepChange
from cophase_core.schemes.sync import Synchronised
from cophase_core.schemes.tracking import FrequencyTracking

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- tools/reference.py writes everything below. -->"
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<", "ge": "≥", "le": "≤"}
MIB = 2**20
LIMITS = {
    "Sensors": f"{limits.SENSORS:,}",
    "Samples that one sensor hears or sends in a round": f"{limits.SAMPLES_PER_SENSOR:,}",
    "Samples in a round, over all sensors": f"{limits.SAMPLES_PER_ROUND:,}",
    "Size of a scenario file": f"{limits.SCENARIO_BYTES // MIB} MiB",
    "Values in a scenario, with YAML aliases expanded": f"{limits.SCENARIO_VALUES:,}",
    "Nesting of a scenario": f"{limits.NESTING} levels",
    "Size of a file sent with `--payload`": f"{limits.PAYLOAD_BYTES // MIB} MiB",
    "Size of a table, a recording or a file of links, compressed or not": f"{limits.INPUT_BYTES // MIB} MiB",
    "Lines of a table": f"{limits.TABLE_LINES:,}",
    "Columns of a table": f"{limits.TABLE_COLUMNS:,}",
    "Cells of a table, and its blocks times its sensors": f"{limits.TABLE_CELLS:,}",
    "Characters in one line of a table": f"{limits.TABLE_LINE_CHARACTERS:,}",
    "Text in all cells of a table": f"{limits.TABLE_TEXT_BYTES // MIB} MiB",
    "Distinct sensor names in a long table, or distinct times read as text": f"{limits.TABLE_LABELS:,}",
    "Features of an example": f"{MOST_FEATURES:,}",
    "Classes of the examples": f"{MOST_CLASSES:,}",
    "Values of all batches of examples in a round, or of the held-out rows": f"{ROUND_VALUES:,}",
    "Size of an MQTT message": f"{limits.MESSAGE_BYTES // MIB} MiB",
    "Size of a live reading": f"{limits.READING_BYTES // 1024} KiB",
    "Size of a command": f"{limits.COMMAND_BYTES // 1024} KiB",
    "Commands that wait for their round": f"{limits.PENDING_COMMANDS:,}",
    "Changes of `channel.drift_ppm` in a run": f"{limits.DRIFT_CHANGES:,}",
    "Changes in a run to free oscillators, lasting fading or their block period": f"{limits.DRIFT_CHANGES:,}",
    "Values in an array of links": f"{limits.LINK_VALUES:,}",
    "Gains of ray-traced paths, times `taps`": f"{limits.LINK_PATH_TAPS:,}",
    "Taps with `fading_redraw: never`, over all sensors and antennas": f"{limits.LASTING_TAPS:,}",
    "Symbols in a turnaround": f"{limits.TURNAROUND_SAMPLES:,}",
    "Observers in a list": f"{limits.LISTED_OBSERVERS:,}",
    "Observers in a table, a ring or a grid": f"{limits.OBSERVERS:,}",
    "Sensors in a run with observers": f"{limits.OBSERVED_SENSORS:,}",
    "Values in a vector": f"{limits.VECTOR_VALUES:,}",
    "Values in an application's model": f"{limits.MODEL_VALUES:,}",
    "Scores of an application": f"{limits.SCORES:,}",
    "Points in a sweep": f"{limits.SWEEP_POINTS:,}",
}
SECTIONS_BEFORE_SCHEMES = [
    ("Top level", "These keys stand at the top of the file.", Scenario),
    ("`channel`", "These keys apply to every scheme. [Channels](channels.md) describes the models.", Channel),
]
SCHEMES = {
    "aircomp": "The center estimates the mean of the sensors' own values: [over-the-air computation](aircomp.md). "
    "Votes and vectors of your own [add metrics](aircomp.md#results).",
    "cophasing": "All sensors send the same symbols, in phase, to one antenna: [co-phasing](cophasing.md).",
    "multistream": "The sensors [co-phase](cophasing.md) one stream to each of the center's antennas.",
    "ofdm": "The sensors send [OFDM](ofdm.md), and the center finds the pilots without knowing their position.",
    "reed_solomon": "The sensors send [Reed-Solomon codewords](reed-solomon.md), and the center identifies the code.",
    "sensing": "Each sensor votes on whether a signal is present, and the center [fuses the votes](sensing.md).",
    "tdma": "The sensors take turns to send the same bit. It is the baseline for [zero feedback](zero-feedback.md).",
    "ustm": "The sensors use unitary space-time modulation, which [needs no pilots](zero-feedback.md).",
    "zero_feedback": "All sensors send the same bit at once, with [no pilots and no feedback](zero-feedback.md).",
}
SECTIONS_AFTER_SCHEMES = [
    (
        "`scheme.readings`",
        "These keys say where `sensing` gets [your own readings](own-readings.md), and how to read them.",
        Readings,
    ),
    (
        "`scheme.readings` of `aircomp`",
        "`aircomp` takes the keys above, with `columns` in place of `thresholds`, `below` and `truth`.",
        ValueReadings,
    ),
    ("`scheme.dataset`", "For `aircomp`: the rows that an [application](learning.md) learns from.", ExamplesKeys),
    ("`scheme.step_change`", "For `sensing`: a sudden change in a probability, for `cophase theory`.", StepChange),
    ("`channel.links`", "These keys say how to read [your own links](own-links.md).", LinkFile),
    ("`power`", "These keys say what a sensor draws, for [joules and battery life](time-and-energy.md).", Power),
    ("An entry of `expect`", "Each entry bounds one metric over a range of rounds.", Expectation),
    ("`sweep`", "These keys define a [sweep](sweeps.md), which measures a grid of scenarios.", Sweep),
]


def number(value):
    """A number as one would type it, with no digit lost: 1048576, 2.4e9, 1e-6."""
    short = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")
    return short if float(short) == value else str(value)


def allowed(schema):
    """The choices of a key, or the bounds of its first kind of number."""
    for branch in schema.get("anyOf", [schema]):
        if choices := schema.get("examples") or branch.get("enum"):
            return " ".join(f"`{choice}`" for choice in choices)
        if bounds := [key for key in BOUNDS if abs(branch.get(key, 2**53)) < 2**53]:
            return ", ".join(f"{BOUNDS[key]} {number(branch[key])}" for key in bounds)
    return ""


def per_sensor_keys(model):
    if model is Channel:
        return Channel.per_sensor_keys()
    return getattr(model, "per_sensor", ())


def table(title, introduction, model, schema):
    rows = ["| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
    shared = Synchronised.model_fields if issubclass(model, FrequencyTracking) else {}
    listed_above = ReadingsKeys.model_fields if model is ValueReadings else {}
    for key, field in sorted(model.known_keys().items(), key=lambda pair: pair[0] in shared):
        if key == "kind" or key in listed_above:
            continue
        default = "required" if field.is_required() else ""
        if not (default or field.default_factory or field.default in (None, (), "")):
            is_number = type(field.default) in (int, float)
            default = f"`{number(field.default) if is_number else json.dumps(field.default).strip(chr(34))}`"
        mark = " †" if key in per_sensor_keys(model) else ""
        rows.append(f"| `{key}`{mark} | {default} | {allowed(schema['properties'][key])} | {field.description} |")
    metrics = ""
    if issubclass(model, Scheme):
        metrics = ", ".join(f"`{name}`" for name in model.model_construct().metrics)
    parts = [f"### {title}", introduction, "\n".join(rows) if rows[2:] else "It has no keys of its own."]
    return "\n\n".join(parts) + (f"\n\nMetrics: {metrics}." if metrics else "")


def needs_rows(title, model, listed_elsewhere=()):
    """Each condition with the keys that need it. Most keys of the channel need a radio, so the text covers that."""
    keys = {}
    for key, field in model.known_keys().items():
        for mark in field.metadata:
            if isinstance(mark, Needs) and key not in listed_elsewhere:
                keys.setdefault(mark.otherwise, []).append(f"`{key}`")
    if model is Channel:
        del keys[RADIO.otherwise]
    return [f"| {title} | {', '.join(own)} | {words} |" for words, own in keys.items()]


def needs_table():
    rows = ["| Of | Keys | Have no effect |", "|---|---|---|", *needs_rows("`channel`", Channel)]
    rows += needs_rows("Schemes with `sync`", Synchronised)
    for kind in SCHEMES:
        rows += needs_rows(f"`{kind}`", registry.load("schemes", kind), Synchronised.model_fields)
    return "\n".join(rows)


def files():
    schema = scenario_schema()
    schemes = [
        (f"`scheme.kind: {kind}`", SCHEMES.get(kind, "A plug-in."), registry.load("schemes", kind))
        for kind in registry.names("schemes")
    ]
    parts = [
        "## Limits",
        "cophase refuses input beyond these limits before it allocates the memory.",
        "\n".join(["| What | At most |", "|---|---|", *(f"| {k} | {v} |" for k, v in LIMITS.items())]),
        "## Keys",
        "A `set` command can give single sensors their own value of a key marked †. Where the Default column is empty, "
        "the key may be left out.",
        "Each scheme's table ends with the metrics that it measures. Wherever sensors co-phase to one antenna, "
        "`beamforming_efficiency` is measured as well.",
    ]
    for title, introduction, model in [*SECTIONS_BEFORE_SCHEMES, *schemes, *SECTIONS_AFTER_SCHEMES]:
        parts.append(table(title, introduction, model, schema["$defs"].get(model.__name__, schema)))
    parts += [
        "## What each key needs",
        "With `reporting: ideal`, the keys of `channel` have no effect, except for the path loss from a "
        "`primary_position`. These are the other conditions:",
        needs_table(),
    ]
    head = (DOCS / "scenario.md").read_text("utf-8").partition(MARK)[0]
    return {
        DOCS / "scenario.md": head + "\n\n".join([MARK, *parts]) + "\n",
        DOCS / "scenario.schema.json": json.dumps(schema, ensure_ascii=False, separators=(",", ":")) + "\n",
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
