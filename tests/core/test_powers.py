"""Powers in dBm give the two SNR keys, which are then neither given nor stored."""

import pytest

import cophase
from cophase.scenario.cautions import cautions
from cophase_core.config.settings import Settings
from cophase_core.metrics import EFFICIENCY

BUDGET = {
    "tx_power_dbm": 10,
    "positions": {"disc_m": 30},
    "center_distance_m": 4000,
    "carrier_hz": 868e6,
    "symbol_period_s": 2e-5,
    "reference_distance_m": 1,
    "path_loss_exponent": 3,
}
SNR_DB = 10 - 31.218 + 173.975 - 46.990 - 6
"""The power, free space over 1 m at 868 MHz, k·290 K, 50,000 symbols a second, and the noise figure."""


def settings_of(**channel):
    return cophase.load_scenario({"channel": BUDGET | channel}).settings


def snrs(settings):
    return settings.channel.data_snr_db, settings.channel.pilot_snr_db


@pytest.mark.parametrize(
    ("key", "value", "more_for_data", "more_for_pilots"),
    [
        ("tx_power_dbm", 13, 3, 3),
        ("tx_power_dbm", 0, -10, -10),
        ("center_power_dbm", 0, 0, -10),
        ("noise_figure_db", 9, -3, -3),
        ("sensor_noise_figure_db", 0, 0, 6),
        ("carrier_hz", 8.68e9, -20, -20),
        ("symbol_period_s", 2e-4, 10, 10),
        ("reference_distance_m", 10, -20, -20),
        ("gain_db", 5, 0, 0),
    ],
)
def test_the_snrs_follow_each_term_in_a_scenario_after_a_set_and_when_stored(
    key, value, more_for_data, more_for_pilots
):
    changed = settings_of().changed({f"channel.{key}": value})
    loaded = cophase.load_scenario(cophase.load_scenario({"channel": BUDGET}), {f"channel.{key}": value})
    expected = pytest.approx((SNR_DB + more_for_data, SNR_DB + more_for_pilots), abs=2e-3)
    for settings in (settings_of(**{key: value}), changed, Settings.model_validate(changed.data), loaded.settings):
        assert snrs(settings) == expected
        assert (settings.radio.data_snr_db, settings.radio.pilot_snr_db) == expected


def test_the_power_of_one_sensor_leaves_the_center_and_the_others_alone():
    settings = settings_of().changed({"channel.tx_power_dbm": 20}, [1])
    assert settings.each("channel.data_snr_db", [0, 1]) == pytest.approx([SNR_DB, SNR_DB + 10], abs=2e-3)
    assert settings.each("channel.pilot_snr_db", [0, 1]) == pytest.approx([SNR_DB, SNR_DB], abs=2e-3)
    later = settings.changed({"channel.noise_figure_db": 7, "channel.center_power_dbm": 30})
    assert snrs(later.of(1)) == pytest.approx((SNR_DB + 9, SNR_DB + 19), abs=2e-3)


def test_the_power_of_one_sensor_brings_no_warning_of_the_center():
    event = {"at_round": 1, "command": "set", "sensors": [1], "values": {"channel.tx_power_dbm": 14}}
    scenario = {"sensors": 2, "scheme": {"kind": "ustm"}, "channel": BUDGET, "events": [event]}
    assert cautions(cophase.load_scenario(scenario)) == []


@pytest.mark.parametrize(("key", "value"), [("data_snr_db", 0), ("pilot_snr_db", 10), ("data_snr_db", 5)])
def test_an_snr_beside_a_power_is_refused(key, value):
    problem = f"{key}: follows from channel.tx_power_dbm"
    with pytest.raises(cophase.BadInput, match=problem):
        settings_of(**{key: value})
    for sensors in (None, [0]):
        with pytest.raises(cophase.BadInput, match=problem):
            settings_of().changed({f"channel.{key}": value}, sensors)


def test_the_remedy_for_a_scenario_with_snrs_works():
    values = {f"channel.{key}": value for key, value in BUDGET.items()}
    given = {"channel": {"data_snr_db": 3, "pilot_snr_db": 4}}
    with pytest.raises(cophase.BadInput, match=r"set channel\.data_snr_db=null and channel\.pilot_snr_db=null"):
        cophase.load_scenario(given, values)
    cleared = cophase.load_scenario(given, values | {"channel.data_snr_db": None, "channel.pilot_snr_db": None})
    assert cleared.channel.data_snr_db == pytest.approx(SNR_DB, abs=2e-3)


def test_a_running_network_takes_a_budget_and_gives_it_up():
    budgeted = Settings().changed({"channel": BUDGET})
    assert snrs(budgeted) == pytest.approx((SNR_DB, SNR_DB), abs=2e-3)
    assert snrs(budgeted.changed({"channel.tx_power_dbm": None, "channel.data_snr_db": 7})) == (7, 10)


def test_some_sensors_cannot_have_a_budget_without_the_others():
    with pytest.raises(cophase.BadInput, match="set it for all sensors first"):
        settings_of(tx_power_dbm=None).changed({"channel.tx_power_dbm": 3}, [0])
    with pytest.raises(cophase.BadInput, match="cannot be cleared for some"):
        settings_of().changed({"channel.tx_power_dbm": None}, [0])


@pytest.mark.parametrize(
    ("channel", "problem"),
    [
        ({"positions": None}, "tx_power_dbm: needs distances"),
        ({"carrier_hz": 0.868}, "check the units"),
        ({"positions": {"disc": 30}}, "positions.disc: unknown key; did you mean 'disc_m'"),
        ({"positions": {"disc_m": 0}}, "positions.disc_m: should be greater than 0"),
    ],
)
def test_a_budget_that_cannot_be_worked_out_is_refused(channel, problem):
    with pytest.raises(cophase.BadInput, match=problem):
        settings_of(**channel)


def test_a_slow_link_beyond_the_range_of_the_snr_keys_locks_as_its_twin_within_it():
    """Free space over 1 mm loses 60 dB less than over 1 m, and an exponent of 2 takes that back."""
    channel = BUDGET | {"center_power_dbm": 20, "path_loss_exponent": 2, "gain_db": -30, "oscillators": "free"}
    link = {"sensors": 3, "rounds": 30, "scheme": {"sync": "calibrated", "data_symbols": 20}, "channel": channel}
    assert cophase.load_scenario(link, {"channel.reference_distance_m": 1e-3}).channel.pilot_snr_db > 165
    within, beyond = (cophase.simulate(link, {"channel.reference_distance_m": metres}) for metres in (1, 1e-3))
    efficiency = within["metrics"][EFFICIENCY]["value"]
    assert 0.5 < efficiency < 1
    assert beyond["metrics"][EFFICIENCY]["value"] == pytest.approx(efficiency, rel=1e-4)
