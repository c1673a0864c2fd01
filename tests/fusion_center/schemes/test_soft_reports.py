"""`report: soft`: sensors send their energies. Expected values come from SciPy's laws and from direct draws."""

import json

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase import plugin
from cophase.scenario.cautions import cautions
from cophase_core import registry
from cophase_core.config.link_budget import LinkBudget
from cophase_core.dsp import power_control
from cophase_core.schemes.sensing import Sensing
from cophase_fusion.schemes.sensing.rules import SoftReports
from cophase_fusion.schemes.sensing.rules.cfar_em import CfarEmRule

from support.measurements import play
from support.reference import measure
from support.votes import DRAWS, least_risk, settled

REPORTING = ("ideal", "slots", "over_the_air")
SOFT = {"kind": "sensing", "report": "soft", "samples": 8, "primary_snr_db": -5}
UNEQUAL_DB = [-2, -5, -8, -14]


def scenario(sensors=4, channel=None, **scheme):
    return {"sensors": sensors, "scheme": SOFT | scheme, "channel": channel or {}}


def energies(snrs_db, samples=8):
    """(2, DRAWS, sensors) in standard units, with the primary present and absent."""
    rng, snrs = np.random.default_rng(0), 10 ** (np.array(snrs_db) / 10)
    drawn = [rng.noncentral_chisquare(2 * samples, 2 * samples * snrs * on, (DRAWS, len(snrs))) / 2 for on in (1, 0)]
    return (np.array(drawn) - samples) / np.sqrt(samples)


def assert_near(result, expected):
    """The expected value has a standard error of its own, from its draws."""
    assert result["value"] == pytest.approx(expected, abs=4 * np.hypot(result["stderr"], np.sqrt(expected / DRAWS / 2)))


def test_ten_default_sensors_have_the_risk_of_an_independent_implementation():
    theory = cophase.theory({"sensors": 10, "scheme": {"kind": "sensing", "report": "soft"}})
    assert theory["risk"] == pytest.approx(0.1569855, rel=1e-4)


@pytest.mark.parametrize(
    ("sensors", "samples", "snr_db", "prior", "cost_miss"),
    [(1, 1, 5, 0.5, 1), (3, 64, -6, 0.2, 1), (10, 4096, -14, 0.5, 5), (500, 256, -22, 0.7, 0.5)],
)
def test_equal_sensors_have_the_best_threshold_on_a_chi_square(sensors, samples, snr_db, prior, cost_miss):
    freedom = 2 * samples * sensors
    present, absent = stats.ncx2(freedom, freedom * 10 ** (snr_db / 10)), stats.chi2(freedom)
    levels = np.linspace(absent.ppf(0.01), present.isf(0.01), 5001)
    level = levels[np.argmin(cost_miss * prior * present.cdf(levels) + (1 - prior) * absent.sf(levels))]
    keys = {"samples": samples, "primary_snr_db": snr_db, "prior": prior, "cost_miss": cost_miss}
    theory = cophase.theory(scenario(sensors, **keys))
    risk = cost_miss * prior * present.cdf(level) + (1 - prior) * absent.sf(level)
    assert theory["risk"] == pytest.approx(risk, rel=1e-3)
    assert (1 - theory["pd"], theory["pf"]) == pytest.approx((present.cdf(level), absent.sf(level)), rel=5e-3)


@pytest.mark.parametrize("reporting", REPORTING)
def test_unequal_sensors_are_weighted_by_their_snrs_and_good_links_lose_nothing(reporting):
    snrs, drawn = 10 ** (np.array(UNEQUAL_DB) / 10), energies(UNEQUAL_DB)
    weighted, unweighted = (least_risk(*(drawn * weights).sum(axis=2)) for weights in (snrs, 1))
    assert weighted < 0.9 * unweighted
    channel = {"data_snr_db": 70, "pilot_snr_db": 70, "gain_db": [-10, 0, 5, 0]}
    summary = cophase.simulate(
        scenario(4, channel, primary_snr_db=UNEQUAL_DB, reporting=reporting) | {"rounds": 1, "blocks_per_round": 20_000}
    )
    (segment,) = summary["segments"]
    assert_near(segment["metrics"]["risk"], weighted)
    assert segment["theory"]["risk"] == pytest.approx(weighted, rel=0.02)
    assert segment["learnt"]["weight"] == pytest.approx(snrs / snrs[0], rel=0.01)


