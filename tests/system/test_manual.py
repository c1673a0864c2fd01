"""The manual's examples run as written, its links lead somewhere, and its reference follows the models."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

import cophase
import cophase.plugin
from cophase_channel.rounds.sensor_states import TRANSITIONS, State, Trigger

from support.manual import play
from support.processes import advance

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OWN_TESTS = ("scripting", "tutorial", "learning")
"""The pages whose examples another test runs."""


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)\n", page.read_text("utf-8")) and page.stem not in OWN_TESTS],
    ids=lambda page: page.stem,
)
def test_examples(page, tmp_path):
    play(page, tmp_path)


@pytest.mark.skipif(not shutil.which("mosquitto_pub"), reason="mosquitto_pub is not installed")
def test_the_scripting_examples_on_a_live_network(tmp_path):
    with cophase.Network("live", out=tmp_path / "live") as network:
        advance(network.client, 1, sensors=10)
        for program in ("mosquitto_pub", "mosquitto_sub"):
            (tmp_path / program).write_text(f"-h 127.0.0.1\n-p {network.broker.rpartition(':')[2]}\n")
        play(ROOT / "docs/scripting.md", tmp_path, COPHASE_BROKER=network.broker, XDG_CONFIG_HOME=str(tmp_path))
        assert advance(network.client, 1, sensors=10)["muted"] == [0]


def test_the_reference_and_the_schema_follow_the_models():
    for path, text in runpy.run_path(str(ROOT / "tools/reference.py"))["files"]().items():
        assert path.read_text("utf-8") == text, "run `python tools/reference.py`"


def test_every_public_name_is_described():
    for module, page in ((cophase, "python"), (cophase, "api"), (cophase.plugin, "plugins"), (cophase.plugin, "api")):
        text = (ROOT / f"docs/{page}.md").read_text("utf-8")
        assert [name for name in module.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_diagram_of_a_sensor_is_the_table_of_transitions():
    arrows = re.findall(r"^ +(\w+) --> (\w+): (.+)", (ROOT / "docs/architecture.md").read_text("utf-8"), re.MULTILINE)
    drawn = {
        (State[before.upper()], Trigger[label.upper().replace(" ", "_")], State[after.upper()])
        for before, after, labels in arrows
        for label in labels.split(", ")
    }
    assert drawn == {(state, *move) for state, moves in TRANSITIONS.items() for move in moves.items()}


@pytest.mark.parametrize("page", ["architecture", "contributing", "extending"])
def test_the_source_files_that_a_page_names_exist(page):
    folders = ("app", "benchmarks", "channel_server", "core", "fusion_center", "node", "tests", "tools")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / f"docs/{page}.md").read_text("utf-8"))
    assert named
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
