"""The report of a run with an application: its scores are a course, and no estimates."""

import numpy as np
import pytest

import cophase
from cophase.plugin import register_application
from cophase.reports.conclusion import conclusion_section
from cophase.reports.timeline import draw_timeline
from cophase.runs.timeline_bins import bins_of
from cophase_core.metrics import Declarations
from cophase_fusion.runlog.folder import RunFolder

from support.learning import AGES, Ages


@pytest.fixture
def folder(own_registry, tmp_path):
    register_application("ages", Ages)
    cophase.simulate(AGES, {"events": [{"at_round": 10, "command": "kill", "sensors": [3]}]}, out=tmp_path)
    return RunFolder(tmp_path)


def test_the_headline_is_the_last_score_and_no_score_has_an_interval(folder):
    section = conclusion_section(folder.summary(), folder)
    headline, details, *_ = ("".join(part.itertext()) for part in section.iter("p"))
    assert headline == "Updates 30"
    assert details == "After the last of 30 rounds. Knew 0: 29. Knew 1: 29. Knew 2: 29. Knew 3: -1."
    headings, *rows = (["".join(cell.itertext()).strip() for cell in row] for row in section.iter("tr"))
    assert headings == ["Rounds", "Updates, mean over these rounds"]
    assert [row[1] for row in rows] == ["5.5", "20.5"]
    assert "single sensor" not in "".join(section.itertext())


def test_a_score_is_drawn_as_one_line_with_no_band(folder):
    summary = folder.summary()
    axes = draw_timeline(bins_of(folder.records(), summary), summary).axes[0]
    (line,) = axes.lines
    assert line.get_ydata() == pytest.approx(np.arange(1, 31))
    assert "95% interval" not in axes.get_legend_handles_labels()[1]


def test_each_count_says_what_it_counts(folder):
    summary = folder.summary()
    declarations = Declarations.stored_in(summary)
    metrics = summary["segments"][0]["metrics"]
    counts = {name: declarations.count(name, metrics[name], "{}/{}") for name in ("updates", "mse", "vector_rms")}
    assert counts == {"updates": "10 rounds", "mse": "50 values", "vector_rms": "40 vectors"}