@pytest.mark.parametrize(("reporting", "noises"), [("slots", 4), ("over_the_air", 1)])
def test_by_radio_the_sum_is_that_of_capped_power_control_at_unit_power(reporting, noises):
    rng, drawn, (data, pilot) = np.random.default_rng(1), energies([-5] * 4), (10**0.5, 10**0.8)
    level = power_control.best_level("capped", np.full(4, 5.0), np.full(4, 8.0), 1, noises)
    link, noise = rng.normal(0, np.sqrt(0.5), (2, DRAWS, 4, 2)).view(complex)[..., 0]
    estimate = np.sqrt(pilot) * (np.sqrt(pilot) * link + noise) / (1 + pilot)
    weights = np.minimum(1, level / np.abs(estimate)) * np.exp(-1j * np.angle(estimate))
    sent = weights * (drawn - drawn.mean()) / drawn.std()
    expected = least_risk(*np.sqrt(data) * (link * sent).real.sum(axis=2) + rng.normal(0, np.sqrt(noises / 2), DRAWS))
    case = scenario(4, {"data_snr_db": 5, "pilot_snr_db": 8}, reporting=reporting)
    summary = cophase.simulate(case | {"rounds": 1, "blocks_per_round": 20_000})
    assert_near(summary["metrics"]["risk"], expected)
    assert cophase.theory(case)["risk"] == pytest.approx(expected, rel=0.02)
    assert summary["energy"]["total"] / 80_000 == pytest.approx(data * np.mean(np.abs(sent) ** 2), rel=0.03)


@pytest.mark.parametrize("reporting", REPORTING)
@pytest.mark.parametrize(
    "keys",
    [
        {"primary_fading": "rayleigh", "primary_snr_db": [6, 0, -4], "prior": 0.3},
        {"noise_uncertainty_db": 2, "primary_snr_db": 6, "primary_position": [0, -8], "cost_false": 2},
        {"primary_fading": "rayleigh", "noise_uncertainty_db": 20, "samples": 2, "primary_snr_db": [-150, 30, 10]},
    ],
    ids=["a faded primary", "uncertain noise", "both, at their extremes"],
)
def test_theory_is_what_is_measured_on_unequal_links(reporting, keys):
    case = scenario(3, {"data_snr_db": 12, "positions": [[0, 8], [15, 0], [0, 20]]}, reporting=reporting, **keys)
    theory, measured = cophase.theory(case), measure(case, 15_000)
    for name in ("risk", "pd", "pf"):
        assert measured[name]["value"] == pytest.approx(theory[name], abs=4 * measured[name]["stderr"])


@pytest.mark.parametrize(
    "values",
    [
        {"scheme.reporting": "slots", "channel.fading": "rician"},
        {"scheme.reporting": "over_the_air", "channel.interferer": "tone"},
        {"scheme.reporting": "over_the_air", "scheme.fusion": "cfar_em"},
        {"sensors": 40, "scheme.primary_snr_db": np.linspace(-20, -10, 40).tolist()},
        {"sensors": 1, "scheme.samples": 4096, "scheme.primary_snr_db": 20, "scheme.primary_fading": "rayleigh"},
    ],
    ids=["other fading", "an interferer", "other signals", "too many kinds", "too fine for the lattice"],
)
def test_there_is_no_closed_form_where_none_holds(values):
    assert cophase.theory(scenario(), values) == {}


def test_measured_links_include_the_power_control():
    """A fine converter changes nothing but that the links must be measured."""
    case = scenario(4, {"data_snr_db": 25, "pilot_snr_db": 25}, reporting="over_the_air", prior=0.15)
    pf = measure(case, 15_000, {"channel.adc_bits": 16, "channel.adc_backoff_db": 20})["pf"]
    assert pf["value"] == pytest.approx(cophase.theory(case)["pf"], abs=4 * pf["stderr"])


def test_a_faded_primary_gets_the_weights_of_the_bayes_rule_for_one_sample():
    """The energy is then exponential, and its log-likelihood ratio has the slope γ / (1 + γ)."""
    snrs, unit = np.array([30, 3, 1]), np.random.default_rng(0).exponential(size=(DRAWS, 3))
    least = least_risk(*((unit * mean * snrs / (1 + snrs)).sum(axis=1) for mean in (1 + snrs, 1)))
    case = scenario(3, samples=1, primary_fading="rayleigh", primary_snr_db=(10 * np.log10(snrs)).tolist())
    assert cophase.theory(case)["risk"] == pytest.approx(least, rel=0.04)


def test_optimal_measures_links_that_have_no_closed_form():
    """Without fading, the weights are 1 at this data SNR and the reports arrive in plain noise."""
    drawn, rng = energies([-1] * 4), np.random.default_rng(1)
    sums = 10**-0.5 * ((drawn - drawn.mean()) / drawn.std()).sum(axis=2) + rng.normal(0, np.sqrt(2), DRAWS)
    channel = {"fading": "none", "data_snr_db": -10, "pilot_snr_db": 60}
    risk = measure(scenario(4, channel, reporting="slots", primary_snr_db=-1, prior=0.5, cost_miss=2), 15_000)["risk"]
    assert_near(risk, least_risk(*sums, cost_miss=2))


