"""The tables of docs/protocol.md against the messages that the services really use."""

import json
import re
from pathlib import Path

import pytest

import cophase
from cophase_core.protocol import messages

PAGE = (Path(__file__).parents[2] / "docs/protocol.md").read_text()
REQUIRED = object()
TYPES = {"str": str, "int": int, "float": float, "bool": bool}


def table_after(lead):
    """Each key's type and default, from the first table after some text."""
    table = re.search(r"(?:^\|.*\n)+", PAGE[PAGE.index(lead) :], re.MULTILINE)[0]
    rows = [[cell.strip() for cell in line.split("|")[1:4]] for line in table.splitlines()[2:]]
    return {key.strip("`"): (kind, default_in(default)) for key, kind, default in rows}


def default_in(cell):
    if not cell:
        return REQUIRED
    return json.loads(cell.strip("`").replace("nil", "null"))


@pytest.mark.parametrize(
    ("lead", "message"),
    [
        ("A `hello` goes", messages.Hello),
        ("An `assignment` comes", messages.Assignment),
        ("A `leave` goes", messages.Leave),
        ("A `downlink` comes", messages.Downlink),
        ("An `uplink` goes", messages.Uplink),
        ("### The map of a sensor", messages.Grant),
        ("The feedback on a round arrives", messages.DeliveredFeedback),
    ],
)
def test_every_key_of_a_message_has_its_type_and_default(lead, message):
    stated = table_after(lead)
    fields = {name: field for name, field in message.model_fields.items() if name != "type"}
    assert stated.keys() == fields.keys()
    for name, (kind, default) in stated.items():
        field = fields[name]
        assert (default is REQUIRED) == field.is_required(), name
        assert default is REQUIRED or default == field.get_default(call_default_factory=True), name
        assert (field.annotation in TYPES.values()) == (kind in (*TYPES, "index")), name
        assert TYPES.get(kind, field.annotation) is field.annotation, name


@pytest.mark.parametrize(("lead", "section"), [("The `scheme` of `cophasing`", "scheme"), ("The `radio` of", "radio")])
def test_a_setting_is_either_sent_or_has_the_stated_default(lead, section):
    stated = table_after(lead)
    plain = cophase.load_scenario({"sensors": 2}).settings
    sent = plain.for_nodes[section]
    assert sent.keys() == {key for key, (_, default) in stated.items() if default is REQUIRED}
    for key in stated.keys() - sent.keys():
        assert stated[key][1] == getattr(getattr(plain, section), key), key

    looped = {"scheme": {"sync": "calibrated", "feedback_bits": 3}, "channel": {"block_period_s": 1}}
    sent = cophase.load_scenario(looped).settings.for_nodes[section]
    assert sent.keys() == stated.keys()
    for key, value in sent.items():
        assert type(value) is TYPES[stated[key][0].split(",")[0]], key
