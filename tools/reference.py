"""Write docs/scenario.schema.json, and the tables of docs/scenario.md, from the models. A test keeps them in step."""

import json
from pathlib import Path

from cophase.schema import scenario_schema
from cophase_core import limits, registry
from cophase_core.config.channel import Channel
from cophase_core.config.readings import Readings, ValueReadings
from cophase_core.config.scenario import Expectation, Scenario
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
    "A scenario file": f"{limits.SCENARIO_BYTES // MIB} MiB",
    "Values in it, with YAML aliases expanded": f"{limits.SCENARIO_VALUES:,}",
    "Its nesting": f"{limits.NESTING} levels",
    "A payload": f"{limits.PAYLOAD_BYTES // MIB} MiB",
    "A table of readings, or a recording, packed and unpacked": f"{limits.INPUT_BYTES // MIB} MiB",
    "Lines of a table": f"{limits.TABLE_LINES:,}",
    "Its columns": f"{limits.TABLE_COLUMNS:,}",
    "Its cells, and its blocks times its sensors": f"{limits.TABLE_CELLS:,}",
    "Characters in one of its lines": f"{limits.TABLE_LINE_CHARACTERS:,}",
    "The text of all its cells": f"{limits.TABLE_TEXT_BYTES // MIB} MiB",
    "Different sensors in a long table, or times that are only text": f"{limits.TABLE_LABELS:,}",
    "A message": f"{limits.MESSAGE_BYTES // MIB} MiB",
    "A live reading": f"{limits.READING_BYTES // 1024} KiB",
    "A command": f"{limits.COMMAND_BYTES // 1024} KiB",
    "Commands that wait for their round": f"{limits.PENDING_COMMANDS:,}",
    "Changes of `channel.drift_ppm` in a run": f"{limits.DRIFT_CHANGES:,}",
    "Changes to free oscillators, lasting fading and their block period": f"{limits.DRIFT_CHANGES:,}",
    "Taps of lasting fading, over all sensors and antennas": f"{limits.LASTING_TAPS:,}",
    "Points in a sweep": f"{limits.SWEEP_POINTS:,}",
}


def allowed(schema):
    """The choices of a key, or the bounds of its first kind of number."""
    for branch in schema.get("anyOf", [schema]):
        if choices := schema.get("examples") or branch.get("enum"):
            return " ".join(f"`{choice}`" for choice in choices)
        if bounds := [f"{sign} {branch[key]:g}" for key, sign in BOUNDS.items() if abs(branch.get(key, 2**53)) < 2**53]:
            return ", ".join(bounds)
    return ""


def table(title, model, schema):
    rows = [f"### {title}", "", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
    shared = Synchronised.model_fields if issubclass(model, FrequencyTracking) else {}
    for key, field in sorted(model.model_fields.items(), key=lambda pair: pair[0] in shared):
        if key == "kind":
            continue
        default = "required" if field.is_required() else ""
        if not (default or field.default_factory or field.default in (None, (), "")):
            default = f"`{json.dumps(field.default).strip(chr(34)).replace('2400000000.0', '2.4e9')}`"
        mark = " †" if key in getattr(model, "per_sensor", ()) else ""
        rows.append(f"| `{key}`{mark} | {default} | {allowed(schema['properties'][key])} | {field.description} |")
    metrics = ", ".join(f"`{name}`" for name in getattr(model, "metrics", ()))
    return "\n".join(rows) + (f"\n\nMetrics: {metrics}." if metrics else "")


def files():
    schema = scenario_schema()
    schemes = [(f"`scheme.kind: {kind}`", registry.load("schemes", kind)) for kind in registry.names("schemes")]
    sections = [("Top level", Scenario), ("`channel`", Channel), *schemes]
    sections += [("`scheme.readings`", Readings), ("`scheme.readings` of `aircomp`", ValueReadings)]
    sections += [("`scheme.step_change`", StepChange)]
    sections += [("An entry of `expect`", Expectation), ("`sweep`", Sweep)]
    parts = [
        "## Limits",
        "\n".join(["| What | At most |", "|---|---|", *(f"| {k} | {v} |" for k, v in LIMITS.items())]),
    ]
    parts += ["## Keys", "A `set` command may change a key marked † for some sensors only."]
    parts += ["Where sensors co-phase to one antenna, `beamforming_efficiency` is a metric beside the scheme's own."]
    parts += [table(title, model, schema["$defs"].get(model.__name__, schema)) for title, model in sections]
    head = (DOCS / "scenario.md").read_text("utf-8").partition(MARK)[0]
    return {
        DOCS / "scenario.md": head + "\n\n".join([MARK, *parts]) + "\n",
        DOCS / "scenario.schema.json": json.dumps(schema, ensure_ascii=False, separators=(",", ":")) + "\n",
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
