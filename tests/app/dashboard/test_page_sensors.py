"""The live page's map and table of sensors in real Chromium, on a network that nothing launches."""

import asyncio
import itertools
import threading

import numpy as np
import pytest

from cophase_core.mqtt.address import BrokerAddress
from cophase_core.mqtt.connection import serve

from support.firmware import Firmware
from support.pages import opened, shows, start_dashboard
from support.processes import LIGHT, PATIENCE_S, until
from support.tap import Tap

pytestmark = pytest.mark.slow

DESCRIPTION = "Is anyone <b>at home</b>?"


def rows(page):
    return [" ".join(text.split()) for text in page.locator("#roster tbody").all_inner_texts()]


def middle(page, selector):
    box = page.locator(selector).bounding_box()
    return complex(box["x"] + box["width"] / 2, -box["y"] - box["height"] / 2)


def test_devices_have_names_values_and_votes_with_the_faulty_first_and_no_radio_is_offered(rig, browser):
    readings = {"topic": "home/+/light", "max_age_s": 3600, "thresholds": {"hall": 5, "attic": 5, "cellar": 5}}
    scheme = {"kind": "sensing", "readings": readings}
    rig.network({"description": DESCRIPTION, "sensors": 3, "rounds_per_s": 5, "scheme": scheme})
    rig.client.wait_until(lambda status: status["round"])
    tap = rig.enter_context(Tap(rig.broker.url))

    def is_heard():
        for room, value in (("hall", 12.5), ("attic", 1), ("cellar", 2)):
            tap.publish(f"home/{room}/light", str(value))
        return rig.client.status()["readings"]["accepted"]

    until(is_heard, "the server's subscription")
    is_heard()
    rig.client.send("fault", fault="invert", sensors=[2])
    with opened(browser, start_dashboard(rig, rig.broker.url)[1]) as page:
        shows(page, "#census", "2 live, 1 faulty")  # until it has drawn, the page may load itself again
        wanted = ["2 cellar invert 2 present", "0 hall live 12.5 present", "1 attic live 1 absent"]
        until(lambda: rows(page) == [f"{row} MuteKill" for row in wanted], "the three rows")
        assert page.inner_text("#description") == DESCRIPTION
        assert page.locator("#description").bounding_box()["y"] < page.locator("#map").bounding_box()["y"] < 200
        assert page.locator("#map [data-sensor='0'] text").all_text_contents() == ["0", "hall", "12.5"]
        assert page.locator("#roster thead th").all_inner_texts()[2:-1] == ["Reading", "Vote"]

        page.get_by_role("slider", name="Data SNR").wait_for(state="detached")
        menus = page.locator("#main-settings label > span").all_inner_texts()
        assert menus == ["Scheme", "Reporting", "Detector", "Fusion"]
        page.get_by_text("All settings").click()
        assert page.get_by_label("doppler_hz").count() == 0
        page.get_by_label("Also show the keys that have no effect").check()
        page.get_by_label("doppler_hz").wait_for()
        page.get_by_role("combobox", name="Reporting").select_option("slots")
        page.get_by_role("slider", name="Data SNR").wait_for()


@pytest.fixture
def firmware(rig):
    """A foreign sensor in a container, whose first answer has the wrong shape."""
    spoilt = [{"samples": np.ones((1, 1, 1))}]
    sensor = Firmware(alter=lambda answer, _: spoilt and answer.update(spoilt.pop()), container="lab-radio-1")
    thread = threading.Thread(target=asyncio.run, args=[serve(sensor, BrokerAddress.parse(rig.broker.url))])
    yield thread
    sensor.stop()
    thread.join(PATIENCE_S)


def test_the_map_is_to_scale_marks_a_foreign_sensor_and_starts_one_only_with_a_spare(rig, browser, firmware):
    (rig.folder / "places.csv").write_text("x,y\n110,50\n100,70\n80,50\n")
    channel = {"positions": "places.csv", "center_position": [100, 50], "reference_distance_m": 20}
    scenario = LIGHT | {"sensors": 3, "rounds_per_s": 5, "deadline_s": 60, "channel": channel}
    rig.start("channel-server", rig.scenario(scenario))
    rig.start("fusion-center", "--out", rig.out)
    firmware.start()
    rig.client.wait_until(lambda status: status["sensors"] == [0])
    rig.start("node", "--sensors", 2)
    with opened(browser, start_dashboard(rig, rig.broker.url)[1]) as page:
        shows(page, "#census", "3 live")
        shows(page, "#roster tbody[data-sensor='0']", "Last dropped answer: ")
        assert all(words in rows(page)[0] for words in ("live, foreign", "lab-radio-1", "shape (1, 8, 50)"))
        assert not any("foreign" in row for row in rows(page)[1:])
        shows(page, "#log li", "sensor 0 (lab-radio-1) joined (foreign)")
        shows(page, "#map", "lab-radio-1")
        places = [middle(page, f"[data-sensor='{n}'] .dot") - middle(page, "#center rect") for n in range(3)]
        assert np.divide(places, places[0]) == pytest.approx([1, 2j, -2], abs=0.03)

        page.locator("#map").get_by_role("button", name="Kill sensor 0").locator(".index").click()

        shows(page, "#no-start", "spare containers")
        assert all(words in rows(page)[0] for words in ("dead", "lab-radio-1", "Last dropped answer"))
        assert page.inner_text("#several [value=start]") == "Can’t start"
        page.locator("#roster").get_by_role("button", name="Can’t start sensor 0").click()
        shows(page, "#answer.refusal", "cophase run")

        rig.start("node", "--spare", "--container", "lab-spare-1")
        shows(page, "#census", "2 live, 1 dead, 1 spare")
        page.locator("#map").get_by_role("button", name="Start sensor 0", exact=True).locator(".index").click()
        shows(page, "#roster tbody[data-sensor='0']", "lab-spare-1")
        shows(page, "#log li", "in place of foreign sensor 0")
        assert not any("foreign" in row for row in rows(page))


