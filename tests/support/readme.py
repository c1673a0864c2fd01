"""The sections of the manual's pages, and the README's table of headline figures."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]


class Headline(NamedTuple):
    link: str
    conditions: str
    result: str


def cells(line):
    return [content.strip() for content in line.strip("|").split("|")]


def section(link):
    """The text from the linked heading to the next."""
    file, anchor = link.split("#")
    parts = re.split(r"^#+ (.*)\n", (ROOT / file).read_text("utf-8"), flags=re.MULTILINE)
    anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in parts[1::2]]
    return parts[2::2][anchors.index(anchor)]


def _headlines():
    _, _, *lines = re.findall(r"^\|.*", section("README.md#headline-figures"), re.MULTILINE)
    for what, conditions, result in map(cells, lines):
        name, link = re.fullmatch(r"\[(.+)\]\((.+)\)", what).groups()
        yield name, Headline(link, conditions, result)


HEADLINES = dict(_headlines())
