"""`match`: how well a replay agrees with its log."""

import json
import os

import numpy as np
import pytest

import cophase
from cophase.plugin import CophasingReceiver
from cophase_fusion import sync_reports as center_sync
from cophase_fusion.schemes.sensing.receiver import SensingReceiver
from cophase_fusion.scoring.tally import Tally

from support.logs import from_elsewhere, recount, redigest, rewrite, shift
from support.processes import LIGHT, command, logged
from support.released import invoke
from support.rounding import move_last_place

SYMBOLS = 50
"""In a block of `LIGHT`."""
AIRCOMP = {"sensors": 4, "blocks_per_round": 16, "scheme": {"kind": "aircomp"}, "channel": {"data_snr_db": 10}}
SENSING = {"sensors": 4, "blocks_per_round": 32, "scheme": {"kind": "sensing", "samples": 64, "primary_snr_db": -8}}
ONE_BIT = LIGHT | {
    "scheme": LIGHT["scheme"] | {"sync": "one_bit", "pilot_symbols": 4},
    "channel": {"data_snr_db": 0, "oscillators": "free", "fading_redraw": "never"},
}


@pytest.fixture
def stored(tmp_path):
    """Stores a run as if another processor had made it, unless `here`."""

    def store(scenario, values, here=False):
        cophase.simulate(scenario, values, out=tmp_path / "run")
        return tmp_path / "run" if here else from_elsewhere(tmp_path / "run")

    return store


def match(folder):
    summary = cophase.replay(folder)
    assert summary["ok"] == (summary["match"] in ("identical", "equivalent")) == (not summary["failures"])
    return summary["match"]


@pytest.mark.parametrize("here", [True, False])
def test_equal_digests_are_identical(stored, here):
    done = invoke("replay", stored(LIGHT, {"rounds": 3}, here), "--json")
    assert json.loads(done.stdout)["match"] == "identical"
    assert done.stderr.splitlines() == ["the replay matches all 3 logged rounds", "match: identical"]


@pytest.mark.parametrize(
    ("rounds", "changed", "errors", "expected"),
    [
        (3, [1], 1, "equivalent"),
        (3, [1], SYMBOLS, "equivalent"),
        (3, [1], -SYMBOLS - 1, "different"),
        (3, [1], SYMBOLS + 1, "different"),
        (199, [1, 150], 1, "different"),
        (200, [1, 150], 1, "equivalent"),
        (200, [1, 150, 151], 1, "different"),
    ],
)
def test_a_blocks_worth_may_differ_in_one_round_in_a_hundred(stored, rounds, changed, errors, expected):
    folder = stored(LIGHT, {"rounds": rounds, "channel.data_snr_db": -10})
    for round in changed:
        recount(folder, round, "ser", errors)
    redigest(folder, changed[0])
    assert match(folder) == expected


@pytest.mark.parametrize(
    ("moves", "other_decisions", "expected"),
    [
        ([1, -1], True, "equivalent"),
        ([1, -1, 1], True, "different"),
        ([2, -1], True, "different"),
        ([1, -1], False, "different"),
    ],
)
def test_large_counts_may_move_by_one_part_in_100_000_in_all(stored, moves, other_decisions, expected):
    values = {"rounds": 4, "blocks_per_round": 512, "scheme.data_symbols": 200, "channel.data_snr_db": -20}
    folder = stored(LIGHT, values)
    assert 200_000 < sum(line["metrics"]["ser"]["errors"] for line in logged(folder)) < 300_000
    for round, errors in enumerate(moves):
        recount(folder, round, "ser", errors)
    if other_decisions:
        redigest(folder, 0)
    assert match(folder) == expected


@pytest.mark.parametrize(("more", "expected"), [(1, "equivalent"), (100, "different")])
def test_a_blocks_iterations_may_differ_in_every_round(stored, more, expected):
    folder = stored(LIGHT, {"rounds": 3, "scheme.receiver": "kmeans"})
    for round in range(3):
        recount(folder, round, "iterations", more)
    assert match(folder) == expected


