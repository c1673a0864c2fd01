"""Devices feed a network on the bus. The values that the tests publish say what must come out."""

import csv
import json
from functools import partial

import numpy as np
import pytest

from support.bus_network import TOPICS, BusNetwork
from support.garbage import JUNK
from support.processes import logged

READINGS = {"topic": "home/+/t", "max_age_s": 2}


class Home(BusNetwork):
    """Each of its `devices` publishes its value once a second."""

    def __init__(self, folder, kind="aircomp", readings=(), channel=(), blocks=None, **scheme):
        scheme = {"kind": kind, "reporting": "ideal", "readings": READINGS | dict(readings), **scheme}
        super().__init__({"sensors": 3, "scheme": scheme, "channel": dict(channel), "blocks_per_round": blocks}, folder)
        self.devices, self.fused = {}, []
        self.bus.watchers.append(lambda topic, m: topic == TOPICS.fused and self.fused.append(json.loads(m)))
        self.bus.after(0.1, self._publish)

    def _publish(self):
        for name, value in self.devices.items():
            self.bus.publish(f"home/{name}/t", str(value).encode())
        self.bus.after(1, self._publish)

    def after(self, seconds):
        """The latest fused value and the sensors in it, after that long."""
        self.bus.run(seconds)
        return self.fused[-1]["value"], self.fused[-1]["sensors"]


def test_the_mean_follows_the_devices_and_leaves_out_one_whose_reading_is_too_old(tmp_path):
    home = Home(tmp_path)
    assert home.after(1) == (None, 0)
    home.devices = {"a": 18, "b": 20, "c": 25}
    assert home.after(0.5) == (21, 3)
    home.devices["a"] = 21
    assert home.after(1) == (22, 3)
    del home.devices["c"]  # its last reading came 0.4 s ago
    assert home.after(1.5) == (22, 3)
    assert home.after(0.3) == (20.5, 2)
    home.send("kill", sensors=[0])
    assert home.after(0.5) == (20, 1)
    summary = home.stop()
    assert summary["devices"] == ["a", "b", "c"]
    assert 41 <= summary["rounds"] == summary["blocks"] <= 45  # ten a second from 0.5 s to 4.8 s
    assert [result["round"] for result in home.fused] == list(range(summary["rounds"]))


def test_named_sensors_vote_on_their_own_thresholds(tmp_path):
    home = Home(tmp_path, "sensing", {"thresholds": {"a": 30, "home/b/t": 10, "c": 5}, "below": ["c"]})
    home.devices = {"c": 9, "stranger": 99, "b": 20, "a": 20}
    assert home.after(1.5) == (0, 3)
    home.devices["c"] = 4
    assert home.after(1) == (1, 3)
    home.send("set", values={"scheme.readings.thresholds": {"a": 30, "home/b/t": 25, "c": 5}})
    assert home.after(0.5) == (0, 3)
    assert home.client.status["readings"] == {"accepted": 9, "dropped": 3, "floods": 0}
    home.stop()
    last = list(csv.DictReader((tmp_path / "decisions.csv").open()))[-1]
    assert [last[f"vote_{name}"] for name in ("a", "home/b/t", "c")] == ["0", "0", "1"]


def test_over_the_air_on_free_oscillators_the_estimate_is_near_the_mean_of_those_who_speak(tmp_path):
    radios = {"data_snr_db": 25, "pilot_snr_db": 25, "oscillators": "tcxo", "block_period_s": 5e-4}
    sync = {"sync": "calibrated", "cfo_tracking": True, "pilot_symbols": 16}
    home = Home(tmp_path, channel=radios, reporting="over_the_air", offset=15, scale=5, **sync)
    home.devices = {"a": 20, "b": 22}
    home.bus.run(15)
    estimates = [result["value"] for result in home.fused[-100:]]
    spread = np.std(estimates) / 10
    assert abs(np.mean(estimates) - 21) < 4 * spread < 1  # `statistical` would count the third as 15, and give 19
    assert home.stop()["metrics"]["rmse"]["value"] > 0


@pytest.mark.parametrize("victim", ["server", "center", "broker"])
def test_devices_keep_their_sensors_through_a_restart_and_the_run_replays(victim, tmp_path):
    home = Home(tmp_path)
    home.devices = {"b": 20, "a": 10}
    assert home.after(2) == (15, 2)
    home.devices = {"c": 60, "d": 99, "a": 10, "b": 20}
    if victim == "server":  # the new server hears the devices, in their new order, before it reaches the center
        home.bus.kill(home.server)
        home.bus.freeze(home.center)
        home.start_server()
        home.bus.after(2, partial(home.bus.thaw, home.center))
    elif victim == "center":
        home.kill_center()
        home.bus.after(2, home.start_center)
    else:
        home.bus.shut_down_broker(2)
    assert home.after(6) == (30, 3)
    assert home.stop()["devices"] == ["b", "a", "c"]
    assert logged(tmp_path)[-1]["readings"]["values"] == [20, 10, 60]


