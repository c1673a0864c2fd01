"""The live page's charts in real Chromium, on feeds whose every number is known."""

import itertools
import json

import pytest

from support.pages import frame_when, opened, shows, start_dashboard
from support.tap import Tap

pytestmark = pytest.mark.slow

CHART = """() => {
  const chart = document.querySelector("#course .chart");
  return { range: chart._fullLayout.yaxis.range, traces: chart.data.map(({ x, y }) => ({ x, y })) };
}"""
SETTINGS = {"scheme": {"kind": "cophasing"}, "channel": {}}


def feed(run, name, pools, events=()):
    """A feed with one stretch for each pool of [first round, last round, value, low, high]."""
    last = pools[-1][1]
    metric = dict(zip(("value", "low", "high"), pools[-1][2:], strict=True))
    segment = {"from_round": 0, "to_round": last, "sensors": [0], "settings": SETTINGS, "predictable": False}
    return {
        "format": 1,
        "run": run,
        "round": last,
        "digest": "0" * 64,
        "access": "ideal",
        "piloted": False,
        "sensors": [0],
        "phasors": [[1], [0]],
        "panels": [],
        "stretches": [{"from_round": pool[0], "to_round": pool[1], "metrics": {name: pool[2:]}} for pool in pools],
        "pools": {name: pools},
        "segments": [segment | {"metrics": {name: metric}}],
        "first_event": 0,
        "events": list(events),
    }


def command(round, name, **keys):
    return {"event": "command", "round": round, "command": {"command": name, **keys}}


@pytest.fixture
def charted(rig, browser):
    """Publishes a feed, and returns the page once it has drawn it."""
    _, address = start_dashboard(rig, rig.broker.url)
    frame_when(address, lambda frame: frame["state"] == "no_server")
    tap = rig.enter_context(Tap(rig.broker.url))
    runs = map(str, itertools.count(1))

    def show(name, pools, events=(), width=1280):
        run = next(runs)
        status = {"state": "finished", "run": run, "round": 1, "sensors": [0], "settings": SETTINGS}

        def is_taken(frame):
            tap.publish("cophase/default/status", json.dumps(status))
            tap.publish("cophase/default/feed", json.dumps(feed(run, name, pools, events)))
            return frame["view"] and frame["view"]["run"] == run

        frame_when(address, is_taken)
        page = rig.enter_context(opened(browser, address, server_stays=False, viewport={"width": width, "height": 800}))
        shows(page, "#course .xtitle", "Round")
        return page

    return show


def test_a_wide_interval_runs_off_the_chart(charted):
    page = charted("risk", [[0, 9, 0.02, 0, 9], [10, 59, 0.04, 0.035, 0.045], [60, 99, 0.03, 0.025, 0.035]])
    bottom, top = page.evaluate(CHART)["range"]
    assert -0.01 < bottom <= 0
    assert 0.045 < top < 0.08


def test_rounds_without_errors_lie_below_those_with_some(charted):
    page = charted("ser", [[0, 49, 0, 0, 0.01], [50, 99, 1e-5, 5e-6, 2e-5]])
    traces = page.evaluate(CHART)["traces"]
    clean = [y for trace in traces for x, y in zip(trace["x"], trace["y"], strict=True) if x is not None and x < 50]
    assert clean
    assert max(clean) < 5e-6
    assert "0" in page.locator("#course .ytick").all_text_contents()


def test_a_label_names_every_event_near_it_that_can_change_a_measurement(charted):
    events = [
        command(200, "mute", sensors=[0]),
        command(200, "set", values={"channel.data_snr_db": 1}),
        command(500, "set", values={"channel.data_snr_db": 2}),
        command(510, "mute", sensors=[0]),
        command(650, "pace", rounds_per_s=2),
        command(660, "kill", sensors=[7]) | {"event": "refused", "error": "there is no such sensor"},
        command(900, "set", values={"scheme.receiver": "genie"}),
    ]
    page = charted("risk", [[0, 999, 0.1, 0.09, 0.11]], events)
    assert sorted(page.locator("#course .annotation").all_text_contents()) == ["mute, set", "set receiver", "set, mute"]
