"""docs/signal-model.md names every key of the channel and of co-phasing, and no key that does not exist."""

import re
from pathlib import Path

import pytest

from cophase_core.config.channel import Channel
from cophase_core.schemes.cophasing import Cophasing

PAGE = Path(__file__).parents[2] / "docs/signal-model.md"


@pytest.mark.parametrize(("section", "model"), [("channel", Channel), ("scheme", Cophasing)])
def test_the_page_names_exactly_the_keys_of_the_model(section, model):
    named = set(re.findall(rf"`{section}\.(\w+)`", PAGE.read_text("utf-8")))
    assert named == set(model.known_keys())
