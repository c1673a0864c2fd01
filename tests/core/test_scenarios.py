"""Scenario files as people write and save them."""

import codecs
import re

import pytest

import cophase
from cophase_core import limits

CLEAN = """\
description: Café
sensors: 3
scheme:
  constellation: 16qam
channel:
  symbol_period_s: 0.000002
  data_snr_db: -5
"""
BOMB = "a: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"b{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


def load(tmp_path, content):
    path = tmp_path / "my scénario.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return cophase.load_scenario(path)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("0.000002", "2e-6"),
        CLEAN.replace("16qam", "16-QAM"),
        CLEAN.replace("16qam", "16QAM"),
        CLEAN.replace("-5", "\u22125"),
        f"---\n{CLEAN}events:\n...\n",
    ],
    ids=range(11),
)
def test_a_file_reads_the_same_however_it_was_saved(content, tmp_path):
    assert load(tmp_path, content).data() == load(tmp_path, CLEAN).data()


def test_a_quoted_version_and_an_empty_description_are_taken(tmp_path):
    assert load(tmp_path, 'version: "1"\ndescription:\n').data() == cophase.load_scenario({}).data()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("seed: 1\nsensor: 3", ":2: sensor: unknown key; did you mean 'sensors'"),
        ("scheme:\n  kind: cophasing\n  reciever: em", ":3: scheme.reciever: unknown key; did you mean 'receiver'"),
        ("scheme:\n  receiver: kmean", ":2: scheme.receiver: 'kmean' is not valid; did you mean 'kmeans'"),
        ("scheme: {kind: cofasing}", ":1: scheme.kind: 'cofasing' is not valid; did you mean 'cophasing'"),
        ("channel:\n  fading: raleigh", ":2: channel.fading: 'raleigh' is not valid; did you mean 'rayleigh'"),
        ("sensors: many", ":1: sensors: should be a valid integer; got 'many'"),
        ("sensors: true", ":1: sensors: is not a switch"),
        ("sensors: 0", ":1: sensors: should be greater than or equal to 1"),
        ("sensors: 10001", ":1: sensors: should be less than or equal to 10000"),
        ("channel: {data_snr_db: .nan}", ":1: channel.data_snr_db: should be"),
        ("channel: {carrier_hz: .inf}", ":1: channel.carrier_hz: should be a finite number"),
        ("blocks_per_round: 1000000000", ":1: blocks_per_round: a round would take"),
        ("seed: 1\nseed: 2", ":2: seed: duplicate key (first on line 1)"),
        ("version: 2", ":1: version: this scenario needs a newer cophase"),
        ("scheme:\n\tkind: tdma", ":2: not valid YAML"),
        ("seed: !!python/name:os.system", ":1: the tag"),
        ("- 1", ":1: a scenario is a mapping"),
        ("events:\n  - {command: pause}", ":2: events.0.at_round: is required"),
        ("events:\n  - {at_round: 1, command: kill, sensors: [12]}", ":2: events.0.sensors: sensor 12 is not in"),
        ("events:\n  - {at_round: 1, command: set, values: {channel.tap: 2}}", ":2: events.0: channel.tap: unknown"),
        ("expect:\n  - {metric: sre, below: 1}", ":2: expect.0.metric: 'sre' is not measured here; did you mean"),
        (BOMB, " holds more than 100,000 values"),
        ("a: &a [*a]", ":1: nested more than 20 deep"),
        ("#" * (limits.SCENARIO_BYTES + 1), " has 1,048,577 bytes, and the limit is"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named_with_its_file_line_and_key(content, message, tmp_path):
    with pytest.raises(cophase.BadInput, match=re.escape(f"my scénario.yaml{message}")):
        load(tmp_path, content)


@pytest.mark.slow
def test_a_path_in_a_scenario_starts_at_its_folder_and_a_replay_needs_only_the_run(tmp_path):
    (tmp_path / "données").mkdir()
    places = tmp_path / "données/mes motes.txt"
    places.write_text("1 10 0\n2 20 5\n3 5 30\n")
    scenario = load(tmp_path, "sensors: 3\nrounds: 2\nchannel: {positions: données/mes motes.txt}")
    digest = cophase.simulate(scenario, out=tmp_path / "run")["digest"]
    places.unlink()
    assert cophase.replay(tmp_path / "run")["ok"]
    assert cophase.simulate(tmp_path / "run/scenario.yaml")["digest"] == digest
