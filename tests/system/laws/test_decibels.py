"""Only the sum of an SNR and a link's gain can matter, however a scenario splits it, or states it in dBm."""

import math

import numpy as np
import pytest

from cophase_channel.air.positions import sensor_points
from cophase_channel.air.shadowing import shadowing_db
from cophase_channel.sources import Sources

from support.cases import EVERY_CASE, KINDS, load, sized
from support.measurements import metrics, paired_difference, play

pytestmark = pytest.mark.slow

SIGNS = {"channel.data_snr_db": 1, "channel.pilot_snr_db": 1, "channel.gain_db": -1}
SNRS = ("channel.data_snr_db", "channel.pilot_snr_db")
POWER_KEYS = ("tx_power_dbm", "center_power_dbm", "noise_figure_db", "sensor_noise_figure_db")
BUDGET = {
    "channel.tx_power_dbm": 10,
    "channel.positions": {"disc_m": 30},
    "channel.center_distance_m": 250,
    "channel.reference_distance_m": 1,
    "channel.path_loss_exponent": 3,
}
"""About 72 dB at the reference distance, and 0 dB at the center."""
_BUDGET_CASES = 6


def with_budget(case):
    """The case with `BUDGET` in place of its SNRs and its distances."""
    return {key: value for key, value in case.items() if key.removeprefix("events.") not in SNRS} | BUDGET


def by_hand(case):
    """The case with the two SNRs in place of its powers, from watts, joules and kelvins."""
    channel = load(case).channel
    if channel.tx_power_dbm is None:
        return case

    def snr_db(power_dbm, noise_figure_db):
        joules = 10 ** (power_dbm / 10) / 1000 * channel.symbol_period_s
        gain = (299_792_458 / channel.carrier_hz / (4 * math.pi * channel.reference_distance_m)) ** 2
        return 10 * math.log10(joules * gain / (1.380649e-23 * 290 * 10 ** (noise_figure_db / 10)))

    figure_db = case.get("channel.noise_figure_db", 6)
    center_dbm = case.get("channel.center_power_dbm", channel.tx_power_dbm)
    plain = {key: value for key, value in case.items() if key.removeprefix("channel.") not in POWER_KEYS}
    plain["channel.data_snr_db"] = snr_db(channel.tx_power_dbm, figure_db)
    plain["channel.pilot_snr_db"] = snr_db(center_dbm, case.get("channel.sensor_noise_figure_db", figure_db))
    if event := case.get("events.channel.tx_power_dbm"):
        values = {"channel.data_snr_db": snr_db(event["values"]["channel.tx_power_dbm"], figure_db)}
        plain["events.channel.tx_power_dbm"] = event | {"values": values}
    return plain


def moved(case, decibels):
    """The case with higher SNRs and lower gains, also in its lists and its events."""

    def shifted(values):
        return {key: np.add(values[key], sign * decibels).tolist() for key, sign in SIGNS.items() if key in values}

    channel = load(case).channel
    events = {key: e for key, e in case.items() if key.startswith("events.") and e["command"] == "set"}
    common = shifted({key: getattr(channel, key.removeprefix("channel.")) for key in SIGNS})
    return case | common | {key: e | {"values": e["values"] | shifted(e["values"])} for key, e in events.items()}


def moved_for_each(case, outcomes, inputs):
    """The case with each sensor's whole mean gain moved into its own SNRs, so that all gains are −7 dB."""
    events = {}
    for round, outcome in enumerate(outcomes[:2]):
        for sensor in outcome.reception.plan.senders:
            own = outcome.reception.plan.settings.of(sensor).channel
            path_db = float(shadowing_db(own, [sensor], inputs, case["seed"])[0])
            if own.positions is not None:
                (point,) = sensor_points(own.positions, [sensor], inputs, case["seed"])
                distance = math.dist(point, (*own.center, 0)[:3])
                path_db -= 10 * own.path_loss_exponent * math.log10(max(distance, 1) / own.reference_distance_m)
            decibels = float(np.resize(own.gain_db, sensor + 1)[sensor]) + path_db + 7
            values = {"data_snr_db": own.data_snr_db + decibels, "pilot_snr_db": own.pilot_snr_db + decibels}
            values = {"channel": values | {"gain_db": -path_db - 7}}
            event = {"at_round": round, "command": "set", "sensors": [sensor], "values": values}
            events[f"events.{round}.{sensor}"] = event
    return case | events


