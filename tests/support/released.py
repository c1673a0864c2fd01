"""The files that a release made, and checks that today's output still holds all that it printed."""

import json
import re
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from cophase.cli import main

from support.processes import logged

RELEASED = Path(__file__).parents[1] / "released"
VERSIONS = sorted(path.name for path in RELEASED.glob("[0-9]*"))
ROUNDING = 1e-5
"""Samples have single precision, and processors sum them in different orders."""
_WORD = re.compile(r"[\w.+-]*\w")


def fixtures(pattern):
    """Paths from `RELEASED`, such as `0.1.0/runs/tdma` for the pattern `runs/*`."""
    found = sorted(path.relative_to(RELEASED).as_posix() for path in RELEASED.glob(f"[0-9]*/{pattern}"))
    assert found
    return found


def copy_of(fixture, folder):
    return Path(shutil.copytree(RELEASED / fixture, folder / Path(fixture).name))


def printed(fixture, pattern):
    """What a release printed for a fixture. `pattern` is the file's name, with `{}` for the fixture's."""
    name = pattern.format(Path(fixture).stem)
    text = (RELEASED / Path(fixture).parts[0] / "printed" / name).read_text("utf-8")
    return json.loads(text) if name.endswith(".json") else text


def invoke(name, *arguments, status=0):
    """Run a command in this process, which spares the start of an interpreter."""
    done = CliRunner().invoke(main.get_command(None, name), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def losses(released, today, place=""):
    """Where `today` lacks or changes a released JSON value. Mappings may gain keys."""
    if isinstance(released, dict) and isinstance(today, dict):
        missing = [f"{place}/{key} is gone" for key in released if key not in today]
        kept = [key for key in released if key in today]
        return missing + [loss for key in kept for loss in losses(released[key], today[key], f"{place}/{key}")]
    if isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        pairs = enumerate(zip(released, today, strict=True))
        return [loss for index, pair in pairs for loss in losses(*pair, f"{place}/{index}")]
    expected = pytest.approx(released, rel=ROUNDING, abs=0) if isinstance(released, float) else released
    return [] if today == expected else [f"{place} was {released!r}, and is {today!r}"]


def lost_lines(released, today):
    """The released lines that `today` lacks. It may add lines, and words within a line, but keeps the order."""
    lines, lost = [_WORD.findall(line) for line in today.splitlines()], []
    for line in released.splitlines():
        found = next((n for n, words in enumerate(lines) if _within(_WORD.findall(line), words)), None)
        if found is None:
            lost.append(line)
        else:
            del lines[: found + 1]
    return lost


def _within(words, others):
    rest = iter(others)
    return all(word in rest for word in words)


def released_results(folder, text="", summary=None):
    """A run's summary and its printed text, without the intervals that have been corrected."""
    summary, rounds = summary or json.loads((folder / "summary.json").read_text()), logged(folder)
    is_first_release = json.loads((folder / "run.json").read_text())["version"] == "0.1.0"
    for part in (summary, *summary["segments"]) if is_first_release else ():
        lines = rounds[part.get("from_round", 0) : part.get("to_round", len(rounds)) + 1]
        for name, metric in part["metrics"].items():
            sums = [line["metrics"][name]["sums"] for line in lines if name in line["metrics"]]
            if _little_evidence(metric, sum(own[0] for own in sums), sum(own[1] for own in sums)):
                text = text.replace(f"interval {metric.pop('low'):.3g} to {metric.pop('high'):.3g},", "interval,")
    return summary, text


def _little_evidence(metric, blocks, blocks_with_errors):
    """With one trial a block, 0.1.0 took up to 33 blocks for fewer than 30 trials."""
    if metric["trials"] == blocks:
        return blocks < 34 or 1 in (blocks_with_errors, blocks - metric["errors"])
    return blocks < 30 or blocks_with_errors == 1
