"""The page in real Chromium, against live networks."""

import json
import re
from urllib.parse import urlsplit

import pytest

import cophase
from cophase.plugin import register_effect, register_metric
from cophase_core import registry

from support import own_effects, own_metrics
from support.pages import opened, shows, start_dashboard
from support.processes import LIGHT, PATIENCE_S, alive, sensor_process, until
from support.tap import Tap

pytestmark = pytest.mark.slow

MARKUP = '<img src="/x" onerror="console.error(1)"><a href="/x">link</a>'
LOCK = "Mean phasors and lock"


@pytest.fixture
def live(rig):
    """Starts a network and its dashboard, and returns the network and the page's address."""

    def start(scenario, **options):
        network = rig.enter_context(cophase.Network(scenario, out=rig.out, **options))
        return network, start_dashboard(rig, network.broker)[1]

    return start


def headline(page, from_round, width):
    """The first tile's value and interval, once it is of that segment and the interval is that narrow."""

    def read():
        title, text = page.locator("#metrics button").first.evaluate("tile => [tile.title, tile.innerText]")
        _, value, interval, *_ = text.splitlines()
        low, high = map(float, interval.split(" to "))
        return title.startswith(f"Rounds {from_round:,} ") and high - low < width and (low, float(value), high)

    return until(read, "the error rate")


def test_a_click_kills_a_sensor_and_the_error_rate_rises(live, browser):
    network, address = live(LIGHT | {"sensors": 3, "blocks_per_round": 256, "rounds_per_s": 4})
    victim = sensor_process(network.client, 2)
    with opened(browser, address) as page:
        shows(page, "#census", "3 live")
        _, _, before_high = headline(page, 0, 0.02)

        page.locator("#map").get_by_role("button", name="Kill sensor 2").click()

        shows(page, "#census", "2 live, 1 dead")
        shows(page, "#log li", "kill sensor 2")
        page.locator("#roster tbody").first.get_by_role("button", name="Start sensor 2").wait_for()
        killed_at = next(event["round"] for event in network.client.events() if event["event"] == "command")
        after_low, _, _ = headline(page, killed_at, 0.02)
        assert after_low > before_high
        until(lambda: not alive(victim), "the end of the sensor's process")
        shows(page, "#course .annotation", "kill")
        shows(page, "#course .legend", "theory (approximation)")
        shows(page, "#metrics .theory", "theory ≈")
        assert page.locator("#panels h2").all_inner_texts() == ["Received constellation", "Arriving phasors", LOCK]
        assert page.locator("#panels .trace").first.locator(".point").count() == LIGHT["scheme"]["data_symbols"]


def test_what_is_done_by_keyboard_is_saved_as_a_scenario_that_repeats_it(live, browser, tmp_path):
    network, address = live(LIGHT | {"rounds_per_s": 3}, sensors_per_process=4)
    with opened(browser, address) as page:
        for role, name, key, event in [
            ("slider", "Data SNR", "ArrowRight", "channel.data_snr_db=-4"),
            ("slider", "Offset", "ArrowRight", "channel.cfo_ppm=0.02"),
            ("combobox", "Constellation", "ArrowUp", "scheme.constellation="),
            ("combobox", "Receiver", "Home", "scheme.receiver=genie"),
            ("button", "Mute sensor 0", "Space", "mute sensor 0"),
            ("button", "Kill sensor 1", "Enter", "kill sensor 1"),
            ("button", "Start sensor 1", "Enter", "sensor 1 joined"),
            ("button", "Pause", "Enter", "pause"),
        ]:
            page.get_by_role(role, name=name).last.press(key)
            shows(page, "#log li", event)
            assert page.evaluate("document.activeElement !== document.body")
        shows(page, "#state", "Paused")
        paused_at = network.client.wait_until(lambda status: status["state"] == "paused")["round"]
        page.get_by_role("button", name="Step").press("Enter")
        shows(page, "#place", f"round {paused_at + 1:,}")

        network.client.send("pace", rounds_per_s=50)
        network.client.send("kill", sensors=[2], at_round=10**6)
        network.client.send("cancel", round=10**6)
        shows(page, "#log li", "pace rounds_per_s=50")
        page.get_by_role("button", name="Step").press("Enter")
        shows(page, "#place", f"round {paused_at + 2:,}")

        page.get_by_label("Sensors to act on").fill("40-42")
        page.locator("#several").get_by_role("button", name="Kill").press("Enter")
        shows(page, "#answer.refusal", "sensors 40-42 are not in the network")

        summary = network.stop()
        shows(page, "#state", "Finished")
        assert page.inner_text("#census") == "Ended with 4 sensors"
        assert "live" not in page.inner_text("#members")
        with page.expect_download() as download:
            page.get_by_role("button", name="Save scenario").press("Enter")
        download.value.save_as(tmp_path / "saved.yaml")
    assert summary["digest"] in (tmp_path / "saved.yaml").read_text()
    assert "command: pace" in (tmp_path / "saved.yaml").read_text()
    assert cophase.simulate(tmp_path / "saved.yaml")["digest"] == summary["digest"]


