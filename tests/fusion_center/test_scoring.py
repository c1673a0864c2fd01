"""The sums behind a round's tallies, and their pooling over rounds."""

import cmath
import math

import numpy as np
import pytest

from cophase_core.errors import RunFailed
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.sums import rotation_sums
from cophase_fusion.scoring.tally import Tally, pooled
from cophase_fusion.scoring.totals import Totals


def rate_tally(errors, trials):
    """The tally of blocks with so many errors each, term by term."""
    return Tally(
        errors=sum(errors),
        trials=trials * len(errors),
        blocks=len(errors),
        hit_blocks=sum(count > 0 for count in errors),
        errors_squared=sum(count**2 for count in errors),
        errors_by_trials=sum(count * trials for count in errors),
        trials_squared=trials**2 * len(errors),
        at_stake=trials,
    )


@pytest.mark.parametrize(("bits", "sent_type"), [(1, "u1"), (8, "u1"), (4, "i8"), (16, "u2")])
@pytest.mark.parametrize("decided_type", ["u2", "i8", ">u4"])
def test_wrong_symbols_and_bits_are_counted_by_block(bits, sent_type, decided_type):
    rng = np.random.default_rng(0)
    sent = rng.integers(2**bits, size=(5, 77)).astype(sent_type)
    decided = rng.integers(2**bits, size=(77, 5)).astype(decided_type).T
    decided[2] = sent[2]
    flips = [[int(a) ^ int(b) for a, b in zip(*rows, strict=True)] for rows in zip(decided, sent, strict=True)]
    assert symbol_errors(decided, sent, 2**bits) == {
        "ser": rate_tally([sum(flip != 0 for flip in block) for block in flips], 77),
        "ber": rate_tally([sum(flip.bit_count() for flip in block) for block in flips], 77 * bits),
    }


def test_a_long_block_that_is_all_wrong_does_not_overflow():
    sent = np.zeros((2, 100_000), np.uint8)
    assert symbol_errors(sent + 255, sent, 256)["ber"] == rate_tally([800_000, 800_000], 800_000)


@pytest.mark.parametrize(("label", "dtype"), [(6, "u1"), (256, "u2"), (-1, "i1"), (-256, "i8"), (2**32, "i8")])
def test_a_decision_outside_the_alphabet_is_refused(label, dtype):
    sent = np.zeros((2, 3), np.uint8)
    decided = np.full((2, 3), 5, dtype)
    assert symbol_errors(decided, sent, 6) == {"ser": rate_tally([3, 3], 3)}
    decided[0, 1] = label
    with pytest.raises(RunFailed, match="labels from 0 to 5"):
        symbol_errors(decided, sent, 6)


@pytest.mark.parametrize("limit_rad", [0.1, math.pi / 4, math.pi / 2, 2.5, math.pi + 1e-6])
def test_a_gain_is_rotated_if_its_angle_exceeds_the_limit(limit_rad):
    gains = [0, 1, -1, *(cmath.rect(3, angle) for angle in np.linspace(-3.13, 3.13, 200))]
    for gain in gains:
        assert rotation_sums(np.array([gain]), limit_rad).total == (abs(cmath.phase(gain)) > limit_rad)


def test_blocks_may_differ_in_their_trials():
    assert Tally.of([1, 0, 3], [2, 0, 5]) == Tally(
        errors=4,
        trials=7,
        blocks=2,
        hit_blocks=2,
        errors_squared=10,
        errors_by_trials=17,
        trials_squared=29,
        at_stake=5,
    )


@pytest.mark.parametrize(("values", "is_count"), [([0, 2], True), ([-1, 2], False), ([0.0, 2.0], False)])
def test_only_a_mean_of_whole_numbers_from_zero_up_is_a_count(values, is_count):
    assert Tally.mean(values).is_count == is_count


def test_a_share_needs_a_whole_for_each_part():
    with pytest.raises(ValueError, match="not 3 and 2 values"):
        Tally.share(np.ones(3), np.ones(2))


def test_a_share_as_one_block_is_the_share_of_its_sums():
    share = Tally.share(np.array([1.0, 2]), np.array([2.0, 5]))
    assert share.as_one_block() == Tally.share(np.array([3.0]), np.array([7.0]))


def test_among_costs_the_error_of_a_rate_costs_one():
    cost = Tally.of([0.25], is_rate=False)._replace(ceiling=0.5)
    assert pooled([cost, cost, Tally()]).ceiling == 0.5
    assert pooled([cost, cost, Tally.of([0])]).ceiling == 1


def test_totals_hold_every_round():
    errors = [round % 7 for round in range(200)]
    totals = Totals()
    for count in errors:
        totals.add({"ser": Tally.of([count], 10)})
    totals.add({"late": Tally.of([1], 2)})
    assert totals.tallies() == {"ser": rate_tally(errors, 10), "late": rate_tally([1], 2)}


def test_totals_round_alike_however_often_they_are_read():
    watched = Totals()
    unwatched = Totals()
    for value in np.random.default_rng(0).normal(size=200):
        for totals in (watched, unwatched):
            totals.add({"mean": Tally.mean([value])})
        watched.tallies()
    assert watched.tallies() == unwatched.tallies()


def test_a_sent_label_beyond_the_alphabet_is_not_cut_to_a_byte():
    sent = np.array([[256, 1]], np.uint16)
    assert symbol_errors(np.array([[0, 1]], np.uint8), sent, 6) == {"ser": rate_tally([1], 2)}


def test_a_pool_has_its_longest_block_at_stake():
    assert pooled([Tally.of([0], trials) for trials in (2, 9, 4)]).at_stake == 9