@pytest.mark.parametrize(
    ("event", "sensors_left"),
    [
        ({"command": "kill"}, 2),
        ({"command": "fault", "fault": "random_phase"}, 2),
        ({"command": "fault", "fault": "invert"}, 4),
    ],
    ids=["killed", "at a random phase", "inverting"],
)
def test_optimal_makes_the_most_of_what_is_left(event, sensors_left):
    events = [{"at_round": 1, "sensors": [0, 2], **event}]
    last = cophase.simulate(scenario() | {"rounds": 2, "blocks_per_round": 10_000, "events": events})["segments"][-1]
    assert_near(last["metrics"]["risk"], least_risk(*energies([-5] * sensors_left).sum(axis=2)))


def test_optimal_allows_for_a_recording_whose_power_comes_and_goes(tmp_path):
    """Silent but for a quarter of the time, in which it has four times the power. The rest is never detected."""
    np.repeat([2, 0, 0, 0], 2000).astype("<c8").tofile(tmp_path / "bursts.sigmf-data")
    (tmp_path / "bursts.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "cf32_le"}}))
    case = scenario(primary=str(tmp_path / "bursts.sigmf-meta"))
    loud, absent = energies([-5 + 10 * np.log10(4)] * 4).sum(axis=2)
    assert_near(measure(case, 30_000)["risk"], least_risk(np.where(np.arange(DRAWS) % 4, absent, loud), absent))
    assert cophase.theory(case) == {}
    by_radio = cophase.simulate(case, {"scheme.reporting": "slots", "channel.data_snr_db": -30, "rounds": 4})
    assert by_radio["energy"]["total"] / by_radio["blocks"] / 4 == pytest.approx(1e-3, rel=0.1)


@pytest.mark.parametrize("reporting", REPORTING)
def test_cfar_em_learns_the_prior_and_comes_near_optimal(reporting):
    case = scenario(6, {"data_snr_db": 8}, reporting=reporting, prior=0.25, primary_snr_db=-6)
    least, result = cophase.theory(case)["risk"], settled(case.pop("scheme") | {"fusion": "cfar_em"}, **case)
    assert 0.95 * least - 4 * result["stderr"] < result["value"] < 1.05 * least + 4 * result["stderr"]
    assert result["learnt"]["prior"] == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize("reporting", REPORTING)
def test_cfar_em_does_not_take_the_wider_law_of_a_frequent_primary_for_a_rarer_one(reporting):
    scheme = SOFT | {"fusion": "cfar_em", "reporting": reporting, "prior": 0.9}
    result = settled(scheme, sensors=3, channel={"data_snr_db": 5, "pilot_snr_db": 5})
    assert result["learnt"]["prior"] == pytest.approx(0.9, abs=0.08)


def test_cfar_em_learns_each_weight_anew_after_a_lie_and_a_kill():
    events = [
        {"at_round": 2, "command": "fault", "fault": "invert", "sensors": [2]},
        {"at_round": 3, "command": "kill", "sensors": [0]},
    ]
    scheme, snrs = SOFT | {"fusion": "cfar_em", "primary_snr_db": [3, *UNEQUAL_DB]}, 10 ** (np.array(UNEQUAL_DB) / 10)
    result = settled(scheme, sensors=5, events=events)
    assert result["learnt"]["weight"] == pytest.approx(snrs / snrs[0] * [1, -1, 1, 1], abs=0.06)
    assert_near(result, least_risk(*(energies(UNEQUAL_DB) * snrs).sum(axis=2)))


def test_cfar_em_raises_no_alarm_without_a_primary_and_finds_a_strong_one_that_fades():
    assert settled(SOFT | {"fusion": "cfar_em", "prior": 0}, sensors=4)["value"] < 0.005
    faded = scenario(3, primary_fading="rayleigh", primary_snr_db=5)
    least = cophase.theory(faded, {"scheme.fusion": "cfar_em"})["optimal_risk"]
    result = settled(faded["scheme"] | {"fusion": "cfar_em"}, sensors=3)
    assert result["value"] == pytest.approx(least, abs=4 * result["stderr"])


@pytest.mark.parametrize("reporting", REPORTING)
def test_neither_rounds_nor_restarts_change_a_decision_of_cfar_em(reporting):
    rng, scheme = np.random.default_rng(0), Sensing(report="soft", fusion="cfar_em", reporting=reporting)
    whole, cut = CfarEmRule(), CfarEmRule()
    for sensors in ((0, 1, 2), (1, 2, 3, 4)):
        budget, parts = LinkBudget(*np.outer([0, 10, 0], np.ones(len(sensors)))), []
        present, columns = rng.random(430) < 0.4, 1 if reporting == "over_the_air" else len(sensors)
        levels = rng.normal(4 * present[:, None], 1, (430, columns))
        for part in np.split(levels, [1, 99, 137, 400]):
            parts.append(cut.decide_reports(SoftReports(scheme, sensors, part, budget)))
            state, cut = json.dumps(cut.state(), allow_nan=False), CfarEmRule()
            cut.restore(json.loads(state))
        decided = whole.decide_reports(SoftReports(scheme, sensors, levels, budget))
        assert (decided == present).mean() > 0.9
        assert np.array_equal(np.concatenate(parts), decided)


@pytest.mark.parametrize("reporting", REPORTING[1:])
def test_without_optimal_neither_a_sensor_nor_the_center_is_told_of_the_primary(reporting):
    """While it is absent, its SNRs and its fading must not show in any sample or decision."""
    case = scenario(reporting=reporting, prior=0, fusion="cfar_em") | {"rounds": 1, "blocks_per_round": 300}
    changes = ({}, {"scheme.primary_snr_db": UNEQUAL_DB, "scheme.primary_fading": "rayleigh"})
    (first,), (second,) = (play(cophase.load_scenario(case, values)) for values in changes)
    assert np.array_equal(first.signal.samples, second.signal.samples)
    assert np.array_equal(first.decisions.message, second.decisions.message)
    assert (first.signal.truth, first.reception.truth.facts.keys()) == (None, {"present"})


def test_reports_that_exceed_the_nominal_power_get_a_warning_that_says_by_how_much():
    case = scenario(reporting="slots", fusion="cfar_em", channel={"data_snr_db": -30})
    assert cautions(cophase.load_scenario(case)) == []
    loud = cophase.load_scenario(case, {"scheme.primary_snr_db": 5, "rounds": 2})
    summary = cophase.simulate(loud)
    excess_db = 30 + 10 * np.log10(summary["energy"]["total"] / summary["blocks"] / 4)
    assert [f"up to {excess_db:.0f} dB above" in caution for caution in cautions(loud)] == [True]


@pytest.mark.parametrize("fusion", ["or", "and", "majority", "average", "window", "discount", "em"])
def test_a_rule_on_votes_is_refused_with_the_remedy(fusion):
    with pytest.raises(cophase.BadInput, match=r"scheme\.fusion.*needs votes.*`optimal` or the blind `cfar_em`"):
        cophase.load_scenario(scenario(fusion=fusion))


@pytest.mark.parametrize("detector", ["jb", "peak", "bernoulli"])
def test_only_the_energy_detector_has_a_soft_report(detector):
    with pytest.raises(cophase.BadInput, match=r"scheme\.report.*needs `detector: energy`"):
        cophase.load_scenario(scenario(detector=detector))


def test_a_plug_in_rule_gets_the_standardised_energies_or_is_refused(monkeypatch):
    class Loudest(plugin.FusionRule):
        def decide_reports(self, reports):
            return reports.levels.max(axis=1) > 2

    monkeypatch.setattr(registry, "registered", {})
    plugin.register_fusion_rule("loudest", Loudest)
    plugin.register_fusion_rule("votes_only", plugin.FusionRule)
    pf = measure(scenario(fusion="loudest", prior=0), 10_000)["pf"]
    assert pf["value"] == pytest.approx(1 - stats.gamma.cdf(8 + 2 * np.sqrt(8), 8) ** 4, abs=4 * pf["stderr"])
    for keys, remedy in (
        ({}, "has no `decide_reports`; use `report: hard`"),
        ({"report": "hard", "reporting": "slots", "combining": "soft"}, "has no `decide_soft`; use `combining: hard`"),
    ):
        assert remedy in cophase.simulate(scenario(fusion="votes_only", **keys))["failures"][0]


@pytest.mark.slow
def test_real_processes_decide_as_one_does_while_the_run_turns_soft_and_back(tmp_path):
    changes = [
        {"scheme.report": "soft"},
        {"scheme.reporting": "over_the_air", "channel.gain_db": [0, -4, 3]},
        {"scheme.reporting": "slots", "scheme.fusion": "cfar_em"},
        {"scheme.report": "hard", "scheme.combining": "soft"},
        {"scheme.fusion": "optimal", "channel.fading": "rician"},
        {"scheme.report": "soft", "scheme.sync": "calibrated", "channel.oscillators": "ocxo"},
    ]
    events = [{"at_round": 1 + 2 * at, "command": "set", "values": values} for at, values in enumerate(changes)]
    events += [{"at_round": 4, "command": "kill", "sensors": [1]}]
    case = scenario(3, report="hard") | {"rounds": 14, "blocks_per_round": 120, "events": events}
    networked, simulated = cophase.run(case, out=tmp_path, sensors_per_process=3), cophase.simulate(case)
    assert len(simulated["segments"]) == 8
    assert (networked["digest"], networked["segments"]) == (simulated["digest"], simulated["segments"])