def test_a_count_that_is_all_the_score_may_not(stored, monkeypatch):
    monkeypatch.setattr(SensingReceiver, "score", lambda *_: {"votes": Tally.mean(np.arange(32))})
    folder = stored(SENSING, {"rounds": 3})
    recount(folder, 0, "votes", 1)
    assert match(folder) == "equivalent"
    recount(folder, 1, "votes", 1)
    assert match(folder) == "different"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "values"),
    [
        ("multistart", {}),
        ("default", {"rounds": 400, "scheme.constellation": "16qam", "channel.taps": 3, "channel.data_snr_db": -5}),
    ],
)
def test_rounding_may_show_in_many_large_rounds(stored, scenario, values, monkeypatch):
    folder = stored(scenario, values)
    move_last_place(monkeypatch.setattr)
    assert match(folder) == "equivalent"


@pytest.mark.parametrize(
    ("scenario", "values", "metric", "block"),
    [
        (LIGHT, {"scheme.receiver": "genie"}, "ser", SYMBOLS),
        (LIGHT, {}, "ber", 2 * SYMBOLS),
        (SENSING, {}, "pd", 1),
        (SENSING, {"scheme.cost_miss": 4}, "risk", 4),
    ],
)
def test_a_blocks_worth_is_the_most_that_one_block_can_count(stored, scenario, values, metric, block):
    folder = stored(scenario, values | {"rounds": 3})
    recount(folder, 1, metric, block)
    assert match(folder) == "equivalent"
    recount(folder, 1, metric, 1)
    assert match(folder) == "different"


@pytest.mark.parametrize("key", ["version", "numpy", "numba", "scipy", "processor"])
def test_only_another_version_or_other_numerics_may_round_differently(stored, key):
    folder = stored(LIGHT, {"rounds": 3}, here=True)
    recount(folder, 1, "ser", 1)
    redigest(folder, 1)
    refused = invoke("replay", folder, status=1).stderr
    assert "match: different" in refused
    assert "from round 1 on; it is as small as a difference in rounding" in refused

    rewrite(folder / "run.json", lambda header: (header if key == "version" else header["numerics"]).update({key: "0"}))
    assert "match: equivalent" in invoke("replay", folder).stderr


@pytest.mark.parametrize(("share", "expected"), [(5e-6, "identical"), (3e-5, "different"), (-3e-5, "different")])
@pytest.mark.parametrize("field", ["errors", "trials", "energy"])
def test_real_values_agree_to_one_part_in_100_000(stored, field, share, expected):
    def scale(line):
        if field == "energy":
            line["energy"][2] *= 1 + share
        else:
            line["metrics"]["beamforming_efficiency"][field] *= 1 + share

    folder = stored(LIGHT, {"rounds": 3})
    rewrite(folder / "rounds.jsonl", lambda line: line["round"] == 2 and scale(line))
    assert match(folder) == expected


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"blocks_per_round": 1, "rounds": 200, "channel.data_snr_db": 60, "channel.pilot_snr_db": 60},
        {"scheme.reporting": "ideal"},
        {"scheme.function": "sum", "scheme.reporting": "ideal", "sensors": 300},
        {"scheme.function": "rms", "scheme.receiver": "reference"},
        {"scheme.offset": -1e4, "scheme.reporting": "ideal"},
    ],
    ids=str,
)
def test_estimates_that_moved_in_the_last_place_are_equivalent(stored, values, monkeypatch):
    folder = stored(AIRCOMP, {"rounds": 4} | values)
    move_last_place(monkeypatch.setattr)
    assert match(folder) == "equivalent"


@pytest.mark.parametrize("function", ["mean", "geometric_mean"])
def test_a_reference_that_nearly_cancels_magnifies_rounding(stored, function, monkeypatch):
    values = {"sensors": 2, "rounds": 400, "blocks_per_round": 1, "channel.data_snr_db": 50, "channel.cfo_ppm": 200}
    values |= {"channel.cfo_redraw": "block", "scheme.receiver": "reference", "scheme.power_control": "phase"}
    folder = stored(AIRCOMP, values | {"scheme.function": function})
    move_last_place(monkeypatch.setattr)
    assert match(folder) == "equivalent"


