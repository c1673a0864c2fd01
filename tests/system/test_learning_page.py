"""The figures of docs/learning.md are those that its commands give."""

import csv
import re
from pathlib import Path

import pytest

import cophase

from support.manual import play

pytestmark = pytest.mark.slow

PATH = Path(__file__).parents[2] / "docs/learning.md"
PAGE = PATH.read_text("utf-8")


def rows_after(heading):
    lines = PAGE[PAGE.index(heading) :].split("\n\n")[0].splitlines()[2:]
    return [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines]


def test_the_examples_run_and_give_the_accuracies_and_the_costs(tmp_path):
    printed = play(PATH, tmp_path)

    with (tmp_path / "grades/curves.csv").open() as file:
        last = [row for row in csv.DictReader(file) if (row["metric"], row["to_round"]) == ("accuracy", "199")]
    shown = [float(cell) for row in rows_after("| Accuracy after") for cell in row[1:]]
    assert [float(row["value"]) for row in last] == pytest.approx(shown, abs=0.011)

    crossings = re.findall(r"^(?:mean|sign) +(\S+) +\S+ to \S+$", printed, re.MULTILINE)
    rows = rows_after("| To reach")
    shown = [float(row[1].split()[0]) / 1000 for row in rows] + [float(row[2].split()[0]) * 1000 for row in rows]
    assert list(map(float, crossings)) == pytest.approx(shown, rel=0.03)


def test_the_made_up_data_has_the_size_that_the_page_gives():
    scheme = cophase.load_scenario("learning").scheme
    assert f"{scheme.dataset.rows:,} rows of {scheme.dataset.features} features" in PAGE
    assert f"The model has {scheme.length} values, in blocks of {scheme.data_symbols}" in PAGE
