"""Local detectors, fusion rules and reporting."""

import numpy as np
import pytest
import sigmf

import cophase
from cophase_core.sensing.local_detectors import jarque_bera_threshold

from support.processes import advance, assert_whole, logged
from support.reference import assert_agrees, cases, measure

TEN = [round(1 - pd, 4) for pd in np.linspace(0.9, 0.3, 10)]
BERNOULLI = {"kind": "sensing", "p_miss": 0.3, "p_false": 0.1}


def one_sensor(**keys):
    return {"sensors": 1, "scheme": {"kind": "sensing", "fusion": "or", **keys}}


def settled_risk(p_miss, fusion, change=None, **keys):
    """Over the last 1,000 of 4,000 blocks, in 20 independent runs. The change comes halfway."""
    scheme = BERNOULLI | {"p_miss": p_miss, "fusion": fusion} | keys
    events = [{"at_round": 2} | change] if change else []
    scenario = {"sensors": len(p_miss), "rounds": 4, "blocks_per_round": 1000, "scheme": scheme, "events": events}
    scenario["expect"] = [{"metric": "risk", "below": 2, "from_round": 3}]
    return np.mean([cophase.simulate(scenario, {"seed": seed})["expectations"][0]["value"] for seed in range(20)])


@pytest.mark.parametrize("case", cases("simulate", "sensing"))
def test_rates_match_the_reference(case):
    spectrum = "samples" in case["scenario"]["scheme"]
    if spectrum:  # with the primary user always there, every block counts towards pd
        case = case | {"scenario": case["scenario"] | {"scheme": case["scenario"]["scheme"] | {"prior": 1}}}
    assert_agrees(case, 2000 if spectrum else 100_000)
    if not case["stderr"]:
        assert cophase.theory(case["scenario"])[case["metric"]] == pytest.approx(case["value"], rel=1e-5)


