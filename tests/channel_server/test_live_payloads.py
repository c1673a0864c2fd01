"""The keys of live readings, and what devices send."""

import pytest

import cophase
from cophase.scenario.loading import load_scenario
from cophase_channel.live.payloads import reading_in
from cophase_core.protocol.codec import Malformed
from cophase_core.topic_filters import device_name

from support.processes import command


def scenario(kind="aircomp", **readings):
    return {"sensors": 2, "scheme": {"kind": kind, "readings": {"topic": "home/+/t"} | readings}}


@pytest.mark.parametrize(
    ("payload", "field", "value"),
    [
        (b"21.5", "value", 21.5),
        (b" -3e1\r\n", "other", -30),
        (b"+.5\0", "value", 0.5),
        (b'"21.5"', "value", 21.5),
        (b"ON", "value", 1),
        (b'{"value": 7, "battery": 90}', "value", 7),
        (b'{"t": "7.25"}', "t", 7.25),
        (b'{"contact": false}', "contact", 0),
        (b'{"DS18B20": {"Temperature": 19.1}}', "DS18B20.Temperature", 19.1),
        (b'{"pm2.5": 12}', "pm2.5", 12),
        (b"-127.00", "value", None),
        (b'{"value": "Unavailable"}', "value", None),
    ],
)
def test_a_payload_gives_its_number(payload, field, value):
    assert reading_in(payload, field, (-127.0, "unavailable")) == value


@pytest.mark.parametrize(
    "payload",
    [b"", b"nan", b"inf", b"1e999", b"21,5", b"21.5 C", b"1_0", b"0x10", b"[1]", b'{"value": null}', b'{"value": [1]}',
     b'{"value": NaN}', b'{"other": 1}', b'{"value": 1' + b"0" * 400 + b"}", b'{"a":' * 10_000, b"1" + b" " * 2**16],
    ids=lambda payload: repr(payload[:20]),
)  # fmt: skip
def test_anything_else_is_malformed(payload):
    with pytest.raises(Malformed):
        reading_in(payload, "value", ())


@pytest.mark.parametrize(
    ("topic_filter", "topic", "name"),
    [
        ("a/+/t", "a/x/t", "x"),
        ("+/+/t", "a/x/t", "a/x"),
        ("a/#", "a/x/t", "x/t"),
        ("a/#", "a", "a"),
        ("a/t", "a/t", "a/t"),
    ],
)
def test_a_device_is_named_by_the_wildcards(topic_filter, topic, name):
    assert device_name(topic_filter, topic) == name


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        ({"topic": "a/b+"}, "must fill a level"),
        ({"topic": "a/#/b"}, "the last one"),
        ({"topic": ""}, "printable"),
        ({"topic": "#"}, "own samples"),
        ({"topic": "cophase/+/#"}, "own samples"),
        ({"topic": "$share/g/a"}, "shared subscription"),
        ({"topic": None}, "path: is required; add it, or `topic`"),
        ({"value": "t"}, "in `field`"),
        ({"interval_s": 5}, "interval_s: is for a table"),
        ({"columns": ["a"]}, "of 1 sensors"),
        ({"kind": "sensing", "thresholds": 1, "truth": "t"}, "truth: is for a table"),
    ],
)
def test_keys_that_cannot_work_are_refused(readings, words):
    with pytest.raises(cophase.BadInput) as refusal:
        load_scenario(scenario(**readings))
    assert words in str(refusal.value)


def test_a_table_takes_no_key_of_a_topic(tmp_path):
    (table := tmp_path / "t.csv").write_text("a,b\n1,2\n")
    for keys, words in (({}, "beside `path`"), ({"topic": None, "max_age_s": 5}, "not for a table")):
        with pytest.raises(cophase.BadInput, match=words):
            load_scenario(scenario(path=str(table), **keys))


def test_what_has_no_broker_refuses_with_the_reason_and_leaves_no_folder(tmp_path):
    for call in (cophase.simulate, lambda source, out: cophase.sweep(source, {"seed": [1]}, out=out, workers=1)):
        with pytest.raises(cophase.BadInput, match="need a broker and real time"):
            call(scenario(), out=tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_validate_warns_of_readings_that_are_not_scaled():
    options = ["--set", "scheme.kind=aircomp", "--set", "scheme.readings.topic=home/#"]
    assert "sent unscaled" in command("validate", "default", *options).stderr
    assert "warning" not in command("validate", "default", *options, "--set", "scheme.scale=5").stderr
