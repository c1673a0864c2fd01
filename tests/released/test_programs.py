"""Programs written for the release still run, and every name that they could rely on is still there."""

import json
import os
import subprocess
import sys

import jsonschema
from ruamel.yaml import YAML

from support.interface import interface
from support.released import RELEASE, invoke, losses, lost_lines, printed

PROGRAMS = RELEASE / "programs"


def test_a_program_with_plugins_prints_the_same(tmp_path):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    program = [sys.executable, PROGRAMS / "public_api.py"]
    done = subprocess.run(program, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    assert losses(printed("public_api.json"), json.loads(done.stdout)) == []


def test_sensors_written_from_the_protocol_reach_the_same_digest(rig):
    rig.start("channel-server", PROGRAMS / "own_sensor.yaml")
    center = rig.start("fusion-center", "--out", rig.out)
    for _ in range(2):
        sensor = [sys.executable, PROGRAMS / "own_sensor.py", "127.0.0.1", rig.broker.url.rpartition(":")[2]]
        rig.callback(rig.enter_context(subprocess.Popen(sensor, stdout=subprocess.DEVNULL)).kill)
    center.ends()
    assert lost_lines(printed("own_sensor.txt"), center.output) == []


def test_commands_flags_defaults_entry_points_topics_routes_and_signatures_stay():
    assert losses(json.loads((RELEASE / "interface.json").read_text()), interface()) == []


def branch_name(index, schema):
    """The branch of a scheme or a command goes by its condition, as a new one may come before it."""
    return json.dumps(schema["if"]["properties"]) if isinstance(schema, dict) and "if" in schema else str(index)


def allowed(schema):
    """A schema without its prose, and with each list of choices as a mapping, which may grow."""
    if isinstance(schema, list):
        return {branch_name(index, inner): allowed(inner) for index, inner in enumerate(schema)}
    if not isinstance(schema, dict):
        return schema
    kept = {key: inner for key, inner in schema.items() if not (key in ("title", "description") and type(inner) is str)}
    if kept.get("anyOf", [])[1:] == [{"type": "null"}]:  # a key may come to allow null as well
        return allowed(kept.pop("anyOf")[0]) | allowed(kept) | {"nullable": True}
    if isinstance(required := kept.pop("required", []), list) and "properties" in kept:  # or become optional
        kept["optional"] = {key: True for key in kept["properties"] if key not in required}
    return {
        key: dict.fromkeys(map(str, inner), True) if key in ("enum", "examples") else allowed(inner)
        for key, inner in kept.items()
    }


def test_every_key_choice_limit_and_default_of_the_schema_stays():
    released = json.loads((RELEASE / "scenario.schema.json").read_text())
    today = json.loads(invoke("schema").stdout)
    assert losses(allowed(released), allowed(today)) == []
    validator = jsonschema.validators.validator_for(today)(today)
    for file in RELEASE.glob("*/*/scenario.yaml"):
        validator.validate(YAML(typ="safe").load(file))
