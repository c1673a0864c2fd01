"""Programs written for a release still run, and every name that they could rely on is still there."""

import json
import os
import subprocess
import sys

import jsonschema
import pytest
from ruamel.yaml import YAML

from support.interface import interface
from support.released import RELEASED, VERSIONS, invoke, losses, lost_lines, printed

PROGRAMS = ["0.1.0/programs/public_api.py", "0.2.0/programs/under_sync.py", "0.2.0/programs/own_feedback.py"]
OWN_SENSOR = RELEASED / "0.1.0/programs/own_sensor.py"


@pytest.mark.slow
@pytest.mark.usefixtures("each_rounding")
@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_with_plugins_prints_the_same(program, tmp_path):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    arguments = [sys.executable, RELEASED / program]
    done = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    assert losses(printed(program, "{}.json"), json.loads(done.stdout)) == []


@pytest.mark.slow
@pytest.mark.usefixtures("each_rounding")
def test_sensors_written_from_the_protocol_reach_the_same_digest(rig):
    rig.start("channel-server", OWN_SENSOR.with_suffix(".yaml"))
    center = rig.start("fusion-center", "--out", rig.out)
    for _ in range(2):
        sensor = [sys.executable, OWN_SENSOR, "127.0.0.1", rig.broker.url.rpartition(":")[2]]
        rig.callback(rig.enter_context(subprocess.Popen(sensor, stdout=subprocess.DEVNULL)).kill)
    center.ends()
    assert lost_lines(printed("0.1.0", "own_sensor.txt"), center.output) == []


@pytest.mark.parametrize("version", VERSIONS)
def test_commands_flags_defaults_entry_points_topics_routes_and_signatures_stay(version):
    assert losses(json.loads((RELEASED / version / "interface.json").read_text()), interface()) == []


def branch_name(index, schema):
    """The branch of a scheme or a command goes by its condition, and null by its type, as a new one may come first."""
    if schema == {"type": "null"}:
        return "null"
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


@pytest.mark.parametrize("version", VERSIONS)
def test_every_key_choice_limit_and_default_of_the_schema_stays(version):
    released = json.loads((RELEASED / version / "scenario.schema.json").read_text())
    today = json.loads(invoke("schema").stdout)
    assert losses(allowed(released), allowed(today)) == []
    validator = jsonschema.validators.validator_for(today)(today)
    for file in (RELEASED / version).glob("*/*/scenario.yaml"):
        validator.validate(YAML(typ="safe").load(file))