@pytest.mark.parametrize("scenario", [AIRCOMP, LIGHT], ids=["estimates", "decisions"])
def test_a_log_that_lost_every_metric_is_different(stored, scenario):
    folder = stored(scenario, {"rounds": 2})
    rewrite(folder / "rounds.jsonl", lambda line: line.update(metrics={}))
    assert match(folder) == "different"


@pytest.mark.parametrize(
    ("more", "expected"), [(SYMBOLS, "equivalent"), (SYMBOLS + 1, "different"), (-400, "different")]
)
def test_trials_may_differ_by_a_block_too(stored, more, expected):
    def change(line):
        line["metrics"]["ser"]["trials"] += more * (line["round"] == 1)

    folder = stored(LIGHT, {"rounds": 3})
    rewrite(folder / "rounds.jsonl", change)
    assert match(folder) == expected


@pytest.mark.parametrize(("share", "expected"), [(7e-4, "identical"), (1.4e-3, "different")])
def test_what_was_learnt_agrees_to_one_part_in_1000(stored, share, expected):
    folder = stored(AIRCOMP, {"rounds": 1})
    rewrite(folder / "rounds.jsonl", lambda line: line["learnt"].update(scale=line["learnt"]["scale"] * (1 + share)))
    assert match(folder) == expected


def test_a_squared_error_that_moved_further_is_different(stored):
    folder = stored(AIRCOMP, {"rounds": 4})
    recount(folder, 3, "mse", 2e-3 * logged(folder)[3]["metrics"]["mse"]["errors"])
    assert match(folder) == "different"


@pytest.mark.parametrize(
    ("scenario", "values", "key"),
    [
        (LIGHT, {}, "data_snr_db"),
        (LIGHT, {"channel.data_snr_db": 30, "rounds": 1}, "data_snr_db"),
        (LIGHT, {}, "pilot_snr_db"),
        (LIGHT, {"channel.data_snr_db": 30}, "gain_db"),
        (ONE_BIT, {}, "data_snr_db"),
        (ONE_BIT, {}, "pilot_snr_db"),
        (AIRCOMP, {}, "pilot_snr_db"),
        (AIRCOMP, {"channel.interferer": "noise"}, "interferer_inr_db"),
        (SENSING, {}, "primary_snr_db"),
        (SENSING, {"scheme.fusion": "average"}, "primary_snr_db"),
        (SENSING, {"scheme.fusion": "cfar_em", "scheme.report": "soft"}, "primary_snr_db"),
    ],
)
def test_a_tenth_of_a_decibel_is_different(stored, scenario, values, key):
    folder = stored(scenario, {"rounds": 20} | values)
    shift(folder / "rounds.jsonl", key, 0.1)
    shift(folder / "run.json", key, 0.1)
    assert match(folder) == "different"


@pytest.mark.parametrize("file", ["run.json", "rounds.jsonl"])
def test_a_header_and_a_log_that_disagree_are_different_though_no_result_shows_it(stored, file):
    folder = stored(LIGHT, {"rounds": 3})
    shift(folder / file, "interferer_inr_db", 0.1)
    summary = cophase.replay(folder)
    assert summary["match"] == "different"
    assert "channel.interferer_inr_db" in summary["failures"][0]


@pytest.mark.parametrize("file", ["summary.json", "scenario.yaml"])
@pytest.mark.parametrize(("old", "new", "key"), [("3.25", "3.35", "gain_db"), ("7.75", "7.85", "data_snr_db")])
def test_so_is_a_change_to_another_copy_of_the_settings(stored, file, old, new, key):
    events = [{"at_round": 2, "command": "set", "values": {"channel.data_snr_db": 7.75}}]
    path = stored(LIGHT, {"rounds": 3, "channel.gain_db": [0, 3.25, 0, 0], "events": events}) / file
    path.write_text(path.read_text().replace(old, new))
    (failure,) = cophase.replay(path.parent)["failures"]
    assert failure.startswith(file) and f"channel.{key}" in failure