BOXES = "(selector) => [...document.querySelectorAll(selector)].map((each) => each.getBoundingClientRect().toJSON())"


def overlapping(page, selector):
    boxes = page.evaluate(BOXES, selector)
    return [
        (a, b)
        for a, b in itertools.combinations(boxes, 2)
        if a["left"] < b["right"] and b["left"] < a["right"] and abs(a["y"] - b["y"]) < 8
    ]


def test_sensors_in_one_place_stay_apart_and_keep_their_names_values_and_rows_through_kills(rig, browser):
    names = ["north window lamp", "south window lamp", "east window lamp", "west window lamp"]
    (rig.folder / "t.csv").write_text(f"time,{','.join(names)}\n" + "".join(f"{n},11,22,33,44\n" for n in range(999)))
    scheme = {"kind": "sensing", "fusion": "em", "readings": {"path": "t.csv", "thresholds": dict.fromkeys(names, 25)}}
    scheme["reporting"] = "slots"
    channel = {"positions": [[10, 0], [10, 0], [10.3, 0], [-10, 0]], "data_snr_db": 60, "pilot_snr_db": 60}
    pace = {"blocks_per_round": 1, "rounds_per_s": 3, "deadline_s": 60}
    rig.network({"sensors": 4, "scheme": scheme, "channel": channel, **pace})
    rig.client.wait_until(lambda status: status["round"])
    with opened(browser, start_dashboard(rig, rig.broker.url)[1]) as page:
        shows(page, "#map", "44")
        assert overlapping(page, "#dots .index") == overlapping(page, "#dots :is(.name, .value)") == []
        weights = page.locator("#panels section").filter(has_text="Weight of each vote")
        until(lambda: weights.locator(".xtick text:visible").count() == 4, "a name under each bar")

        page.locator("#map [data-sensor='0'] .index").click()
        shows(page, "#census", "3 live, 1 dead")
        page.locator("#map [data-sensor='0']").dispatch_event("click", {"detail": 2})  # the end of a slow double click
        assert page.locator("#answer.refusal").is_hidden()
        page.locator("#roster").get_by_role("button", name="Kill sensor 2").click()
        shows(page, "#census", "2 live, 2 dead")
        shows(page, "#log li", "kill sensor 2")  # the feed is now of two sensors, too
        assert [row[0] for row in rows(page)] == list("0123")  # the pointer holds the rows still
        page.mouse.move(0, 0)
        until(lambda: [row[0] for row in rows(page)] == list("0213"), "the dead first")
        wanted = ["0 north window lamp dead", "2 east", "1 south window lamp live 22", "3 west window lamp live 44"]
        assert [row[: len(start)] for row, start in zip(rows(page), wanted, strict=True)] == wanted
    assert [event["command"]["sensors"] for event in rig.client.events() if "command" in event] == [[0], [2]]


def test_a_drawn_field_fills_the_map_though_its_center_is_far_and_the_slider_is_the_power(rig, browser):
    channel = {"tx_power_dbm": 10, "positions": {"disc_m": 30}, "center_distance_m": 4000, "symbol_period_s": 2e-5}
    rig.network(LIGHT | {"sensors": 20, "rounds_per_s": 5, "deadline_s": 60, "channel": channel})
    with opened(browser, start_dashboard(rig, rig.broker.url)[1]) as page:
        shows(page, "#census", "20 live")
        shows(page, "#map-legend", "km away, off the scale")
        dots = np.array([middle(page, f"[data-sensor='{n}'] .dot") for n in range(20)])
        assert np.ptp(dots.imag) > 0.7 * page.locator("#map").bounding_box()["height"]
        assert middle(page, "#center path").real > dots.real.max()
        assert page.get_by_label("Data SNR in dB").count() == 0
        page.get_by_label("Power in dBm").fill("-3")
        rig.client.wait_until(lambda status: status["settings"]["channel"]["tx_power_dbm"] == -3)
