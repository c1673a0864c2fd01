import pytest

import cophase

from support.processes import command
from support.reference import assert_agrees, cases, measure


@pytest.mark.parametrize("case", cases("simulate", "cophasing"))
def test_error_rates_match_the_reference(case):
    assert_agrees(case, case["blocks"] // 2)


@pytest.mark.parametrize("case", cases("theory", "cophasing", "multistream"))
def test_theory_matches_the_reference(case):
    is_information = case["metric"].startswith("mi_")
    expected = pytest.approx(case["value"], **({"abs": 0.02} if is_information else {"rel": 1e-5}))
    assert cophase.theory(case["scenario"], mi=is_information)[case["metric"]] == expected


@pytest.mark.parametrize(
    ("constellation", "receiver"),
    [("bpsk", "power"), ("8psk", "power"), ("ook", "genie"), ("4pam", "genie"), ("8psk", "genie"), ("16qam", "genie")],
)
def test_the_exact_rates_are_what_is_measured(constellation, receiver):
    scheme = {"constellation": constellation, "receiver": receiver, "data_symbols": 20}
    scenario = {"sensors": 3, "scheme": scheme, "channel": {"data_snr_db": 0, "pilot_snr_db": 0}}
    measured, exact = measure(scenario, 40_000), cophase.theory(scenario)
    for name in ("ser", "ber", "corruption_rate"):
        if f"{name}_exact" in exact or name == "ser":
            assert measured[name]["value"] == pytest.approx(exact[f"{name}_exact"], abs=4 * measured[name]["stderr"])


def test_no_theory_is_shown_for_a_channel_that_it_does_not_cover():
    assert cophase.theory("default")
    for key, value in {"fading": "rician", "cfo_ppm": 1, "doppler_hz": 5, "gain_db": [0, 3]}.items():
        covered = {"beamforming_efficiency", "beamforming_efficiency_exact"} if key == "gain_db" else set()
        assert cophase.theory("default", {f"channel.{key}": value}).keys() == covered


@pytest.mark.slow
def test_multistart_escapes_the_local_minima_of_kmeans():
    scenario = {"scheme": {"constellation": "64qam", "data_symbols": 20}, "channel": {"data_snr_db": 8}}
    kmeans, multistart, genie = (
        measure(scenario, 30_000, {"scheme.receiver": receiver}) for receiver in ("kmeans", "multistart", "genie")
    )
    assert kmeans["ser"]["value"] == pytest.approx(0.046, rel=0.1)
    assert genie["ser"]["value"] == pytest.approx(0.0005, rel=0.25)
    assert multistart["ser"]["value"] < 0.001
    assert multistart["iterations"]["value"] > 20 * kmeans["iterations"]["value"]


@pytest.mark.slow
@pytest.mark.parametrize(("receiver", "ser"), [("power", 0.115), ("conventional_kmeans", 0.114), ("em", 0.040)])
def test_the_other_estimators_match_an_independent_implementation(receiver, ser):
    scheme = {"constellation": "64qam", "data_symbols": 20, "receiver": receiver}
    metrics = measure({"scheme": scheme, "channel": {"data_snr_db": 8}}, 20_000)
    assert metrics["ser"]["value"] == pytest.approx(ser, rel=0.1)
    assert ("iterations" in metrics) == (receiver != "power")


def test_a_list_of_points_is_scaled_and_used_like_a_named_constellation():
    given = measure("default", 200, {"scheme.constellation": [-3, 3], "channel.data_snr_db": -15})
    assert given["ser"] == measure("default", 200, {"scheme.constellation": "bpsk", "channel.data_snr_db": -15})["ser"]
    assert given["ser"]["errors"] > 100


OFFSETS = {
    "blocks_per_round": 250,
    "rounds": 16,
    "scheme": {"constellation": "qpsk", "receiver": "power", "pilot_symbols": 16},
    "channel": {"data_snr_db": -10},
}


def settled_ser(values):
    """Over the 2,000 blocks that follow the first 2,000."""
    summary = cophase.simulate(OFFSETS | {"expect": [{"metric": "ser", "below": 1, "from_round": 8}]}, values)
    return summary["expectations"][0]["value"]


def test_an_untracked_offset_destroys_cophasing():
    assert settled_ser({}) == pytest.approx(0.011, rel=0.15)
    assert settled_ser({"channel.cfo_ppm": 2}) > 0.6


@pytest.mark.parametrize("channel", [{"cfo_ppm": 2}, {"cfo_ppm": 20}, {"cfo_ppm": 2, "drift_ppm": 0.02}])
def test_tracking_restores_it(channel):
    values = {f"channel.{key}": value for key, value in channel.items()}
    assert settled_ser(values | {"scheme.cfo_tracking": True}) < 1.3 * settled_ser({})


def test_too_few_pilots_to_track_are_refused_or_warned_of():
    with pytest.raises(cophase.BadInput, match=r"cfo_tracking.*pilot_symbols to at least 2"):
        cophase.load_scenario("default", {"scheme.cfo_tracking": True})
    changes = ["--set=scheme.cfo_tracking=true", "--set=scheme.pilot_symbols=2", "--set=channel.pilot_snr_db=0"]
    assert "too few for scheme.cfo_tracking" in command("validate", "default", *changes).stderr