@pytest.mark.parametrize("text", ["", "[1]", "{", '{"segments": 3}', '{"segments": [3]}'])
def test_a_damaged_copy_does_not_stop_a_replay(stored, text):
    folder = stored(LIGHT, {"rounds": 1})
    (folder / "scenario.yaml").write_text(text)
    assert match(folder) == "identical"
    (folder / "summary.json").write_text(text)
    assert match(folder) == ("identical" if text in ("", "{") else "different")


def test_a_set_before_the_first_round_is_no_disagreement(stored):
    events = [{"at_round": 0, "command": "set", "values": {"channel.data_snr_db": 1}}]
    assert match(stored(LIGHT, {"rounds": 2, "events": events})) == "identical"


def test_a_digest_that_differs_and_then_agrees_again_is_damage(stored):
    folder = stored(LIGHT, {"rounds": 3})
    rewrite(folder / "rounds.jsonl", lambda line: line["round"] == 1 and line.update(digest="0" * 64))
    assert match(folder) == "different"


def test_a_summary_of_another_run_is_different(stored):
    folder = stored(LIGHT, {"rounds": 3})
    rewrite(folder / "summary.json", lambda summary: summary.update(digest="0" * 64))
    assert match(folder) == "different"


@pytest.mark.parametrize(("scenario", "receiver"), [(SENSING, SensingReceiver), (LIGHT, CophasingReceiver)])
def test_where_the_receiver_scores_nothing_the_decisions_themselves_count(stored, scenario, receiver, monkeypatch):
    monkeypatch.setattr(receiver, "score", lambda *_: {})
    folder = stored(scenario, {"rounds": 3})
    redigest(folder, 2)
    assert match(folder) == "equivalent"
    redigest(folder, 1)
    assert match(folder) == "different"


def test_such_a_run_matches_without_the_efficiency_that_0_1_0_did_not_log(stored, monkeypatch):
    monkeypatch.setattr(CophasingReceiver, "score", lambda *_: {})
    folder = stored(LIGHT, {"rounds": 3})
    assert list(logged(folder)[0]["metrics"]) == ["beamforming_efficiency"]
    rewrite(folder / "rounds.jsonl", lambda line: line.update(metrics={}))
    assert match(folder) == "identical"


def test_a_difference_is_named(stored):
    folder = stored(LIGHT, {"rounds": 3}, here=True)
    errors = logged(folder)[1]["metrics"]["ser"]["errors"]
    recount(folder, 1, "ser", 100)
    assert f"in round 1, ser counts {errors + 100} of 400 in the log, and {errors} of 400" in str(
        cophase.replay(folder)
    )


@pytest.mark.parametrize("damage", [{"energy": ["much"] * 4}, {"energy": [1.0]}, {"digest": 7}])
def test_a_damaged_line_is_refused(stored, damage):
    folder = stored(LIGHT, {"rounds": 3})
    rewrite(folder / "rounds.jsonl", lambda line: line["round"] == 1 and line.update(damage))
    with pytest.raises(cophase.BadInput, match=r"rounds\.jsonl:2: this line is damaged"):
        cophase.replay(folder)