def changed_blocks(first, second):
    """An estimate is a real number, which counts as changed if it moves by more than rounding explains."""
    if first[0].decisions.are_estimates:
        one, other = (np.concatenate([o.decisions.message[:, 0] for o in run]) for run in (first, second))
        return np.count_nonzero(~np.isclose(one, other, rtol=1e-3, atol=1e-3, equal_nan=True))
    messages = [(a.decisions.message, b.decisions.message) for a, b in zip(first, second, strict=True)]
    return sum((a != b).any(axis=1).sum() if a.shape == b.shape else len(a) for a, b in messages)


def assert_same(first, second, nudged):
    """Single-precision rounding may change a rare decision, and a blind receiver's whole block with it.

    It changes more where an estimate gives two streams the same gains, so that they tie. `nudged` plays
    the scenario with a data SNR that differs by next to nothing, and so shows how often that happens.
    """
    blocks, changed = sum(len(outcome.decisions.message) for outcome in first), changed_blocks(first, second)
    allowed = 1 + blocks // 500
    if changed > allowed:
        allowed += 2 * max(changed_blocks(nudged(1e-4), nudged(step)) for step in (0, 2e-4, -1e-4))
    assert changed <= allowed, f"{changed} of {blocks} blocks are decided otherwise"
    one, other = metrics(first), metrics(second)
    assert one.keys() == other.keys()
    for name, found in one.items():
        largest = max(1, found["high"]) * allowed * max(1 / blocks, 1 / found["trials"])
        assert other[name]["value"] == pytest.approx(found["value"], abs=4 * largest), name


def law(case):
    case = sized(by_hand(case), 30_000, most_blocks=1000)
    scenario = load(case)
    sources = Sources(scenario.inputs)

    def nudged(decibels):
        return play(load(case | {"channel.data_snr_db": scenario.channel.data_snr_db + decibels}), sources)

    given, common = (play(load(each), sources) for each in (case, moved(case, 17 if case["seed"] % 2 else -17)))
    if case.get("scheme.cooperation") != "best_sensor":  # which is chosen by its gain alone
        assert_same(common, play(load(moved_for_each(case, given, scenario.inputs)), sources), nudged)
    plans = [outcome.reception.plan for outcome in given]
    if scenario.scheme.needs_truth and not all(plan.settings.effects(plan.senders) for plan in plans):
        # A benchmark may be told exact statistics of plain links and measured ones of others, which differ a little.
        case = sized(case, 30_000, rounds=16, most_blocks=1000)
        runs = (play(load(each), sources) for each in (case, moved(case, 17)))
        difference, chance = paired_difference(*runs, scenario.scheme.metrics[0])
        assert abs(difference) <= chance
    else:
        assert_same(given, common, nudged)


@pytest.mark.parametrize("kind", KINDS)
def test_moving_decibels_between_the_snrs_and_the_gains_changes_no_rate(kind):
    EVERY_CASE.check(kind, law)


@pytest.mark.parametrize("kind", KINDS)
def test_a_budget_in_dbm_gives_the_results_of_the_two_snrs_worked_out_by_hand(kind):
    def budget_law(case):
        case = sized(case, 4000, most_blocks=100)
        plain = by_hand(case)
        sources = Sources(load(case).inputs)

        def nudged(decibels):
            return play(load(plain | {"channel.data_snr_db": plain["channel.data_snr_db"] + decibels}), sources)

        in_dbm, in_snrs = (play(load(each), sources) for each in (case, plain))
        for one, other in zip(in_dbm, in_snrs, strict=True):
            assert np.allclose(one.reception.link_budget, other.reception.link_budget, rtol=0, atol=1e-9)
        assert_same(in_dbm, in_snrs, nudged)
        if not load(case).scheme.needs_truth:
            assert_same(in_dbm, play(load(moved(plain, -70)), sources), nudged)

    cases = EVERY_CASE.covering(kind)
    with_own_budgets = [case for case in cases if "channel.tx_power_dbm" in case]
    for case in with_own_budgets[:_BUDGET_CASES] + [with_budget(case) for case in cases[:_BUDGET_CASES]]:
        budget_law(case)
