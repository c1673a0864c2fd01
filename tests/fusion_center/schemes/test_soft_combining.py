"""`combining: soft`: slots are weighed by their likelihoods. Expected values come from direct draws of the links."""

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase_fusion.schemes.sensing.soft_votes import soft_votes

from support.reference import measure
from support.votes import DRAWS, arrivals, bayes_risk, settled

SOFT = {"kind": "sensing", "p_miss": 0.3, "reporting": "slots", "combining": "soft"}
WEAK_LINK = {"sensors": 10, "channel": {"data_snr_db": -5}}
NOISE = stats.norm(0, np.sqrt(0.5))


def densities(levels, amplitudes):
    """Of a slot's level given a vote for present, from draws of the link's amplitude."""
    grid, typical = np.linspace(-12, 12, 481), np.sort(amplitudes).reshape(500, -1).mean(axis=1)
    return np.exp(np.interp(levels, grid, np.log(NOISE.pdf(grid[:, None] - typical).mean(axis=1))))


def posterior_risk(amplitudes, pd, pf, prior=0.5):
    """The mean posterior chance of an error, over draws of all slots. It scatters far less than a count of errors."""
    rng = np.random.default_rng(1)
    votes = np.where(rng.random(amplitudes.shape) < np.where(rng.random((DRAWS, 1)) < prior, pd, pf), 1, -1)
    levels = votes * amplitudes + rng.normal(0, np.sqrt(0.5), amplitudes.shape)
    up, down = (np.column_stack(list(map(densities, sign * levels.T, amplitudes.T))) for sign in (1, -1))
    present, absent = (share * (p * up + (1 - p) * down).prod(axis=1) for share, p in ((prior, pd), (1 - prior, pf)))
    return (np.minimum(present, absent) / (present + absent)).mean()


@pytest.fixture(scope="module")
def least_on_the_weak_link():
    return posterior_risk(arrivals(np.random.default_rng(0), [-5] * 10, 10), 0.7, 0.1)


@pytest.mark.parametrize(("data_db", "pilot_db", "voting"), [(-5, 10, 1), (6, 0, 1), (3, 8, 0.4)])
def test_a_soft_vote_is_the_mean_of_what_was_sent(data_db, pilot_db, voting):
    levels, pilot = np.linspace(-3, 3, 13), 10 ** (pilot_db / 10)
    amplitudes = arrivals(np.random.default_rng(0), [data_db], pilot_db)[:, 0]
    up, down = densities(levels, amplitudes), densities(-levels, amplitudes)
    expected = voting * (up - down) / (voting * (up + down) + 2 * (1 - voting) * NOISE.pdf(levels))
    link = np.array([[10 ** (data_db / 10)], [pilot / (1 + pilot)], [voting]])
    assert soft_votes(levels[:, None], *link)[:, 0] == pytest.approx(expected, abs=0.01)


def test_ten_weak_slots_have_the_risk_of_the_bayes_rule(least_on_the_weak_link):
    theory, sliced = (cophase.theory(WEAK_LINK | {"scheme": SOFT | {"combining": how}}) for how in ("soft", "hard"))
    assert theory["risk"] == pytest.approx(least_on_the_weak_link, rel=0.01)
    assert (theory["risk"], sliced["risk"]) == pytest.approx((0.137, 0.175), rel=0.01)


@pytest.mark.parametrize("fusion", ["optimal", "majority"])
def test_theory_is_what_is_measured_for_unequal_sensors_and_links(fusion):
    p_miss, gains_db = np.array([0.1, 0.3, 0.5, 0.2]), np.array([-6, 0, 4, -2])
    scheme = SOFT | {"fusion": fusion, "p_miss": p_miss.tolist(), "prior": 0.3}
    scenario = {"sensors": 4, "scheme": scheme, "channel": {"gain_db": gains_db.tolist()}}
    theory, measured = cophase.theory(scenario), measure(scenario, 100_000)
    for name in ("risk", "pd", "pf"):
        assert measured[name]["value"] == pytest.approx(theory[name], abs=4 * measured[name]["stderr"])
    if fusion == "optimal":
        amplitudes = arrivals(np.random.default_rng(0), gains_db, 10 + gains_db)
        assert theory["risk"] == pytest.approx(posterior_risk(amplitudes, 1 - p_miss, 0.1, prior=0.3), rel=0.015)


def test_on_perfect_links_theory_leaves_out_what_the_breaking_of_ties_decides():
    scheme, channel = SOFT | {"p_miss": 0.2, "p_false": 0.2}, {"data_snr_db": 60, "pilot_snr_db": 60}
    scenario = {"sensors": 4, "scheme": scheme, "channel": channel}
    assert cophase.theory(scenario) == {"risk": pytest.approx(bayes_risk([0.8] * 4, [0.2] * 4), rel=1e-4)}
    assert cophase.theory(scenario, {"scheme.fusion": "majority"}) == {}
    assert cophase.theory(scenario, {"sensors": 3}).keys() == {"risk", "pd", "pf", "alarm_rate"}


def test_optimal_measures_the_likelihoods_of_other_links_and_ignores_a_scrambled_sensor():
    events = [{"at_round": 0, "command": "fault", "fault": "random_phase", "sensors": [0]}]
    channel = {"fading": "none", "data_snr_db": -3, "pilot_snr_db": 60, "gain_db": [10, 0, 0, 0, 0]}
    scenario = {"sensors": 5, "scheme": SOFT, "channel": channel, "events": events}
    risk, expected = measure(scenario, 100_000)["risk"], posterior_risk(np.full((DRAWS, 4), 10**-0.15), 0.7, 0.1)
    assert risk["value"] == pytest.approx(expected, abs=4 * risk["stderr"])
    assert cophase.theory(scenario) == {}


