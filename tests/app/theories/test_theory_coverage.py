"""Theory is shown for the settings and receivers that it describes, and for no others."""

import pytest

import cophase
from cophase import plugin
from cophase.theories import predict
from cophase.theories.prediction import why_silent
from cophase_core.config.channel import Channel
from cophase_core.config.settings import Settings
from cophase_fusion.schemes.cophasing.estimators import power

from support.measurements import of_the_rounds
from support.reference import measure

COVERED = {
    "cophasing": {},
    "multistream": {"antennas": 1},
    "zero_feedback": {},
    "tdma": {},
    "ustm": {},
    "ofdm": {"placement": "fixed", "detector": "genie", "refine": False},
    "reed_solomon": {"cophased": False},
    "sensing": {"p_miss": 0.2, "reporting": "slots", "step_change": {}},
    "aircomp": {},
}
SENSORS = (0, 1, 2, 3)


def covered(kind, **channel):
    return {"sensors": 4, "scheme": {"kind": kind, **COVERED[kind]}, "channel": {"data_snr_db": 5, **channel}}


def last_segment(scenario, *events, blocks=4):
    events = [{"at_round": round, **event} for round, event in enumerate(events)]
    summary = cophase.simulate(scenario | {"rounds": len(events), "blocks_per_round": blocks, "events": events})
    return summary["segments"][-1]


def change(values, **which):
    return {"command": "set", "values": values, **which}


@pytest.mark.parametrize("kind", COVERED)
def test_a_new_key_hides_every_closed_form_unless_it_is_at_its_default(kind):
    plain = cophase.load_scenario(covered(kind)).settings

    class NewChannel(Channel):
        made_up: float = 0

    class NewScheme(type(plain.scheme)):
        made_up: float = 0

    class NewSettings(Settings):
        made_up: float = 0

    def variants(value):
        yield Settings(scheme=plain.scheme, channel=NewChannel(**plain.data["channel"], made_up=value))
        yield Settings(scheme=NewScheme(**plain.data["scheme"], made_up=value), channel=plain.channel)
        yield NewSettings(scheme=plain.scheme, channel=plain.channel, made_up=value)

    assert predict(plain, SENSORS)
    assert [predict(settings, SENSORS) for settings in variants(0)] == [predict(plain, SENSORS)] * 3
    assert [predict(settings, SENSORS) for settings in variants(1)] == [{}] * 3


@pytest.mark.parametrize("kind", COVERED)
def test_keys_without_effect_leave_the_theory_as_they_leave_the_decisions(kind):
    idle = {"rician_k": 9, "nakagami_m": 5, "phase_spread_deg": 10, "cfo_redraw": "block", "gain_db": [0, 0]}
    idle |= {"carrier_hz": 1e9, "symbol_period_s": 1e-3, "center_position": [5, 5], "path_loss_exponent": 4}
    idle |= {"reference_distance_m": 1, "interferer_inr_db": 30, "interferer_duty": 0.5, "interferer_offset_hz": 9}
    short = {"rounds": 1, "blocks_per_round": 32, "channel.data_snr_db": 3}
    plain, changed = (cophase.simulate(covered(kind, **keys), short) for keys in ({}, idle))
    assert changed["digest"] == plain["digest"]
    assert changed["segments"][0]["theory"] == plain["segments"][0]["theory"] != {}


def test_drift_that_has_stopped_still_hides_theory_unless_the_receiver_corrects_it():
    def after_drift(kind, **scheme):
        scenario = covered(kind)
        scenario["scheme"] |= scheme
        return last_segment(scenario, change({"channel.drift_ppm": 1}), change({"channel.drift_ppm": 0}))["theory"]

    assert after_drift("cophasing") == after_drift("zero_feedback") == after_drift("tdma", cfo_correction=False) == {}
    assert after_drift("tdma") == cophase.theory(covered("tdma"))


def test_the_theory_of_tdma_is_what_is_measured_with_corrected_offsets():
    scenario = covered("tdma", data_snr_db=0, cfo_ppm=2, drift_ppm=1, symbol_period_s=4e-4)
    scenario["scheme"]["repetitions"] = 8
    ber = measure(scenario, 20_000)["ber"]
    assert ber["value"] == pytest.approx(cophase.theory(scenario)["ber"], abs=4 * ber["stderr"])
    assert cophase.theory(scenario, {"scheme.cfo_correction": False}) == {}


EFFICIENCIES = {"beamforming_efficiency", "beamforming_efficiency_exact"}


def test_a_sensor_with_its_own_setting_hides_error_rates_while_it_transmits():
    own = change({"channel.data_snr_db": 9}, sensors=[1])
    assert last_segment(covered("cophasing"), own)["theory"].keys() == EFFICIENCIES
    without = last_segment(covered("cophasing"), own, {"command": "kill", "sensors": [1]})
    assert without["theory"] == cophase.theory(covered("cophasing"), {"sensors": 3})


