"""The figures of docs/learning.md are those that its commands give."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cophase

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs/learning.md").read_text("utf-8")


def played(folder, out):
    """Run the page's block of commands that writes a folder."""
    (block,) = (text for text in re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL) if f"--out {out}" in text)
    commands = f'PATH="{Path(sys.executable).parent}:$PATH"\n{block}'
    return subprocess.run(["sh", "-e", "-c", commands], cwd=folder, capture_output=True, text=True, check=True).stdout


def rows_after(heading):
    lines = PAGE[PAGE.index(heading) :].split("\n\n")[0].splitlines()[2:]
    return [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines]


def test_the_accuracy_of_each_grade_and_method(tmp_path):
    played(tmp_path, "grades")
    with (tmp_path / "grades/curves.csv").open() as file:
        last = [row for row in csv.DictReader(file) if (row["metric"], row["to_round"]) == ("accuracy", "199")]
    shown = [float(cell) for row in rows_after("| Accuracy after") for cell in row[1:]]
    assert [float(row["value"]) for row in last] == pytest.approx(shown, abs=0.011)


def test_the_time_and_the_energy_to_reach_the_target(tmp_path):
    crossings = re.findall(r"^(?:mean|sign) +(\S+) +\S+ to \S+$", played(tmp_path, "cost"), re.MULTILINE)
    rows = rows_after("| To reach")
    shown = [float(row[1].split()[0]) / 1000 for row in rows] + [float(row[2].split()[0]) * 1000 for row in rows]
    assert list(map(float, crossings)) == pytest.approx(shown, rel=0.03)


def test_the_made_up_data_has_the_size_that_the_page_gives():
    scheme = cophase.load_scenario("learning").scheme
    assert f"{scheme.dataset.rows:,} rows of {scheme.dataset.features} features" in PAGE
    assert f"The model has {scheme.length} values, in blocks of {scheme.data_symbols}" in PAGE
