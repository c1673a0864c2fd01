"""What a run's energy bought: bits that were right, and bits of information."""

import math

import pytest

import cophase

from support.processes import command

VOTES = {"rounds": 1, "scheme": {"kind": "sensing", "p_miss": 0.5, "fusion": "majority", "reporting": "slots"}}


def entropy(p):
    return -p * math.log2(p) - (1 - p) * math.log2(1 - p)


def test_costs_do_not_change_the_energy_of_a_bit():
    unit, dear = cophase.simulate(VOTES), cophase.simulate(VOTES, {"scheme.cost_miss": 10})
    right = unit["blocks"] * (1 - unit["metrics"]["risk"]["value"])
    assert dear["metrics"]["risk"]["value"] > 1
    assert dear["energy"] == unit["energy"]
    assert dear["energy"]["per_delivered_bit"] == pytest.approx(10 * unit["blocks"] / right)


def test_information_is_counted_segment_by_segment():
    events = [{"at_round": 1, "command": "set", "values": {"channel.data_snr_db": -20}}]
    summary = cophase.simulate({"rounds": 2, "scheme": {"constellation": "qpsk"}, "events": events}, {"sensors": 3})
    bits = [m["trials"] * (1 - entropy(m["value"])) for m in (s["metrics"]["ber"] for s in summary["segments"])]
    assert summary["energy"]["per_information_bit"] == pytest.approx(summary["energy"]["total"] / sum(bits))


def test_a_dead_link_is_not_the_cheapest():
    alive, dead = (cophase.simulate({"rounds": 1}, {"channel.data_snr_db": snr})["energy"] for snr in (-5, -60))
    assert dead["per_delivered_bit"] < alive["per_delivered_bit"]
    assert (dead["per_information_bit"] or math.inf) > alive["per_information_bit"] > alive["per_delivered_bit"]


def test_decisions_carry_their_mutual_information():
    """Perfect votes on a rare event carry its entropy, and deciding absent every time carries nothing."""
    scheme = VOTES["scheme"] | {"prior": 0.1, "p_miss": 0, "p_false": 0}
    link = {"rounds": 1, "scheme": scheme, "channel": {"data_snr_db": 30, "pilot_snr_db": 30}}
    perfect, deaf = cophase.simulate(link), cophase.simulate(link, {"scheme.p_miss": 1})
    share = perfect["metrics"]["alarm_rate"]["value"]
    assert perfect["energy"]["per_information_bit"] == pytest.approx(10 * 1000 / entropy(share))
    assert deaf["energy"]["per_information_bit"] is None


def test_the_command_shows_both_figures():
    energy = cophase.simulate("default", {"rounds": 1, "channel.data_snr_db": -10})["energy"]
    shown = command("simulate", "--set", "rounds=1", "--set", "channel.data_snr_db=-10").stdout
    assert f"{energy['per_delivered_bit']:.4g} N0 a delivered bit" in shown
    assert f"{energy['per_information_bit']:.4g} N0 an information bit" in shown
