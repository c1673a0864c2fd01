"""The live page of a network that learns, in real Chromium."""

import pytest

import cophase

from support.pages import opened, shows, start_dashboard

pytestmark = pytest.mark.slow

CHART = """() => {
  const chart = document.querySelector("#course .chart");
  const { type, range } = chart._fullLayout.yaxis;
  return { type, range, x: chart.data[0].x, y: chart.data[0].y, marks: chart.layout.shapes.map(({ x0 }) => x0) };
}"""
ROUNDS = 80


def test_a_page_that_is_opened_late_shows_the_whole_course_of_each_score(rig, browser):
    scenario = cophase.load_scenario("learning", {"rounds_per_s": 1})
    network = rig.enter_context(cophase.Network(scenario, out=rig.out, sensors_per_process=5))
    network.client.send("pause", at_round=ROUNDS - 1)
    network.client.send("pace", rounds_per_s=1000)
    network.client.wait_until(lambda status: status["state"] == "paused")
    _, address = start_dashboard(rig, network.broker)
    with opened(browser, address, viewport={"width": 1366, "height": 768}) as page:
        shows(page, "#state", "Paused")
        page.get_by_role("button", name="Step").click()
        shows(page, "#metrics button", f"after round {ROUNDS - 1}")
        page.wait_for_function(f"document.querySelector('#course .chart').data?.[0].x.length === {ROUNDS}")
        logged = cophase.read_run(rig.out)

        shows(page, "#course h2", "Accuracy over the rounds")
        chart = page.evaluate(CHART)
        assert (chart["type"], chart["range"], chart["marks"]) == ("linear", [0, 1.03], [30, 60])
        assert chart["x"] == list(range(ROUNDS))
        assert chart["y"] == pytest.approx([row["accuracy"] for row in logged], rel=1e-3)
        assert float(page.locator("#metrics strong").first.inner_text()) == pytest.approx(chart["y"][-1], abs=6e-4)
        box = page.locator("#course").bounding_box()
        assert 0 < box["y"] < 768 - box["height"]

        page.locator("#metrics button", has_text="Loss").click()
        shows(page, "#course h2", "Loss over the rounds")
        chart = page.evaluate(CHART)
        assert chart["y"] == pytest.approx([row["loss"] for row in logged], rel=1e-3)
        assert max(chart["y"]) < chart["range"][1] < 1.1 * max(chart["y"])

        shows(page, "#roster th", "Vector RMS")
        page.locator("#settings summary").click()
        page.locator("#main-settings select[aria-label=Scheme]:disabled").wait_for()
        assert page.get_by_label("dataset", exact=True).is_disabled()
        assert page.get_by_label("model", exact=True).count() == 0
        page.get_by_label("parameters", exact=True).fill('{"step": 0.02}')
        page.keyboard.press("Enter")
        shows(page, "#log li", "0.02")