class TestALoopThatLeavesItsPath:
    ROUNDS = 120

    @pytest.fixture
    def flip(self, monkeypatch):
        """Turns the first bit of feedback in some rounds of a replay, as rounding can. The log does not hold it."""

        def in_rounds(rounds):
            feedback, seen = center_sync.sync_reports, iter(range(self.ROUNDS))

            def flipped(scheme, soundings):
                bits = feedback(scheme, soundings)
                bits[0] *= -1 if next(seen) in rounds else 1
                return bits

            monkeypatch.setattr(center_sync, "sync_reports", flipped)

        return in_rounds

    def test_is_compared_by_its_intervals_from_there_on(self, stored, flip):
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS})
        flip([20])
        summary = cophase.replay(folder)
        assert (summary["match"], summary["ok"]) == ("equivalent", True)
        assert "left the logged path in round 21" in summary["notes"][-1]
        assert "intervals" in summary["notes"][-1]

    def test_must_not_on_the_same_processor(self, stored, flip):
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS}, here=True)
        flip([20])
        assert match(folder) == "different"

    @pytest.mark.parametrize("values", [{}, {"blocks_per_round": 32, "channel.feedback_delay_rounds": 3}])
    def test_must_first_have_kept_to_it(self, stored, flip, values):
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS} | values)
        flip([0])
        assert match(folder) == "different"

    def test_is_different_if_the_intervals_lie_apart(self, stored, flip, monkeypatch):
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS})
        feedback, seen = center_sync.sync_reports, iter(range(self.ROUNDS))
        monkeypatch.setattr(center_sync, "sync_reports", lambda *given: feedback(*given) * np.sign(19.5 - next(seen)))
        summary = cophase.replay(folder)
        assert summary["match"] == "different"
        assert "do not overlap" in summary["notes"][-1]

    @pytest.mark.parametrize("key", ["data_snr_db", "gain_db"])
    def test_does_not_hide_a_later_tenth_of_a_decibel(self, stored, flip, key):
        events = [{"at_round": 60, "command": "set", "values": {"channel.data_snr_db": 1}}]
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS, "events": events})
        shift(folder / "rounds.jsonl", key, 0.1, from_round=60)
        flip([20])
        assert match(folder) == "different"

    def test_does_not_excuse_a_change_where_new_settings_begin(self, stored):
        events = [{"at_round": 60, "command": "set", "values": {"channel.data_snr_db": 1}}]
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS, "events": events})
        shift(folder / "rounds.jsonl", "pilot_snr_db", 0.1, from_round=60)
        assert match(folder) == "different"

    @pytest.mark.parametrize(("set_in", "expected"), [(16, "equivalent"), (17, "different")])
    def test_needs_1000_matching_decisions_under_new_settings(self, stored, flip, set_in, expected):
        """A round has 200 bits, and the flip shows in round 21."""
        events = [{"at_round": set_in, "command": "set", "values": {"channel.data_snr_db": 1}}]
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS, "blocks_per_round": 2, "events": events})
        flip([20])
        assert match(folder) == expected

    @pytest.mark.parametrize(("share", "expected"), [(0.005, "equivalent"), (0.023, "different")])
    def test_keeps_each_sensors_energy(self, stored, flip, share, expected):
        def scale(line):
            line["energy"][1] *= 1 + share * (line["round"] > 20)

        folder = stored(ONE_BIT, {"rounds": self.ROUNDS})
        rewrite(folder / "rounds.jsonl", scale)
        flip([20])
        assert match(folder) == expected

    def test_does_not_excuse_the_rounds_after_it_is_opened(self, stored, flip):
        events = [{"at_round": 100, "command": "set", "values": {"scheme.sync": "none"}}]
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS, "events": events})
        recount(folder, 110, "ser", SYMBOLS + 1)
        flip([20])
        assert match(folder) == "different"

    def test_does_not_excuse_a_sensor_that_is_struck_from_a_round(self, stored, flip):
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS})
        rewrite(folder / "rounds.jsonl", lambda line: line["round"] == 50 and line.update(absent=[2]))
        flip([20])
        assert match(folder) == "different"

    def test_does_not_excuse_counts_that_differ_alone(self, stored):
        folder = stored(ONE_BIT, {"rounds": self.ROUNDS})
        recount(folder, 50, "ser", SYMBOLS + 1)
        assert match(folder) == "different"


@pytest.mark.slow
def test_a_run_replays_on_a_processor_without_its_instructions(tmp_path):
    """Numba compiles for the plainest processor of this architecture, so products and sums are no longer fused."""
    cophase.simulate(AIRCOMP, {"rounds": 20, "channel.cfo_ppm": 1}, out=tmp_path / "run")
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert json.loads(command("replay", tmp_path / "run", "--json", env=plain).stdout)["match"] == "equivalent"