@pytest.mark.parametrize("detector", ["energy", "jb", "peak"])
@pytest.mark.parametrize(("samples", "false_alarm", "uncertainty_db"), [(8, 0.1, 0), (45, 0.01, 0), (300, 0.3, 1)])
def test_a_detector_holds_its_false_alarm_rate(detector, samples, false_alarm, uncertainty_db):
    keys = {"samples": samples, "false_alarm": false_alarm, "noise_uncertainty_db": uncertainty_db}
    pf = measure(one_sensor(detector=detector, prior=0, **keys), 3_000_000 // samples)["pf"]
    assert pf["value"] == pytest.approx(false_alarm, abs=4 * pf["stderr"])
    assert pf["stderr"] < false_alarm / 20


@pytest.mark.parametrize(
    ("samples", "at_one_in_ten", "at_one_in_a_hundred"),
    [(2048, 187.3, 247.3), (4096, 345.2, 416.1), (16384, 1248.4, 1363.4), (32768, 2425, 2576)],
)
def test_jb_thresholds_of_long_records_match_an_independent_simulation(samples, at_one_in_ten, at_one_in_a_hundred):
    assert jarque_bera_threshold(samples, 0.1) == pytest.approx(at_one_in_ten, rel=0.003)
    assert jarque_bera_threshold(samples, 0.01) == pytest.approx(at_one_in_a_hundred, rel=0.006)


@pytest.mark.parametrize("fusion", ["or", "and", "majority", "optimal"])
@pytest.mark.parametrize("reporting", ["ideal", "slots", "over_the_air"])
def test_theory_gives_the_measured_risk(fusion, reporting):
    keys = {"p_miss": [0.1, 0.2, 0.4, 0.5], "prior": 0.3, "cost_miss": 2, "fusion": fusion, "reporting": reporting}
    scenario = {"sensors": 4, "scheme": BERNOULLI | keys, "channel": {"data_snr_db": 3, "pilot_snr_db": 5}}
    risk = measure(scenario, 60_000)["risk"]
    assert risk["value"] == pytest.approx(cophase.theory(scenario)["risk"], abs=4 * risk["stderr"])


def test_the_energy_detector_under_fading_uncertainty_and_path_loss():
    keys = {"samples": 32, "primary_snr_db": 0, "primary_fading": "rayleigh", "noise_uncertainty_db": 2}
    scenario = one_sensor(prior=1, primary_position=[0, 0], **keys) | {"channel": {"positions": [[0, 20]]}}
    pd = measure(scenario, 40_000)["pd"]
    same = one_sensor(**keys | {"primary_snr_db": -20 * np.log10(2)})
    assert pd["value"] == pytest.approx(cophase.theory(same)["pd"], abs=4 * pd["stderr"])


def test_one_slot_over_the_air_beats_counting_ten():
    scenario = {"scheme": BERNOULLI, "channel": {"data_snr_db": -5}}
    assert measure(scenario, 50_000, {"scheme.reporting": "over_the_air"})["risk"]["high"] < 0.05
    counted = measure(scenario, 50_000, {"scheme.reporting": "slots", "scheme.fusion": "majority"})["risk"]
    assert counted["value"] > 0.17


@pytest.mark.slow
def test_em_learns_to_read_a_liar_backwards():
    lie = {"command": "fault", "sensors": [0], "fault": "invert"}
    assert settled_risk([0.1, 0.2, 0.3], "em", lie) < 0.08 < 0.25 < settled_risk([0.1, 0.2, 0.3], "majority", lie)


@pytest.mark.slow
def test_rules_that_forget_recover_when_the_best_sensors_go_deaf():
    drop = {"command": "set", "sensors": [0, 1, 2], "values": {"scheme.p_miss": 0.88}}
    risks = {rule: settled_risk(TEN, rule, drop) for rule in ("optimal", "discount", "em", "window", "average")}
    assert risks["optimal"] == pytest.approx(0.090, abs=0.008)
    assert max(risks["discount"], risks["em"]) < 0.12 < risks["window"] < 0.25 < risks["average"]


@pytest.mark.parametrize("fusion", ["average", "window", "discount", "em"])
def test_an_adaptive_rule_learns_the_prior_and_each_sensor(fusion):
    assert settled_risk(TEN, fusion, prior=0.1) < 0.015
    scheme = BERNOULLI | {"p_miss": TEN, "prior": 0.3, "fusion": fusion, "window": 4000, "discount": 0.9995}
    learnt = cophase.simulate({"rounds": 4, "blocks_per_round": 2000, "scheme": scheme})["segments"][-1]["learnt"]
    assert learnt["prior"] == pytest.approx(0.3, abs=0.04)
    assert learnt["pd"] == pytest.approx(1 - np.array(TEN), abs=0.06)
    assert learnt["weight"][0] > learnt["weight"][5] > learnt["weight"][9] > 0


@pytest.mark.parametrize("fusion", ["or", "and", "majority", "optimal", "average", "window", "discount", "em"])
def test_every_rule_bears_sensors_that_die_and_join(fusion):
    events = [{"at_round": 1, "command": "kill", "sensors": [0, 3]}, {"at_round": 2, "command": "start", "count": 3}]
    scheme = BERNOULLI | {"p_miss": 0.03, "p_false": 0.03, "fusion": fusion}
    summary = cophase.simulate(
        {"sensors": 5, "rounds": 3, "blocks_per_round": 1000, "scheme": scheme, "events": events}
    )
    assert [segment["active"] for segment in summary["segments"]] == [5, 3, 6]
    assert max(segment["metrics"]["risk"]["value"] for segment in summary["segments"]) < 0.12


@pytest.mark.slow
def test_discount_recovers_from_an_snr_drop_sent_over_mqtt_and_average_does_not(tmp_path):
    snrs = [-3, -3, -3, -7, -7, -8, -8, -9, -9, -10]
    scheme = {"kind": "sensing", "samples": 64, "primary_snr_db": snrs, "fusion": "discount"}
    scenario = {"blocks_per_round": 100, "scheme": scheme, "events": [{"at_round": 30, "command": "pause"}]}
    drop = {"values": {"scheme.primary_snr_db": -30}, "sensors": [0, 1, 2]}
    with cophase.Network(scenario, out=tmp_path, sensors_per_process=5) as network:
        network.client.wait_until(lambda status: status["state"] == "paused", 90)
        network.client.send("set", **drop)
        network.client.send("resume")
        advance(network.client, 40)
    assert_whole(tmp_path)
    recovered = np.mean([line["metrics"]["risk"]["value"] for line in logged(tmp_path)[50:70]])
    same = {"rounds": 70, "events": [{"at_round": 30, "command": "set", **drop}]}
    same["expect"] = [{"metric": "risk", "below": 1, "from_round": 50}]
    optimal, average = (
        cophase.simulate(scenario | same, {"scheme.fusion": rule})["expectations"][0]["value"]
        for rule in ("optimal", "average")
    )
    assert recovered < optimal + 0.03 < 0.2 < average


def test_the_discount_factor_has_the_published_error():
    errors = cophase.theory({"scheme": {"kind": "sensing", "discount": 0.997, "step_change": {}}})
    assert errors["discount_mse"] == pytest.approx(3.4e-4, rel=0.03)
    assert errors["discount_mse_exact"] == pytest.approx(5.7e-4, rel=0.03)
    assert errors["best_discount"] == pytest.approx(0.996, abs=0.001)


def test_a_recording_is_the_primary_signal(tmp_path):
    tone = (1000 * np.exp(0.7j * np.arange(5000))).astype(np.complex64).view(np.float32).astype("<i2")
    tone.tofile(tmp_path / "tone.sigmf-data")
    recording = sigmf.SigMFFile(data_file=tmp_path / "tone.sigmf-data", global_info={"core:datatype": "ci16_le"})
    recording.tofile(tmp_path / "tone.sigmf-meta")
    keys = {"samples": 64, "primary_snr_db": -6, "prior": 1}
    scenario = one_sensor(primary=str(tmp_path / "tone.sigmf-meta"), **keys)
    pd = measure(scenario, 20_000)["pd"]
    assert pd["value"] == pytest.approx(cophase.theory(one_sensor(**keys))["pd"], abs=4 * pd["stderr"])

    (tmp_path / "tone.sigmf-data").write_bytes(tone[::-1].tobytes())
    with pytest.raises(cophase.BadInput, match=r"tone\.sigmf-meta .*do not match core:sha512"):
        cophase.load_scenario(scenario)