def test_a_retained_reading_counts_once(tmp_path):
    home = Home(tmp_path)
    home.bus.retained["home/a/t"] = b"17"
    assert home.after(1) == (17, 1)
    assert home.after(2) == (None, 0)
    home.bus.kill(home.server)
    home.start_server()
    home.advance(5)
    assert home.after(0) == (None, 0)


def test_bad_payloads_are_counted_and_take_no_sensor_and_change_no_value(tmp_path):
    home = Home(tmp_path, function="geometric_mean", readings={"missing": [-127]}, scale=0.01)
    home.devices = {"a": 2, "b": 8}
    home.bus.run(1.5)
    bad = [b"warm", b"-1", b"1e300", b"1e9", *(junk for junk in JUNK if len(junk) > 20)]
    for payload in bad:
        for name in ("a", "intruder"):
            home.bus.publish(f"home/{name}/t", payload)
    assert home.after(0.3) == (pytest.approx(4), 2)
    assert home.client.status["dropped"] == home.client.status["readings"]["dropped"] == 2 * len(bad)
    home.devices |= {"a": -127, "unplugged": -127}
    assert home.after(0.6) == (pytest.approx(8), 1)
    assert home.stop()["devices"] == ["a", "b"]


@pytest.mark.parametrize(
    "values",
    [
        {"scheme.readings.topic": "secrets/#"},
        {"scheme.readings.field": "pin"},
        {"scheme.readings.columns": ["x", "y", "z"]},
    ],
)
def test_no_command_changes_what_is_read(values, tmp_path):
    home = Home(tmp_path)
    home.advance(2)
    for when in ({}, {"at_round": 500}):
        reply = home.request({"command": "set", "values": values, **when})
        assert reply["error"].startswith(next(iter(values)))


def test_no_command_swaps_the_devices_for_drawn_values(tmp_path):
    home = Home(tmp_path)
    home.devices = {"a": 25}
    for values in ({"scheme.kind": "sensing"}, {"scheme.kind": "cophasing"}, {"scheme.readings": None}):
        assert "readings" in home.request({"command": "set", "values": values})["error"]
    home.send("set", values={"scheme.kind": "sensing", "scheme.readings": READINGS | {"thresholds": 20}})
    assert home.after(2) == (1, 1)


@pytest.mark.parametrize("values", [{"scheme.readings.missing": [30]}, {"scheme.scale": 0.02}])
def test_a_set_holds_for_the_readings_that_have_come(values, tmp_path):
    home = Home(tmp_path)
    home.advance(2)
    for name, payload in (("a", b"10"), ("b", b"30")):
        home.bus.publish(f"home/{name}/t", payload)
    home.send("set", values={"scheme.readings.max_age_s": 100})
    assert home.after(5) == (20, 2)
    home.send("set", values=values)
    assert home.after(0.5) == (10, 1)


def test_the_result_is_that_of_the_rounds_last_block(tmp_path):
    home = Home(tmp_path, reporting="over_the_air", blocks=4)
    home.devices = {"a": 1}
    home.advance(15)
    home.stop()
    rows = list(csv.DictReader((tmp_path / "estimates.csv").open()))[-4:]
    assert [float(row["estimate"]) == home.fused[-1]["value"] for row in rows] == [False, False, False, True]


def test_no_command_gives_a_topic_to_a_run_that_has_none(tmp_path):
    network = BusNetwork({"sensors": 2, "rounds_per_s": 10, "scheme": {"kind": "aircomp"}}, tmp_path)
    reply = network.request({"command": "set", "values": {"scheme.readings": {"topic": "secrets/#"}}})
    assert "a command cannot name a topic" in reply["error"]


def test_a_run_that_hears_nothing_says_so(tmp_path, caplog):
    home = Home(tmp_path)
    home.bus.run(11)
    assert "no usable reading has come on home/+/t" in caplog.text
    assert home.stop()["notes"] == ["no live reading arrived, so every sensor abstained throughout"]


@pytest.mark.parametrize("echo_arrives", [True, False])
def test_readings_in_a_backlog_keep_their_age_and_a_flood_is_sat_out(echo_arrives, tmp_path):
    home, echoes = Home(tmp_path), []
    home.advance(2)
    subscriber = home.server.companions[0].service
    home.bus.blocked = lambda _, payload: payload.startswith(b"cophase-probe") and not echoes.append(payload)
    home.bus.until(lambda: echoes)
    for number in range(2500):  # as from a queue that the broker has kept for 2.5 s
        subscriber.deliver(f"home/{number % 500}/t", b"5", False, home.bus.now)
        home.bus.run(0.001)
    assert home.after(0) == (None, 0)
    assert subscriber.latest.devices == ["0", "1", "2"]
    assert "home/+/t" not in subscriber.subscriptions
    home.bus.blocked = lambda *_: False
    if echo_arrives:
        home.bus.publish(TOPICS.claims, echoes[0])
    home.bus.run(0.01 if echo_arrives else 0.3)
    home.bus.publish("home/1/t", b"7")
    assert home.after(0.3) == (7, 1)
    assert home.client.status["readings"]["floods"] == 1
