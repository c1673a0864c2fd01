"""The laws meet every scheme, key and choice. This reads the models and the loaded scenarios, not the strategies."""

from typing import Literal, get_args, get_origin

import pytest

from cophase_core import registry
from cophase_core.config.channel import Channel

from support.cases import EVERY_CASE, load
from support.key_values import OF_USERS_VECTORS

pytestmark = pytest.mark.slow

NOT_DRAWN = ("kind", "primary_recording", *OF_USERS_VECTORS)
"""The second only picks a file within an archive, as tests/channel_server/test_sigmf_files.py checks."""
REFUSED = {"ofdm": {"one_bit"}}
"""Choices that a scheme refuses whatever its other keys are."""


@pytest.mark.parametrize("kind", registry.names("schemes"))
def test_every_key_leaves_its_default_and_takes_every_choice(kind):
    scenarios = [load(case) for case in EVERY_CASE.covering(kind)]
    set_for_some = {key for s in scenarios for e in s.events if e.command == "set" and e.sensors for key in e.values}
    assert {scenario.scheme.kind for scenario in scenarios} == {kind}
    assert "kill" in {event.command for scenario in scenarios for event in scenario.events}
    for section, model in (("scheme", registry.load("schemes", kind)), ("channel", Channel)):
        assert set_for_some >= {f"{section}.{name}" for name in model.per_sensor}
        for name, field in model.known_keys().items():
            taken = [getattr(getattr(scenario, section), name) for scenario in scenarios]
            default = field.get_default(call_default_factory=True)
            assert name in NOT_DRAWN or any(value != default for value in taken), f"{section}.{name} is never drawn"
            if get_origin(field.annotation) is Literal:
                assert set(taken) == set(get_args(field.annotation)) - REFUSED.get(kind, set()), (
                    f"{section}.{name} misses a choice"
                )


@pytest.mark.parametrize("group", ["estimators", "fusion_rules", "sources"])
def test_every_registered_algorithm_is_drawn(group):
    used = set()
    for settings in (load(case).settings for kind in registry.names("schemes") for case in EVERY_CASE.covering(kind)):
        used |= {settings.frame.source, *(value for _, value in settings.scheme if isinstance(value, str))}
    assert used >= set(registry.names(group)) - {"users_vectors"}