def test_free_oscillators_collapse_the_beam_and_the_proposed_remedy_locks_it(live, browser):
    _, address = live(LIGHT | {"rounds_per_s": 10, "channel": {"pilot_snr_db": 20}}, sensors_per_process=4)
    with opened(browser, address) as page:

        def efficiency():
            return int(re.search(r"efficiency (\d+)%", page.inner_text("#panels"))[1])

        shows(page, "#panels .legend", "4 locked")
        assert page.locator("#advice").is_hidden()
        page.get_by_role("combobox", name="Oscillators").select_option("tcxo")
        shows(page, "#advice", "cannot co-phase free oscillators")
        shows(page, "#panels .legend", "4 unlocked")
        until(lambda: efficiency() < 50, "the collapse")

        page.get_by_role("button", name="Apply").click()

        page.locator("#advice").wait_for(state="hidden")
        until(lambda: page.locator("td.lock[title=locked]").count() == 4 and efficiency() > 90, "the lock")
        assert page.get_by_role("combobox", name="Sync").input_value() == "calibrated"
        page.get_by_role("button", name="Beamforming efficiency").click()
        shows(page, "#course h2", "Beamforming efficiency")
        until(lambda: page.locator("#course .ytick").all_text_contents() == ["0", "0.25", "0.5", "0.75", "1"], "0 to 1")


def test_every_scheme_is_drawn_at_phone_width_in_the_dark(live, browser):
    _, address = live({"sensors": 4, "blocks_per_round": 8, "rounds_per_s": 2}, sensors_per_process=4)
    titles = {
        "cophasing": "Received constellation",
        "multistream": "Stream 1",
        "zero_feedback": "Envelope",
        "ustm": "Energy in each",
        "tdma": "Envelope",
        "ofdm": "Channel response",
        "reed_solomon": "Identified code",
        "aircomp": "Estimate and truth",
        "sensing": "decisions",
    }
    assert sorted(titles) == registry.names("schemes")
    with opened(browser, address, viewport={"width": 360, "height": 700}, color_scheme="dark") as page:
        for kind, title in titles.items():
            page.get_by_role("combobox", name="Scheme").select_option(kind)
            page.locator("#panels section").filter(has_text=title).locator(".trace").first.wait_for(state="attached")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, kind
            if kind in ("multistream", "zero_feedback", "tdma"):
                assert LOCK not in page.inner_text("#panels"), kind
                assert page.locator("th.lock").is_hidden(), kind
            if kind in ("zero_feedback", "tdma", "ustm"):  # their sensors hear no pilots
                page.get_by_role("slider", name="Pilot SNR").wait_for(state="detached")
                assert page.locator("th.phase").count() == 0, kind
            kill = page.locator("#several [value=kill]").bounding_box()
            picture = page.locator("#panels .chart").first.bounding_box()
            assert 0 < picture["y"] - kill["y"] < 150, kind
            assert picture["y"] + picture["height"] - page.locator("#map").bounding_box()["y"] < 700, kind

        def brightness():
            colour = page.locator("#course .main-svg").first.evaluate("chart => chart.style.backgroundColor")
            return int(colour.removeprefix("rgb(").split(",")[0])

        assert brightness() < 50
        page.get_by_role("button", name="light and dark").click()
        until(lambda: brightness() == 255, "light charts")


def test_any_of_a_thousand_sensors_is_within_reach(live, browser):
    scenario = LIGHT | {"sensors": 1000, "blocks_per_round": 1, "rounds_per_s": 0.5, "deadline_s": 60}
    scenario["channel"] = {"pilot_snr_db": 60}
    _, address = live(scenario, sensors_per_process=1000)
    with opened(browser, address) as page:
        shows(page, "#census", "1,000 live")
        assert page.locator("#roster tbody").count() == 10
        page.get_by_label("From").fill("737")
        page.locator("#roster").get_by_role("button", name="Kill sensor 741").click()
        shows(page, "#census", "999 live, 1 dead")
        page.mouse.move(0, 0)
        page.get_by_label("Order of the sensors").select_option("trouble")
        assert page.locator("#roster tbody th").first.inner_text() == "741"
        page.locator("#map [tabindex='0']").press("End")
        page.keyboard.press("ArrowLeft")
        page.keyboard.press("Enter")
        shows(page, "#log li", "kill sensor 998")
        page.locator("#map").get_by_role("button", name="Kill sensor 500", exact=True).click()
        shows(page, "#log li", "kill sensor 500")