def test_optimal_reads_a_slot_backwards_whose_link_turns_it():
    channel = {"fading": "none", "data_snr_db": 50, "pilot_snr_db": 60, "calibration_error_deg": 120}
    summary = cophase.simulate({"sensors": 6, "scheme": SOFT, "channel": channel, "rounds": 4})
    risk, weights = summary["metrics"]["risk"], summary["segments"][0]["learnt"]["weight"]
    assert min(weights) < 0 < max(weights)
    assert risk["value"] == pytest.approx(bayes_risk([0.7] * 6, [0.1] * 6), abs=4 * risk["stderr"])


def test_cfar_em_weighs_soft_votes_against_a_rare_primary_as_optimal_does():
    blind, best = (settled(SOFT | {"fusion": rule, "prior": 0.15}, **WEAK_LINK) for rule in ("cfar_em", "optimal"))
    assert blind["value"] == pytest.approx(best["value"], rel=0.05)


@pytest.mark.parametrize("fusion", ["average", "window", "discount", "em", "cfar_em"])
def test_blind_rules_beat_the_best_rule_on_sliced_votes(fusion, least_on_the_weak_link):
    result = settled(SOFT | {"fusion": fusion}, **WEAK_LINK)
    assert least_on_the_weak_link - 4 * result["stderr"] < result["value"] < 0.175 - 2 * result["stderr"]


@pytest.mark.parametrize("fusion", ["window", "em", "cfar_em"])
def test_what_was_learnt_of_liars_outlasts_the_change_to_soft(fusion):
    events = [
        {"at_round": 0, "command": "fault", "fault": "invert", "sensors": [0, 1]},
        {"at_round": 6, "command": "set", "values": {"scheme.combining": "soft"}},
    ]
    result = settled(SOFT | {"fusion": fusion, "combining": "hard"}, sensors=10, events=events)
    least = cophase.theory({"sensors": 10, "scheme": SOFT})["risk"]
    assert least - 4 * result["stderr"] < result["value"] < 1.1 * least + 4 * result["stderr"]
    assert np.sign(result["learnt"]["weight"]).tolist() == [-1] * 2 + [1] * 8


@pytest.mark.parametrize("fusion", ["optimal", "majority"])
def test_readings_with_gaps_gain_from_it_too(fusion, tmp_path):
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=(6000, 1))
    cells = np.where(rng.random((6000, 5)) < 0.3, "", (truth ^ (rng.random((6000, 5)) < 0.1)).astype(str))
    np.savetxt(tmp_path / "d.csv", np.hstack([truth.astype(str), cells]), "%s", ",", header="y,a,b,c,d,e", comments="")
    readings = {"path": str(tmp_path / "d.csv"), "truth": "y", "thresholds": 0.5}
    scheme = {"kind": "sensing", "readings": readings, "fusion": fusion, "reporting": "slots"}
    ideal, soft, hard = (
        cophase.simulate({"sensors": 5, "scheme": scheme | keys})["metrics"]["risk"]
        for keys in ({"reporting": "ideal"}, {"combining": "soft"}, {})
    )
    assert ideal["value"] < soft["value"] < hard["value"] - 2 * hard["stderr"]


def test_an_empty_slot_is_not_taken_for_a_vote(tmp_path):
    """Sensor a never errs but seldom votes. In a fifth of the rows b has no reading either, and the truth is absent."""
    rows = [f"{n % 2},{n % 2 if n % 100 < 2 else ''},{(n + (n % 50 > 43)) % 2}" for n in range(4000)] + ["0,,"] * 1000
    (tmp_path / "d.csv").write_text("\n".join(["y,a,b", *rows]))
    readings = {"path": str(tmp_path / "d.csv"), "truth": "y", "thresholds": 0.5}
    scheme = {"kind": "sensing", "readings": readings, "reporting": "slots", "combining": "soft"}
    for fusion, gain_db in (("majority", [0, 0]), ("optimal", [-57, 0])):
        channel = {"data_snr_db": 60, "pilot_snr_db": 90, "gain_db": gain_db}
        risk = cophase.simulate({"sensors": 2, "scheme": scheme | {"fusion": fusion}, "channel": channel})["metrics"][
            "risk"
        ]
        assert risk["value"] == pytest.approx(0.8 * 0.12, abs=0.003)


@pytest.mark.parametrize("keys", [{"reporting": "ideal"}, {"reporting": "over_the_air", "fusion": "or"}])
def test_it_changes_nothing_where_no_slot_is_sliced(keys):
    scenario = {"rounds": 1, "blocks_per_round": 500}
    soft, hard = (cophase.simulate(scenario | {"scheme": SOFT | keys | {"combining": how}}) for how in ("soft", "hard"))
    assert soft["digest"] == hard["digest"]
    assert soft["segments"][0]["theory"] == hard["segments"][0]["theory"] != {}


@pytest.mark.parametrize("fusion", ["or", "and"])
def test_a_rule_that_needs_sliced_votes_is_refused_with_the_remedy(fusion):
    with pytest.raises(cophase.BadInput, match=r"scheme\.fusion.*use `majority`.*or `combining: hard`"):
        cophase.load_scenario({"scheme": SOFT | {"fusion": fusion}})


def test_four_pilots_are_worth_one_at_four_times_the_power():
    many, one = (
        cophase.theory({"scheme": SOFT | {"pilot_symbols": count}, "channel": {"data_snr_db": 0, "pilot_snr_db": db}})
        for count, db in ((4, -6), (1, -6 + 10 * np.log10(4)))
    )
    assert many == pytest.approx(one, rel=1e-6)
