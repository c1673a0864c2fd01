import csv
import json
import shutil

import pytest

import cophase
from cophase.figures.catalog import FILES, STUDIES, Study, chosen
from cophase.figures.drawing import measure

from support.processes import command
from support.released import RELEASED


def test_every_study_is_a_valid_sweep_file():
    assert sorted(path.stem for path in FILES.glob("*.yaml")) == sorted(study.name for study in STUDIES)
    assert all(len(study.grid(quick=True).points) > 1 for study in STUDIES)


@pytest.mark.slow
def test_figures_come_as_plots_and_tables_that_agree_with_their_theory(tmp_path):
    names = ["cophasing-5", "sensing-2.8"]
    drawn = json.loads(command("figures", *names, "--quick", "--workers", 1, "--json", cwd=tmp_path).stdout)["figures"]
    assert [figure["name"] for figure in drawn] == names
    for figure in drawn:
        png, pdf, _ = ((tmp_path / file).read_bytes() for file in figure["files"])
        assert (png[:4], pdf[:4]) == (b"\x89PNG", b"%PDF")

    def heights(name, kind):
        with (tmp_path / f"figures-quick/{name}.csv").open(encoding="utf-8") as table:
            return [float(row["y"]) for row in csv.DictReader(table) if row["kind"] == kind]

    assert heights("sensing-2.8", "simulated") == pytest.approx(heights("sensing-2.8", "exact"), rel=0.25)
    assert len(heights("sensing-2.8", "the source's formula (approximation)")) == 5
    assert len(heights("cophasing-5", "theory (approximation)")) == len(heights("cophasing-5", "simulated"))


def test_the_oscillators_figure_separates_the_presets_at_10_ms():
    """An independent prototype has 0.92 and 0.37. One short run may stray from these by a few hundredths."""
    grid = chosen(["oscillators"])[0].grid(quick=True)
    wanted = {"tcxo, calibrated": 0.92, "cheap_tcxo, calibrated": 0.37}
    for point in grid.points:
        if point.values["channel.block_period_s"] == 0.01 and (value := wanted.pop(point.values["case"], None)):
            expect = [{"metric": point.metric, "above": value - 0.06, "below": value + 0.06}]
            expect[0]["from_round"] = grid.rules.settle_blocks
            rounds = grid.rules.settle_blocks + grid.rules.max_blocks
            assert cophase.simulate(point.scenario, {"rounds": rounds, "expect": expect})["failures"] == []
    assert not wanted


def test_an_unknown_figure_gets_the_nearest_name(tmp_path):
    assert "did you mean 'ofdm-3.3'" in command("figures", "ofdm3.3", status=2, cwd=tmp_path).stderr


def test_a_study_that_has_changed_is_measured_beside_its_earlier_sweep(tmp_path):
    study = Study("zero-feedback-7", lambda context: [context.folder])
    (first,) = measure(study, None, tmp_path, quick=True, watch=None, warn=None)
    shutil.copytree(RELEASED / "0.1.0/sweeps/finished", first)
    (second,) = measure(study, None, tmp_path, quick=True, watch=None, warn=None)
    assert first == tmp_path / "sweeps/zero-feedback-7"
    assert second.parent == first.parent
    assert not second.exists()
