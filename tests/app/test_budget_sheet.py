"""The link budget that `validate` prints, and its warnings."""

import json
import re

import pytest
import yaml
from click.testing import CliRunner

import cophase
from cophase.cli.files import validate
from cophase.scenario.budget_sheet import budget_sheet
from cophase.scenario.cautions import cautions
from cophase_channel.air.mean_gains import link_budget

from support.interface import visible_text
from support.released import invoke

FIELD = {
    "tx_power_dbm": 10,
    "carrier_hz": 868e6,
    "symbol_period_s": 2e-5,
    "positions": {"disc_m": 30},
    "center_distance_m": 4000,
    "reference_distance_m": 1,
    "path_loss_exponent": 3,
    "gain_db": 2,
    "shadowing_db": 8,
}
ROW = FIELD | {"positions": [[3000, 0], [-6000, 0], [3900, 0]], "shadowing_db": 0, "center_power_dbm": 27}


def field(seed=1, **channel):
    return cophase.load_scenario({"sensors": 20, "seed": seed, "channel": FIELD | channel})


def validated(tmp_path, channel, *flags):
    path = tmp_path / "link.yaml"
    path.write_text(yaml.safe_dump({"sensors": 3, "channel": channel}))
    return CliRunner().invoke(validate, [str(path), *flags])


def test_validate_prints_each_term_for_the_weakest_the_median_and_the_best_sensor(tmp_path):
    """Free space loses 31.2 dB in the first metre, and each tenfold distance then 30 dB."""
    text = re.sub(" +", " ", validated(tmp_path, ROW | {"sensor_noise_figure_db": 9}).stdout)
    uplink, downlink = text.split("Downlink")
    assert "Sensor 1 0 2\n Distance m 10,000.0 1,000.0 100.0\n" in uplink
    assert "Path loss dB 151.2 121.2 91.2\n" in uplink
    assert "Received power dBm -139.2 -109.2 -79.2\n" in uplink
    assert "Noise floor dBm -121.0 -121.0 -121.0\n Es/N0 dB -18.2 11.8 41.8\n" in uplink
    assert "Noise floor dBm -118.0 -118.0 -118.0\n Es/N0 dB -4.2 25.8 55.8\n" in downlink
    assert "an Es/N0 of 42.0 dB at one antenna, 0.3 dB more than the best" in downlink
    assert "draw" not in text


def test_json_is_the_scenario_or_on_request_its_budget(tmp_path):
    stored = json.loads(validated(tmp_path, ROW, "--json").stdout)
    assert cophase.load_scenario(stored).data() == stored
    sheet = json.loads(validated(tmp_path, ROW, "--json", "--budget").stdout)
    assert sheet["links"]["median"]["uplink"]["esn0_db"] == pytest.approx(11.77, abs=0.01)
    assert "has no link budget" in str(validated(tmp_path, {}, "--budget").exception)


def test_the_sheet_has_the_snrs_of_the_run_with_its_draws():
    scenario = field(seed=5, center_power_dbm=20)
    budget = link_budget(scenario.settings, range(20), scenario.inputs, seed=5)
    sheet = budget_sheet(scenario)
    assert sheet["drawn"] == ["the sensors' positions", "the shadowing"]
    assert sheet["links"]["best"]["sensor"] == budget.data_snr_db.argmax()
    for link in sheet["links"].values():
        assert link["uplink"]["esn0_db"] == pytest.approx(budget.data_snr_db[link["sensor"]])
        assert link["downlink"]["esn0_db"] == pytest.approx(budget.pilot_snr_db[link["sensor"]])


@pytest.mark.parametrize("distance_m", [1000, 4000, 20_000])
def test_a_sound_budget_has_no_warning(distance_m):
    assert [text for seed in range(5) for text in cautions(field(seed, center_distance_m=distance_m))] == []


@pytest.mark.parametrize(
    ("channel", "words"),
    [
        ({"tx_power_dbm": 100}, "100 mW is written 20"),
        ({"tx_power_dbm": 0.01}, "0.01 W is written 10"),
        ({"tx_power_dbm": -120}, "not one that is received"),
        ({"center_power_dbm": 100}, "center_power_dbm is in dBm"),
        ({"noise_figure_db": -6}, "adds no noise has 0 dB"),
        ({"sensor_noise_figure_db": 120}, "not its noise floor"),
        ({"carrier_hz": 868}, "868 MHz is written 868e6"),
        ({"carrier_hz": 868e3}, "near field"),
        ({"symbol_period_s": 4}, "4 µs is written 4e-6"),
        ({"center_distance_m": 4}, "4 km is written 4000"),
        ({"center_distance_m": 4, "positions": [[-20, 0], [10, 3]] * 10}, "4 km is written 4000"),
        ({"positions": {"disc_m": 0.03}}, "disc_m is in metres"),
        ({"reference_distance_m": 5000}, "every sensor is nearer"),
        ({"reference_distance_m": 4000}, "lose less than in free space"),
        ({"path_loss_exponent": 0.3}, "far less than free space"),
        ({"gain_db": 145}, "receives more power than a sensor sends"),
        ({"gain_db": 100}, "a loss is written -100"),
        ({"shadowing_db": 36}, "a variance of 36 is written 6"),
        ({"center_distance_m": 4e6}, "below the noise"),
        ({"tx_power_dbm": None, "noise_figure_db": 3}, "noise_figure_db has no effect without `tx_power_dbm`"),
        ({"shadowing_db": 0, "shadowing_distance_m": 9}, "has no effect without `shadowing_db`"),
        ({"center_position": [5, 5]}, "center_position has no effect beside `center_distance_m`"),
    ],
)
def test_a_value_that_cannot_be_meant_is_warned_of(channel, words):
    assert words in " | ".join(cautions(field(**channel)))


def test_a_symbol_rate_in_place_of_the_period_is_refused_with_the_period():
    with pytest.raises(cophase.BadInput, match="50000 symbols a second are written 2e-05"):
        field(symbol_period_s=50_000)


@pytest.mark.slow
def test_a_report_gives_the_energy_of_a_budget_in_joules(tmp_path):
    summary = cophase.simulate({"sensors": 3, "rounds": 1, "blocks_per_round": 4, "channel": ROW}, out=tmp_path)
    invoke("report", tmp_path)
    text = visible_text(tmp_path / "report.html")
    assert f"The sensors drew {sum(summary['energy']['joules'].values()):.3g} J" in text
    assert "N0" not in text
