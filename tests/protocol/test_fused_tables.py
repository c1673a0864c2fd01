"""The `fused` topic of a run that reads a table, on the in-memory bus."""

import json

import pytest

from support.bus_network import TOPICS, BusNetwork

TABLE = "time,a,b,c,busy\n08:00,1,2,6,0\n08:10,7,,9,1\n08:20,,,,1\n08:30,8,1,9,0\n08:40,2,2,2,0\n"
AIRCOMP = {"kind": "aircomp", "readings": {"columns": ["a", "b", "c"]}}
SENSING = {"kind": "sensing", "detector": "threshold", "readings": {"thresholds": 5, "truth": "busy"}}


def published(folder, scheme, table=TABLE, packet_limit=None, **keys):
    (folder / "t.csv").write_text(table)
    scheme = scheme | {"reporting": "ideal", "readings": scheme["readings"] | {"path": str(folder / "t.csv")}}
    network = BusNetwork({"sensors": 3, "scheme": scheme, **keys}, folder / "run", own_broker=not packet_limit)
    network.bus.packet_limit = packet_limit
    heard = []
    network.bus.watchers.append(lambda topic, message: topic == TOPICS.fused and heard.append(message))
    network.finish()
    # Even ideal reports are float32.
    return [json.loads(message, parse_float=lambda text: round(float(text), 3)) for message in heard]


@pytest.mark.parametrize(
    ("scheme", "values", "truths"),
    [(AIRCOMP, [3, 8, None, 6, 2], [3, 8, None, 6, 2]), (SENSING, [0, 1, None, 1, 0], [0, 1, 1, 0, 0])],
)
def test_each_round_gives_its_last_row_and_all_its_rows(scheme, values, truths, tmp_path):
    messages = published(tmp_path, scheme, blocks_per_round=2)
    times = ["08:00", "08:10", "08:20", "08:30", "08:40"]
    rows = [
        {"row": row, "time": time, "value": value, "truth": truth, "sensors": sensors}
        for row, time, value, truth, sensors in zip(range(1, 6), times, values, truths, [3, 2, 0, 3, 3], strict=True)
    ]
    assert messages == [
        {"round": 0, **rows[1], "rows": rows[0:2]},
        {"round": 1, **rows[3], "rows": rows[2:4]},
        {"round": 2, **rows[4], "rows": rows[4:]},
    ]


@pytest.mark.parametrize("command", [{"command": "kill"}, {"command": "fault", "fault": "drop"}])
def test_a_sensor_that_does_not_answer_is_not_counted(command, tmp_path):
    messages = published(tmp_path, SENSING, events=[{"at_round": 0, "sensors": [0], **command}])
    assert [row["sensors"] for row in messages[0]["rows"]] == [2, 1, 0, 2, 2]


def test_a_round_that_is_too_large_for_the_broker_comes_in_parts(tmp_path):
    table = "a,b,c\n" + "".join(f"{row},{row},{row}\n" for row in range(1000))
    messages = published(tmp_path, AIRCOMP, table, packet_limit=70_000, blocks_per_round=1000)
    assert len(messages) > 1
    assert [row["value"] for message in messages for row in message["rows"]] == list(range(1000))


def test_a_run_without_readings_publishes_nothing(tmp_path):
    network = BusNetwork({"sensors": 2, "rounds": 2, "scheme": {"kind": "aircomp"}}, tmp_path)
    topics = set()
    network.bus.watchers.append(lambda topic, _: topics.add(topic))
    network.finish()
    assert TOPICS.results in topics
    assert TOPICS.fused not in topics