def test_the_page_says_what_is_missing_shows_text_as_text_and_recovers(rig, browser):
    dashboard, address = start_dashboard(rig, rig.broker.url, "--token", "open-sesame")
    with opened(browser, address, server_stays=False) as page:
        shows(page, "#notice", "No channel server has spoken")
        server = rig.start("channel-server", rig.scenario(LIGHT))
        shows(page, "#notice", "waiting for the fusion center and 4 more sensors")
        server.kill()
        shows(page, "#notice", "The channel server is gone")
        assert page.get_by_role("button", name="Pause").is_disabled()

        with Tap(rig.broker.url) as tap:
            for topic, message in _marked_up().items():
                tap.publish(f"cophase/default/{topic}", json.dumps(message))
        for place in ("#notice", "#log li", "#metrics", "#panels h2", "#panels .xtitle", ".state", ".name", ".drop"):
            shows(page, place, MARKUP)
        shows(page, "#panels .xtick", MARKUP[:15])
        assert page.locator("main img, main a, #notice *").count() == 0

        dashboard.kill()
        shows(page, "#state", "Disconnected")
        start_dashboard(rig, rig.broker.url, "--token", "open-sesame", "--port", urlsplit(address).port)
        shows(page, "#state", "Gone")
        rig.broker.stop()
        shows(page, "#state", "No broker")


def _marked_up():
    """A status and a feed with markup wherever they have text."""
    settings = {"scheme": {"kind": MARKUP, MARKUP: MARKUP}, "channel": {"data_snr_db": MARKUP}}
    common, span = {"run": MARKUP, "round": 1, "sensors": [0]}, {"from_round": 0, "to_round": 1}
    bars = {"kind": "bars", "title": MARKUP, "labels": [MARKUP], "series": {MARKUP: [1]}, "x_label": MARKUP}
    metrics = {MARKUP: {"value": 0.5, "low": 0.4, "high": 0.6}}
    return {
        "status": common
        | {"state": "offline", "error": MARKUP, "settings": settings, "faults": {"0": {"fault": MARKUP}}}
        | {"nodes": [{"sensors": [0], "container": MARKUP, "last_drop": MARKUP}]},
        "feed": common
        | {"format": 1, "digest": "0" * 64, "access": "shared", "piloted": True, "phasors": [[1], [0]]}
        | {"names": [MARKUP], "columns": [{"title": MARKUP, "cells": [MARKUP]}]}
        | {"panels": [bars], "stretches": [span | {"metrics": {MARKUP: [0.5, 0.4, 0.6]}}]}
        | {"segments": [span | {"sensors": [0], "settings": settings, "predictable": True, "metrics": metrics}]}
        | {"first_event": 0, "events": [{"event": MARKUP, "round": 1, "sensors": [0]}]},
    }


def test_an_extra_metric_has_its_title_as_text_and_the_axis_of_its_kind(live, browser, monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    register_metric("wrong", own_metrics.WrongSymbols)
    register_metric("level", own_metrics.Level)
    _, address = live(LIGHT | {"extra_metrics": ["wrong", "level"]})  # the dashboard's process lacks both plug-ins
    with opened(browser, address) as page:
        for name, title, scale in (("wrong", own_metrics.MARKUP, "log"), ("level", "Received level (dB)", "linear")):
            page.locator(f"#metrics button[value={name}]").click()
            shows(page, "#course h2", f"{title} over the rounds")
            page.wait_for_function(
                "scale => document.querySelector('#course .chart')._fullLayout?.yaxis.type === scale", arg=scale
            )
        assert page.locator("#metrics b").count() == 0
        written = page.evaluate("import('./static/words.js').then(words => [1234567, -2.4e10].map(words.figure))")
        assert written == ["1,234,567", "-2.40e+10"]


def test_an_installed_effect_can_be_switched_on(rig, browser, monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "registered", {})
    register_effect("wall", own_effects.Wall)
    network = rig.enter_context(cophase.Network(LIGHT, out=rig.out))
    own_effects.install(tmp_path, monkeypatch, wall="support.own_effects:Wall")
    with opened(browser, start_dashboard(rig, network.broker)[1]) as page:
        page.get_by_text("All settings").click()
        box = page.get_by_label("wall_db")
        assert box.input_value() == "0"
        box.fill("-9")
        box.press("Enter")
        network.client.wait_until(lambda status: status["settings"]["channel"].get("wall_db") == -9, PATIENCE_S)
        network.client.send("set", values={"channel.wall_db": -4})
        until(lambda: box.input_value() == "-4", "the new value")
        assert page.get_by_label("plugin_effects").count() == 0
