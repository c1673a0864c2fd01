"""A run's rounds as rows, from its folder and from `simulate`."""

import json
import marshal

import pytest

import cophase
from cophase import plugin

from support.processes import LIGHT

CHANGES = [
    {"at_round": 2, "command": "mute", "sensors": [0, 1]},
    {"at_round": 3, "command": "unmute", "sensors": [0]},
    {"at_round": 4, "command": "set", "values": {"channel.block_period_s": 0.5, "scheme.kind": "aircomp"}},
]
CHANGING = LIGHT | {"sensors": 2, "rounds": 6, "events": CHANGES}
SILENT_ROUND = [
    {"at_round": 1, "command": "fault", "fault": "drop", "sensors": [0]},
    {"at_round": 2, "command": "fault", "fault": "none", "sensors": [0]},
]


def test_simulate_returns_the_rows_of_the_stored_run(tmp_path):
    scenario = CHANGING | {"sensors": 3}
    stored = cophase.simulate(scenario, out=tmp_path)
    kept = cophase.simulate(scenario, keep_rounds=True)
    rows = kept.pop("per_round")
    assert json.dumps(rows) == json.dumps(cophase.read_run(tmp_path))
    assert marshal.loads(marshal.dumps(rows)) == rows
    assert kept == stored
    assert rows[-1]["elapsed_s"] == pytest.approx(stored["elapsed_s"], rel=1e-12)
    assert rows[-1]["energy"] == pytest.approx(stored["energy"]["total"], rel=1e-12)


def test_the_totals_run_to_the_end_of_each_round():
    """Three sensors send 8 blocks of 10 BPSK symbols at 10 dB in a round, until one is killed."""
    scenario = {
        "sensors": 3,
        "rounds": 3,
        "blocks_per_round": 8,
        "scheme": {"constellation": "bpsk", "data_symbols": 10},
        "channel": {"data_snr_db": 10, "block_period_s": 0.25},
        "events": [{"at_round": 2, "command": "kill", "sensors": [0]}],
    }
    rows = cophase.simulate(scenario, keep_rounds=True)["per_round"]
    assert [row["elapsed_s"] for row in rows] == [2, 4, 6]
    assert [row["energy"] for row in rows] == pytest.approx([2400, 4800, 6400], rel=1e-5)


def test_a_metric_with_the_name_of_a_total_keeps_its_column(own_registry):
    class Seven(plugin.Metric):
        title = "Seven"
        kind = "mean"
        better = "neither"

        def measure(self, signal, decisions, truth):
            return 7 + 0 * abs(truth.gain[:, 0, 0])

    plugin.register_metric("energy", Seven)
    scenario = LIGHT | {"sensors": 1, "rounds": 3, "events": SILENT_ROUND, "extra_metrics": ["energy"]}
    summary = cophase.simulate(scenario, keep_rounds=True)
    assert [row.get("energy") for row in summary["per_round"]] == [7, None, 7]
    assert summary["per_round"][-1]["run.energy"] == pytest.approx(summary["energy"]["total"], rel=1e-12)
