"""The state that a run's folder keeps with its last round."""

import contextlib

from cophase_fusion.runlog.folder import RunWriter


def log_rounds(path, first_round, states):
    """Continue a folder with one round for each state. Returns the state that it held before."""
    with contextlib.closing(RunWriter(path)) as folder:
        saved = folder.reopen(first_round)
        for round, state in enumerate(states, first_round):
            folder.append({"round": round}, {"receiver": state})
    return saved and saved["receiver"]


def test_a_short_state_can_replace_a_long_one(tmp_path):
    log_rounds(tmp_path, 0, ["long" * 2000] * 4 + ["short"])
    assert log_rounds(tmp_path, 5, ["after a restart"]) == "short"
    assert log_rounds(tmp_path, 6, []) == "after a restart"


def test_the_last_state_outlives_a_kill_while_the_next_is_written(tmp_path):
    log_rounds(tmp_path, 0, list("abcde"))
    with (tmp_path / "state/1.json").open("r+b") as slot:
        slot.write(b'{"receiver":"cut sho')
    assert log_rounds(tmp_path, 5, ["f"]) == "e"
    assert log_rounds(tmp_path, 6, []) == "f"


def test_a_state_stays_readable_rounds_after_a_longer_one_in_its_slot(tmp_path):
    log_rounds(tmp_path, 0, ["long" * 2000, "b", "c", "d", "short"])
    assert log_rounds(tmp_path, 5, []) == "short"
