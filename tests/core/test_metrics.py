"""Titles, axes and counts follow from the metrics' declarations."""

import pytest

from cophase_core import registry
from cophase_core.metrics import BUILT_IN, EFFICIENCY, Declaration, Declarations


def test_the_declared_metrics_are_those_of_the_built_in_schemes():
    kinds = [
        kind for kind in registry.names("schemes") if (registry.origin("schemes", kind) or "").startswith("cophase_")
    ]
    scored = {name for kind in kinds for name in registry.load("schemes", kind).model_construct().metrics}
    for keys in ({"function": "sign"}, {"supplied": True}):
        scored.update(registry.load("schemes", "aircomp")(**keys).metrics)
    assert scored | {EFFICIENCY, "array_gain", "per", "throughput_bps", "duty_cycle", "battery_days"} == BUILT_IN.keys()


@pytest.mark.parametrize(
    ("name", "axis"),
    [
        ("ber", "errors"),
        ("pf", "errors"),
        ("pd", "linear"),
        ("iterations", "linear"),
        ("risk", "costs"),
        ("rmse", "squares"),
        (EFFICIENCY, "unit"),
        ("undeclared_error_rate", "errors"),
        ("undeclared_number", "costs"),
    ],
)
def test_the_axis(name, axis):
    assert Declarations().axis(name) == axis


def test_a_declaration_overrules_the_spelling_of_a_name():
    declarations = Declarations([Declaration("mean_ber", "My BER", kind="mean", better="higher")])
    stored = Declarations.stored_in(declarations.stored_form())
    assert (stored.axis("mean_ber"), stored.title("mean_ber"), stored.heading("mean_ber")) == (
        "linear",
        *["My BER"] * 2,
    )


def test_an_undeclared_name_is_its_own_title():
    assert (Declarations().title("own_score"), Declarations().heading("own_score")) == ("own_score", "Own score")


@pytest.mark.parametrize(
    ("name", "errors", "trials", "text"),
    [
        ("ser", 3, 1000, "3/1000"),
        ("iterations", 30, 20, "30/20"),
        ("iterations", 0.3, 20, "20 trials"),
        ("mse", 0.3, 1000, "1,000 blocks"),
        (EFFICIENCY, 3.0, 4.0, ""),
    ],
)
def test_the_count(name, errors, trials, text):
    assert Declarations().count(name, {"errors": errors, "trials": trials}, "{:.0f}/{}") == text
