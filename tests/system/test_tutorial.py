"""The tutorial's commands print what it shows, and its answer repeats their numbers."""

import os
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import cophase

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text("utf-8")
BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"≈?(\d+(\.\d+)?(e-\d+)?)")
DIGEST = re.compile(r"[0-9a-f]{64}")
TERMINAL = {"FORCE_COLOR": "1", "TERM": "dumb", "COLUMNS": "100", "LINES": "50"}
"""Tables as a terminal gets them, without colours or a progress bar."""


def same_word(shown, printed):
    """Another processor may move a last digit or a large count slightly, and with them a digest."""
    if DIGEST.fullmatch(shown):
        return bool(DIGEST.fullmatch(printed))
    if shown.startswith("─"):
        return printed.startswith("─")
    ours, theirs = NUMBER.fullmatch(shown), NUMBER.fullmatch(printed)
    if not (ours and theirs and ("≈" in shown) == ("≈" in printed)):
        return shown == printed
    expected = Decimal(ours[1])
    third_digit = Decimal(10) ** (expected.adjusted() - 2) if expected else 0
    return abs(Decimal(theirs[1]) - expected) <= (expected / 1000 if ours[1].isdecimal() else third_digit)


def matches(shown, printed):
    """Whether the words are the same, where `...` stands for any words."""
    words, ends = printed.split(), {0}
    for word in shown.split():
        if word == "...":
            ends = set(range(min(ends), len(words) + 1))
        elif not (ends := {n + 1 for n in ends if n < len(words) and same_word(word, words[n])}):
            return False
    return len(words) in ends


@pytest.mark.parametrize(
    ("printed", "is_same"),
    [
        ("10 sensors ser 0.0025 of 5112 then the end", True),
        ("10 sensors ser 0.00251 of 5113 end", True),
        ("10 sensors ser 0.00252 of 5112 end", False),
        ("10 sensors ser 0.0025 of 5120 end", False),
        ("11 sensors ser 0.0025 of 5112 end", False),
        ("10 sensors ber 0.0025 of 5112 end", False),
        ("10 sensors ser 0.0025 of 5112 end warning", False),
    ],
)
def test_only_a_last_digit_may_differ(printed, is_same):
    assert matches("10 sensors ser 0.0025 of 5112 ... end", printed) == is_same


def test_the_commands_print_what_is_shown(tmp_path):
    environment = os.environ | TERMINAL | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed, digests = "", set()
    for name, language, text in BLOCK.findall(PAGE):
        if language == "yaml":
            (tmp_path / name).write_text(text)
        elif language == "sh":
            command = ["sh", "-e", "-c", f"exec 2>&1\n{text}"]
            done = subprocess.run(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, encoding="utf-8")
            printed = done.stdout
            assert done.returncode == 0, text + printed
        elif language == "text":
            assert matches(text, printed), printed
            digests |= {(shown, real) for shown in DIGEST.findall(text) for real in DIGEST.findall(printed)}
    assert len(digests) == 1, "`simulate`, `run` and `replay` should have one digest"


def test_the_answer_repeats_the_output():
    output = "".join(text for _, language, text in BLOCK.findall(PAGE) if language == "text")
    rows = re.findall(r"^\| ([\d.]+) ms \| (.+?) \| ([\d.]+) \(([\d.]+) to ([\d.]+)\) \| \**(\w+)", PAGE, re.MULTILINE)
    assert len(rows) == 4
    for period_ms, feedback, value, low, high, verdict in rows:
        label = "ser" if feedback == "None" else str(Decimal(period_ms) / 1000)
        assert f" {label} {value} {low} to {high} " in " ".join(output.split())
        assert verdict == ("Yes" if float(high) < 0.01 else "No" if float(low) > 0.01 else "Undecided")


def test_the_table_of_the_tour_has_its_figures():
    rows = re.findall(r"^\| (\d+-\d+) \| .+ \| ([\d.]+) \| `(\w+)` ([\d.]+) \|$", PAGE, re.MULTILINE)
    for (rounds, efficiency, metric, rate), segment in zip(rows, cophase.simulate("tour")["segments"], strict=True):
        measured = [segment["metrics"][name]["value"] for name in ("beamforming_efficiency", metric)]
        assert rounds == f"{segment['from_round']}-{segment['to_round']}"
        assert measured == pytest.approx([float(efficiency), float(rate)], abs=0.01)  # the last digit
