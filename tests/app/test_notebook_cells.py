"""What IPython shows of a run and a sweep. tests/system/test_examples.py has a real kernel."""

import base64
import collections
import json
import re

import matplotlib
import pytest
from IPython.core.formatters import DisplayFormatter

import cophase
from cophase.reports.notebook import show_results_in
from cophase.runs import recent_runs
from cophase_fusion.runlog.folder import RunFolder

from support.processes import LIGHT

MARKUP = "</div><script>alert(1)</script> $\\frac{$"
KILL = {"at_round": 2, "command": "kill", "sensors": [3]}


class Shell:
    def __init__(self):
        self.display_formatter = DisplayFormatter()

    def html(self, value):
        return self.display_formatter.format(value)[0].get("text/html")


@pytest.fixture
def shell(monkeypatch):
    show_results_in(shell := Shell())
    monkeypatch.setattr("IPython.get_ipython", lambda: shell)
    return shell


def pictures(html):
    return [base64.b64decode(data).decode() for data in re.findall(r'src="data:image/svg\+xml;base64,(.*?)"', html)]


def interval(metric):
    return f"{metric['low']:.3g} to {metric['high']:.3g}"


def test_a_run_shows_its_intervals_failures_warnings_and_timeline(shell):
    failing = {"description": MARKUP, "rounds": 4, "events": [KILL], "expect": [{"metric": "ser", "below": 1e-9}]}
    summary = cophase.simulate(LIGHT | failing, {"channel.wander_ppb": 1})
    html = shell.html(summary)
    for part in (summary, *summary["segments"]):
        assert interval(part["metrics"]["ser"]) in html
    assert "Failed: expected ser below 1e-09" in html
    assert "Warning: channel.wander_ppb has no effect" in html
    assert "<script" not in html and "&lt;script&gt;alert(1)" in html
    assert {"tex2jax_ignore", "mathjax_ignore"} <= set(re.match('<div class="(.*?)"', html)[1].split())
    assert ["Symbol error rate" in picture for picture in pictures(html)] == [True]

    copy = shell.html(json.loads(json.dumps(summary)))
    assert interval(summary["metrics"]["ser"]) in copy and not pictures(copy) and "cophase.replay" in copy


def test_a_sweep_shows_its_points_and_leaves_matplotlib_as_it_was(shell):
    scenario = LIGHT | {"sweep": {"cases": {MARKUP: {"sensors": 2}, "more": {"sensors": 3}}}}
    result = cophase.sweep(
        scenario, {"channel.data_snr_db": [-8, -4]}, {"channel.wander_ppb": 1}, max_blocks=32, workers=1
    )
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "#123456"}):
        before = list(dict.items(matplotlib.rcParams))  # reading each key would choose a backend
        html = shell.html(result)
        assert list(dict.items(matplotlib.rcParams)) == before
    for point in result["points"]:
        assert interval(point["metrics"]["ser"]) in html and interval(point["metrics"]["ber"]) in html
    assert "Warning: channel.wander_ppb has no effect" in html
    assert "<script" not in html and "&lt;script&gt;alert(1)" in html
    assert ["#123456" in picture for picture in pictures(html)] == [False]


@pytest.mark.slow
def test_real_processes_and_a_replay_have_the_timeline_of_their_log(shell, tmp_path):
    ran = cophase.run(LIGHT | {"rounds": 4, "events": [KILL]}, out=tmp_path, sensors_per_process=4)
    logged = [(row["round"], row["active"], row["ser_errors"]) for row in cophase.read_run(tmp_path)]
    for summary in (ran, cophase.replay(tmp_path)):
        run = recent_runs.recent_run(summary)
        assert run.header.id == RunFolder(tmp_path).header().id
        assert [(bin_.first, bin_.sensor_rounds, bin_.tallies["ser"].errors) for bin_ in run.bins] == logged


def test_a_long_run_is_kept_in_few_bins_that_lose_no_count(shell, monkeypatch):
    monkeypatch.setattr(recent_runs, "POINTS", 10)
    monkeypatch.setattr(recent_runs, "_FINE_POINTS", 40)
    held, merged = [], recent_runs.merged
    monkeypatch.setattr(recent_runs, "merged", lambda parts, *rest: held.append(len(parts)) or merged(parts, *rest))
    summary = cophase.simulate(LIGHT | {"rounds": 401, "blocks_per_round": 1, "events": [KILL | {"at_round": 103}]})
    bins = recent_runs.recent_run(summary).bins
    assert 10 <= len(bins) <= 14 and max(held) < 200
    assert [bin_.first for bin_ in bins if bin_.begins_segment] == [0, 103]
    assert sum(bin_.sensor_rounds for bin_ in bins) == 103 * 4 + 298 * 3
    assert sum(bin_.tallies["ser"].errors for bin_ in bins) == summary["metrics"]["ser"]["errors"]


def test_a_timeline_belongs_to_the_contents_of_a_dict_and_not_to_its_digest(shell):
    first, second = (cophase.simulate(LIGHT | {"rounds": 1, "description": name}) for name in ("first", "second"))
    assert first["digest"] == second["digest"]
    labelled = first | {"label": "mine"}
    first.update(second)
    shown = [recent_runs.recent_run(summary).header.parsed.description for summary in (labelled, first, second)]
    assert shown == ["first", "second", "second"]


def test_only_the_latest_runs_are_kept(shell):
    tiny = cophase.load_scenario({"sensors": 1, "rounds": 1, "blocks_per_round": 1, "scheme": {"kind": "tdma"}})
    summaries = [cophase.simulate(tiny) for _ in range(101)]
    assert [recent_runs.recent_run(summary) is None for summary in summaries] == [True] + 100 * [False]


def test_outside_ipython_nothing_is_kept():
    assert recent_runs.recent_run(cophase.simulate(LIGHT | {"rounds": 1})) is None


def test_other_dicts_show_as_before(shell, capsys):
    class Own(dict):
        def _repr_html_(self):
            return "<b>own</b>"

    edited = cophase.simulate(LIGHT | {"rounds": 1}) | {"segments": None}
    assert [shell.html(value) for value in ({"ok": True}, collections.Counter("ab"), edited)] == [None] * 3
    assert shell.html(Own()) == "<b>own</b>"
    assert capsys.readouterr() == ("", "")

    other = Shell()
    other.display_formatter.formatters["text/html"].for_type(dict, lambda _: "<b>earlier</b>")
    show_results_in(other)
    assert other.html({}) == "<b>earlier</b>"
