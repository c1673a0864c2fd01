"""The tables of docs/range.md are what the bundled scenarios give, and what simple formulas say."""

import math
import re

import numpy as np
import pytest

import cophase
from cophase.scenario.cautions import cautions

from support.readme import cells, section


def rows(anchor):
    """(name, kilometres with one antenna and with four, bit/s, days) for each row of a section's table."""
    lines = re.findall(r"^\| `.*", section(f"docs/range.md#{anchor}"), re.MULTILINE)
    for name, one, four, throughput, _, days in map(cells, lines):
        numbers = [float(re.match(r"[\d.,]+", text)[0].replace(",", "")) for text in (one, four, throughput, days)]
        yield name.split("`")[1], *numbers


IDEAL = list(rows("compare-the-three-ways"))
INTERVALS = re.findall(r"\(([\d.]+) to ([\d.]+)\)", section("docs/range.md#compare-the-three-ways"))
REAL = list(rows("add-real-oscillators"))


def test_the_page_has_every_way():
    assert [row[0] for row in IDEAL] == ["best_sensor", "slots", "cophased"]
    assert [row[0] for row in REAL] == ["best_sensor", "slots", "calibrated", "one_bit"]


@pytest.mark.parametrize("name", ["reachback", "reachback_tcxo"])
def test_the_field_is_the_worked_case(name):
    scenario = cophase.load_scenario(name, {"channel.center_distance_m": 4000})
    channel = scenario.channel
    loss_db = 20 * math.log10(4 * math.pi * channel.carrier_hz / 299_792_458) + 30 * math.log10(4000) - channel.gain_db
    assert loss_db == pytest.approx(137, abs=0.2)
    assert (scenario.sensors, channel.tx_power_dbm, channel.shadowing_db) == (20, 10, 8)
    assert scenario.settings.frame.message_symbols == 24 * 8
    assert not cautions(scenario)


@pytest.mark.slow
@pytest.mark.parametrize(("way", "one", "four", "throughput", "days"), IDEAL)
def test_a_tenth_of_the_packets_is_lost_at_the_stated_range(way, one, four, throughput, days):
    cases = {
        f"{antennas} antennas": {"scheme.antennas": antennas, "channel.center_distance_m": 1000 * kilometres}
        for antennas, kilometres in ((1, one), (4, four))
    }
    field = cophase.load_scenario("reachback", {"scheme.cooperation": way, "blocks_per_round": 4}).data()
    result = cophase.sweep(field | {"sweep": {"cases": cases}}, max_blocks=1600, min_errors=0, workers=1)
    for point in result["points"]:
        per, bits, life = (point["metrics"][name] for name in ("per", "throughput_bps", "battery_days"))
        assert abs(per["value"] - 0.1) < 3 * per["stderr"] < 0.07
        assert bits["value"] == pytest.approx(throughput, abs=3 * bits["stderr"])
        assert life["value"] == pytest.approx(days, abs=0.5)


@pytest.mark.parametrize(("case", "row"), list(zip(["best_sensor", "slots", "cophased"], REAL, strict=False)))
def test_on_real_oscillators_the_bill_is_the_stated_one_and_packets_arrive_at_half_the_range(case, row):
    _, kilometres, _, throughput, days = row
    keys = cophase.load_scenario("reachback_tcxo").sweep.cases[case]
    keys |= {"channel.center_distance_m": 500 * kilometres, "rounds": 64 // keys.get("blocks_per_round", 1)}
    metrics = cophase.simulate("reachback_tcxo", keys)["metrics"]
    assert metrics["battery_days"]["value"] == pytest.approx(days, abs=0.5)
    assert throughput < metrics["throughput_bps"]["value"] < throughput / 0.895


def outage_range_km(snr_gain):
    """Where a tenth of the draws of `snr_gain(shadowed amplitudes)` leave the link under the code's threshold.

    Half of the 24-byte packets arrive at an Es/N0 of 1.0 dB. One sensor has −6.1 dB at 4 km.
    """
    rng = np.random.default_rng(1)
    shadowing = 10 ** (8 * rng.standard_normal((20_000, 20)) / 20)
    fading = rng.rayleigh(math.sqrt(0.5), (20_000, 20, 4))
    margin_db = 10 * np.log10(np.quantile(snr_gain(shadowing, fading), 0.1)) - 6.1 - 1.0
    return 4 * 10 ** (margin_db / 30)


@pytest.mark.parametrize(
    ("stated", "snr_gain"),
    [
        (INTERVALS[0], lambda shadowing, fading: (shadowing.max(axis=1) * fading[:, 0, 0]) ** 2),
        (INTERVALS[1], lambda shadowing, fading: shadowing.max(axis=1) ** 2 * (fading[:, 0] ** 2).sum(axis=1)),
        (INTERVALS[2], lambda shadowing, fading: ((shadowing * fading[..., 0]) ** 2).sum(axis=1)),
        (INTERVALS[3], lambda shadowing, fading: ((shadowing[..., None] * fading) ** 2).sum(axis=(1, 2))),
    ],
)
def test_a_baseline_comes_close_to_the_range_of_a_receiver_that_knows_the_channel(stated, snr_gain):
    """Estimating the gains costs up to about 1.5 dB, which is 11% of the range."""
    low, high = map(float, stated)
    assert low < outage_range_km(snr_gain) < high / 0.89
