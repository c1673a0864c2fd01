"""A user's table under `aircomp`: its columns, its gaps, its units, and `estimates.csv`."""

import csv
import math

import pytest

import cophase
from cophase.scenario.cautions import cautions

from support.bus_network import BusNetwork

TABLE = "time,a,b,c\n10:00,1,4,16\n10:01,,2,8\n10:02,,,\n10:03,3,,\n"
STRONG = {"data_snr_db": 130, "pilot_snr_db": 130}


def scenario(folder, table=TABLE, sensors=3, readings=(), **scheme):
    (folder / "t.csv").write_text(table)
    scheme = {"kind": "aircomp", "readings": {"path": str(folder / "t.csv"), **dict(readings)}, **scheme}
    return {"sensors": sensors, "scheme": scheme, "channel": STRONG}


def estimates(folder, data):
    """The summary, and each column of the table with None for an empty cell."""
    summary = cophase.simulate(data, out=folder / "run")
    with (folder / "run/estimates.csv").open() as file:
        rows = list(csv.DictReader(file))
    numbers = {key: [float(row[key]) if row[key] else None for row in rows] for key in rows[0] if key != "time"}
    return summary, numbers | {"time": [row["time"] for row in rows]}


EXPECTED = {
    "mean": [7, 5, None, 3],
    "sum": [21, 10, None, 3],
    "rms": [math.sqrt(91), math.sqrt(34), None, 3],
    "geometric_mean": [4, 4, None, 3],
}


@pytest.mark.parametrize("function", EXPECTED)
def test_a_sensor_without_a_reading_is_left_out_and_a_block_without_any_is_not_scored(function, tmp_path):
    summary, table = estimates(tmp_path, scenario(tmp_path, function=function, reporting="ideal"))
    assert table["truth"] == pytest.approx(EXPECTED[function])
    assert table["estimate"] == pytest.approx(EXPECTED[function], abs=1e-4)
    assert (table["row"], table["sensors"]) == ([1, 2, 3, 4], [3, 2, 0, 1])
    assert table["time"] == ["10:00", "10:01", "10:02", "10:03"]
    assert summary["metrics"]["mse"]["trials"] == 3


@pytest.mark.parametrize(
    ("keys", "expected", "warning"),
    [
        ({"receiver": "reference"}, [7, 5, 3], None),
        ({}, [7, (6 + 2 + 8) / 3, (3 + 6 + 6) / 3], "counts each missing reading as scheme.offset"),
        ({"receiver": "reference", "function": "sum"}, [21, 15, 9], "adds the mean of the others"),
    ],
)
def test_what_each_receiver_makes_of_gaps_is_what_it_warns_of(keys, expected, warning, tmp_path):
    data = scenario(tmp_path, offset=6, level=1e-3, **keys)
    summary, table = estimates(tmp_path, data)
    assert [table["estimate"][row] for row in (0, 1, 3)] == pytest.approx(expected, abs=0.02)
    assert summary["metrics"]["mse"]["trials"] == 3
    assert [warning in text for text in cautions(cophase.load_scenario(data))] == ([True] if warning else [])


def test_the_error_has_the_tables_units_however_far_they_lie_from_0(tmp_path):
    def run(factor, shift):
        rows = [f"{n},{factor * math.sin(n) + shift!r},{factor * math.cos(n) + shift!r}" for n in range(300)]
        data = scenario(tmp_path, "\n".join(["time,a,b", *rows]), 2) | {"channel": {"data_snr_db": 10}}
        return cophase.simulate(data)["segments"][0]

    plain, pascals = run(1, 0), run(50, 1e9)
    assert pascals["metrics"]["rmse"]["value"] == pytest.approx(50 * plain["metrics"]["rmse"]["value"], rel=1e-4)
    assert pascals["energy"]["total"] == pytest.approx(plain["energy"]["total"], rel=1e-4)
    assert pascals["learnt"]["offset"] == pytest.approx(1e9, abs=1)
    assert pascals["learnt"]["scale"] == pytest.approx(50 / math.sqrt(2), rel=1e-3)


@pytest.mark.parametrize("columns", [["c", "a"], "c, a"])
def test_columns_choose_the_sensors_in_order_and_one_that_joins_beyond_them_abstains(columns, tmp_path):
    events = [{"at_round": 0, "command": "start", "count": 1}, {"at_round": 0, "command": "mute", "sensors": [1]}]
    data = scenario(tmp_path, sensors=2, readings={"columns": columns}, reporting="ideal") | {"events": events}
    assert estimates(tmp_path, data)[1]["estimate"] == pytest.approx([16, 8, None, None])


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (TABLE.replace(",2,", ",0,"), {"function": "geometric_mean"}, "t.csv has a reading of 0 for 'b'.*`missing`"),
        (TABLE.replace(",2,", ",9e99,"), {}, "reading of 9e.99 for 'b'.*larger unit"),
        (TABLE, {"sensors": 2}, "scheme.readings.columns.*3 sensors.*name each sensor in `columns`"),
        (TABLE, {"readings": {"columns": ["a", "b", "A"]}}, "columns: has 'a' more than once"),
        (TABLE, {"readings": {"thresholds": 3}}, "thresholds: unknown key"),
        (TABLE, {"readings": {"missing": [1, 2, 3, 4, 8, 16], "columns": "a,b,c"}}, "no reading at all"),
    ],
)
def test_refusals(table, keys, words, tmp_path):
    with pytest.raises(cophase.BadInput, match=words):
        cophase.load_scenario(scenario(tmp_path, table, **keys))


def test_values_beyond_the_airs_power_limit_are_clipped_with_a_warning_in_both_engines(tmp_path):
    data = scenario(tmp_path, "time,a\n1,5e6\n2,-7e6\n", 1, offset=0, scale=1, reporting="ideal")
    assert "are clipped; set scheme.offset" in " ".join(cautions(cophase.load_scenario(data)))
    summary, table = estimates(tmp_path, data)
    assert (table["estimate"], table["truth"]) == ([999, -999], [5e6, -7e6])
    assert BusNetwork(data, tmp_path / "networked").finish()["digest"] == summary["digest"]


def test_a_restarted_center_continues_the_estimates_without_a_torn_or_repeated_row(tmp_path):
    data = {"sensors": 3, "blocks_per_round": 4, "scheme": {"kind": "aircomp"}}
    network, table = BusNetwork(data, tmp_path / "run"), tmp_path / "run/estimates.csv"
    network.advance(5)
    network.kill_center()
    with table.open("a") as file:
        file.write("999,,0.1")
    network.waiting_for("the fusion center")
    network.start_center()
    network.advance(5)
    summary = network.stop()
    simulated = cophase.simulate(data, {"rounds": summary["rounds"]}, out=tmp_path / "simulated")
    assert table.read_text() == (tmp_path / "simulated/estimates.csv").read_text()
    assert summary["metrics"] == simulated["metrics"]
    first = cophase.read_run(tmp_path / "run")[0]
    assert first["rmse"] == pytest.approx(math.sqrt(first["mse"]))