@pytest.mark.parametrize("fusion", ["or", "and"])
def test_the_level_over_the_air_follows_each_sensors_own_snr(fusion):
    scenario = covered("sensing", data_snr_db=15)
    scenario["scheme"] |= {"reporting": "over_the_air", "fusion": fusion}
    segment = last_segment(scenario, change({"channel.data_snr_db": -3}, sensors=[0, 1, 2, 3]), blocks=10_000)
    for name, measured in of_the_rounds(segment["metrics"]).items():
        assert measured["value"] == pytest.approx(segment["theory"][name], abs=4 * measured["stderr"])


@pytest.mark.parametrize(
    ("scheme", "data_snr_db"),
    [
        ({"receiver": "power", "constellation": "64qam"}, 15),
        ({"receiver": "power", "constellation": "ook"}, 0),
        ({"receiver": "power", "constellation": "16qam"}, 2),
        ({"receiver": "conventional_kmeans", "constellation": "64qam"}, 8),
        ({"receiver": "em", "constellation": "64qam"}, 8),
        ({"kind": "multistream", "receiver": "covariance", "constellation": "16qam"}, 5),
    ],
)
def test_no_approximation_stands_beside_a_receiver_that_is_far_from_it(scheme, data_snr_db):
    channel = {"data_snr_db": data_snr_db, "pilot_snr_db": -3 if scheme["constellation"] == "ook" else 10}
    scenario = {"scheme": scheme | {"data_symbols": 50}, "channel": channel}
    papers_own = "iterative" if "kind" in scheme else "kmeans"
    assert (
        measure(scenario, 2000)["ser"]["value"] > 5 * cophase.theory(scenario, {"scheme.receiver": papers_own})["ser"]
    )
    assert not cophase.theory(scenario).keys() & {"ser", "ber", "vector_ser"}


@pytest.mark.parametrize(
    ("receiver", "constellation", "data_snr_db"),
    [
        ("power", "qpsk", -11),
        ("kmeans", "16qam", -2),
        ("conventional_kmeans", "qpsk", -9),
        ("em", "ook", -9),
        ("multistart", "64qam", 5),
    ],
)
def test_an_approximation_that_is_shown_is_near_what_is_measured(receiver, constellation, data_snr_db):
    scheme = {"receiver": receiver, "constellation": constellation, "data_symbols": 100}
    scenario = {"scheme": scheme, "channel": {"data_snr_db": data_snr_db}}
    assert 0.9 < measure(scenario, 1000)["ser"]["value"] / cophase.theory(scenario)["ser"] < 1.6


@pytest.mark.usefixtures("own_registry")
def test_a_plug_in_estimator_gets_only_what_holds_for_any_receiver():
    plugin.register_estimator("own", power)
    theory = cophase.theory("default", {"scheme.receiver": "own", "scheme.constellation": "bpsk"})
    assert (
        theory.keys()
        == {"genie_ser_exact", "genie_ber_exact", "corruption_rate", "corruption_rate_exact"} | EFFICIENCIES
    )


@pytest.mark.usefixtures("own_registry")
def test_a_plug_ins_own_theory_replaces_that_of_its_base():
    class Own(plugin.Cophasing):
        kind: str = "own"
        level: float = 1

    parts, values = (Own, plugin.CophasingTransmitter, plugin.CophasingReceiver), {"scheme.kind": "own"}
    plugin.register_scheme("own", *parts)
    assert cophase.theory("default", values) == cophase.theory("default")
    plugin.register_scheme("own", *parts, lambda settings, sensors: {"ser": settings.scheme.level / len(sensors)})
    assert cophase.theory("default", values | {"scheme.level": 2, "channel.taps": 3}) == {"ser": 0.2}


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"channel.fading": "rician", "channel.rician_k": 9}, "cophasing covers channel.fading='rician'"),
        ({"scheme.receiver": "power", "channel.taps": 2}, "cophasing covers channel.taps=2"),
        ({"scheme.kind": "multistream", "scheme.receiver": "covariance"}, "covers scheme.receiver='covariance'"),
        ({"scheme.kind": "tdma", "channel.cfo_ppm": 2, "channel.gain_db": 3}, "tdma covers channel.gain_db=3.0"),
        ({"scheme.kind": "ustm", "sensors": 3}, "ustm has no closed form for these settings"),
    ],
)
def test_the_keys_at_fault_are_named(values, reason):
    scenario = cophase.load_scenario({}, values)
    assert cophase.theory(scenario) == {}
    assert why_silent(scenario).endswith(reason)
