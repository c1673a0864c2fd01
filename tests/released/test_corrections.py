"""A run that was made before a correction says so, and a replay that differs says what has changed."""

import json

import numba
import numpy as np
import pytest

import cophase
from cophase.sweeps.running import load_grid
from cophase.sweeps.upgrade import corrections_of
from cophase.theories import predict
from cophase_core.corrections import REVISION, corrections_since
from cophase_core.protocol.codec import decode
from cophase_core.protocol.messages import Ack, RunOffer
from cophase_core.protocol.topics import Topics
from cophase_fusion.run_locator import RunLocator
from cophase_fusion.service import FusionService

from support.interface import visible_text
from support.logs import recount, rewrite, shift
from support.processes import LIGHT, command, logged
from support.released import RELEASED, copy_of, fixtures, invoke, lost_lines, printed

CORRECTED = RELEASED / "0.1.0/corrected"
CHANGED_DECISIONS = {
    "tdma_gain": ("link budget", 0),
    "zero_feedback_gain": ("link budget", 1),
    "over_the_air_gain": ("link budget", 0),
    "genie_doppler": ("genie", 0),
    "tdma_offsets": ("TDMA offsets", 0),
    "short_prefix": ("OFDM echoes", 0),
}
SAME_DECISIONS = {"drift_set": ("drift", 2), "costs": ("costs", 0)}


def listed(summary):
    return [(correction["name"], correction["from_round"]) for correction in summary["corrections"]]


def spoil(folder, round):
    recount(folder, round, "ber", 1000)


@pytest.fixture
def new_run(tmp_path):
    cophase.simulate(LIGHT, {"rounds": 3, "channel.gain_db": 3, "scheme.kind": "tdma"}, out=tmp_path / "run")
    return tmp_path / "run"


@pytest.mark.parametrize("name", CHANGED_DECISIONS)
def test_a_replay_that_differs_names_the_correction(name):
    correction, round = CHANGED_DECISIONS[name]
    summary = cophase.replay(CORRECTED / name)
    (failure,) = summary["failures"]
    assert f"from round {round} on; the run was made before the correction '{correction}'" in failure
    assert "NumPy" not in failure
    assert (summary["match"], summary["ok"]) == ("corrected", False)
    assert listed(summary) == [(correction, round)]


def test_slots_that_took_no_time_are_named_from_the_round_that_began_them():
    """Release 0.2.0 made this run with `cophase simulate`."""
    summary = cophase.replay(RELEASED.parent / "data/slots_of_0_2_0")
    assert (summary["match"], listed(summary)) == ("corrected", [("reporting slots", 1)])


@pytest.mark.parametrize(
    ("values", "names"),
    [
        ({}, []),
        ({"channel.oscillators": "free", "channel.taps": 2}, []),
        ({"scheme.sync": "calibrated"}, []),
        ({"scheme.sync": "calibrated", "channel.oscillators": "free"}, ["reporting slots"]),
        ({"channel.doppler_hz": 5}, ["reporting slots"]),
        ({"channel.drift_ppm": 1}, ["reporting slots"]),
        ({"channel.phase_noise_hz": 1}, ["reporting slots"]),
        ({"channel.oscillators": "free", "channel.wander_ppb": 1}, ["reporting slots"]),
        ({"scheme.cfo_tracking": True, "scheme.pilot_symbols": 4}, ["reporting slots"]),
        ({"channel.cfo_ppm": 2, "scheme.reporting": "over_the_air"}, []),
        ({"scheme.function": "geometric_mean"}, ["geometric mean"]),
        ({"scheme.function": "geometric_mean", "scheme.reporting": "ideal"}, []),
    ],
)
def test_the_corrections_since_0_2_0_apply_where_results_change(values, names):
    settings = cophase.load_scenario({"scheme": {"kind": "aircomp", "reporting": "slots"}}, values).settings
    assert [correction.name for correction in corrections_since(1, settings, {})] == names
    assert corrections_since(REVISION, settings, {}) == []


@pytest.mark.parametrize(
    ("sensors", "slots", "loss", "is_corrected"),
    [(16, 1, 0, False), (17, 1, 0, True), (17, 2, 0, False), (17, 2, 0.5, True), (17, 1, 1, False)],
)
def test_only_a_loop_with_rare_reports_is_corrected(sensors, slots, loss, is_corrected, tmp_path):
    scheme = {"sync": "calibrated", "sounding_slots": slots, "data_symbols": 8}
    scenario = {"sensors": sensors, "rounds": 1, "scheme": scheme, "channel": {"feedback_loss": loss}}
    cophase.simulate(scenario, out=tmp_path / "run")
    rewrite(tmp_path / "run/run.json", lambda header: header.update(revision=1))
    assert listed(cophase.replay(tmp_path / "run")) == [("rare reports", 0)] * is_corrected
    grid = load_grid(scenario, {"seed": [1]}, {}, {})
    assert corrections_of(grid, grid.points[0], 1) == ["rare reports"] * is_corrected


@pytest.mark.parametrize("name", SAME_DECISIONS)
def test_a_replay_that_matches_still_names_it(name):
    correction, round = SAME_DECISIONS[name]
    done = invoke("replay", CORRECTED / name, "--json")
    assert listed(json.loads(done.stdout)) == [(correction, round)]
    assert "the replay matches" in done.stderr
    assert f"correction '{correction}', which applies from round {round} on" in done.stderr


def test_other_runs_name_none(new_run):
    for folder in (new_run, *(RELEASED / run for run in fixtures("runs/*"))):
        assert cophase.replay(folder)["corrections"] == [], folder.name


def test_theory_that_did_not_describe_the_receiver_is_gone_from_a_replay():
    (segment,) = cophase.replay(CORRECTED / "power_64qam")["segments"]
    assert "count 53/512, theory 5.99e-07" in printed("0.1.0", "power_64qam.txt")
    assert segment["metrics"]["ser"]["errors"] == 53
    assert "ser" not in segment["theory"]


@pytest.mark.parametrize("name", [*CHANGED_DECISIONS, *SAME_DECISIONS])
def test_running_the_scenario_again_changes_the_result_and_keeps_the_energy(name):
    released, today = printed("0.1.0", f"{name}.txt"), invoke("simulate", CORRECTED / name / "scenario.yaml").stdout
    assert lost_lines(released, today) != []
    assert lost_lines(released[released.index("transmit energy") : released.index(" in all")], today) == []


def test_a_correction_of_later_rounds_is_not_blamed(tmp_path):
    folder = copy_of("0.1.0/corrected/zero_feedback_gain", tmp_path)
    spoil(folder, 0)
    summary = cophase.replay(folder)
    assert "correction" not in summary["failures"][0]
    assert "from round 0 on; the run does not record its NumPy" in summary["failures"][0]
    assert listed(summary) == [("link budget", 1)]


@pytest.mark.parametrize("name", [*CHANGED_DECISIONS, *SAME_DECISIONS])
def test_a_correction_does_not_explain_a_tenth_of_a_decibel(name, tmp_path):
    folder = copy_of(f"0.1.0/corrected/{name}", tmp_path)
    key = "p_false" if name == "costs" else "data_snr_db"  # its votes use no radio
    for file in ("run.json", "rounds.jsonl"):
        shift(folder / file, key, 0.1)
    assert cophase.replay(folder)["match"] == "different"


def test_a_run_records_what_computed_it(new_run):
    header = json.loads((new_run / "run.json").read_text())
    assert header["revision"] == REVISION
    assert (header["numerics"]["numpy"], header["numerics"]["numba"]) == (np.__version__, numba.__version__)
    assert header["numerics"]["processor"]


@pytest.mark.parametrize("key", ["numpy", "numba", "scipy", "processor"])
def test_a_replay_that_differs_names_what_else_has_changed(key, new_run):
    titles = {"numpy": "NumPy was", "numba": "Numba was", "scipy": "SciPy was", "processor": "the processor was"}
    rewrite(new_run / "run.json", lambda header: header["numerics"].update({key: "other"}))
    assert cophase.replay(new_run)["ok"]
    spoil(new_run, 1)
    (failure,) = cophase.replay(new_run)["failures"]
    assert [name for name, title in titles.items() if title in failure] == [key]
    assert f"from round 1 on; {titles[key]} other and is" in failure


def test_a_replay_may_add_a_metric_but_not_lose_one(tmp_path):
    folder = copy_of("0.1.0/runs/cophasing", tmp_path)
    rewrite(folder / "rounds.jsonl", lambda line: line["metrics"].pop("ber"))
    assert cophase.replay(folder)["ok"]
    rewrite(folder / "rounds.jsonl", lambda line: line["metrics"].update(other=line["metrics"]["ser"]))
    assert not cophase.replay(folder)["ok"]


def test_a_run_of_a_later_revision_is_refused(new_run):
    rewrite(new_run / "run.json", lambda header: header.update(revision=REVISION + 1, later_key=1))
    assert "upgrade" in command("replay", new_run, status=2).stderr
    with pytest.raises(cophase.BadInput, match="upgrade"):
        cophase.read_run(new_run)


def test_a_fusion_center_tells_a_server_of_a_later_revision_why_it_refuses(new_run, tmp_path):
    header = json.loads((new_run / "run.json").read_text()) | {"revision": REVISION + 1}
    topics, sent = Topics(), []
    center = FusionService(topics, RunLocator(tmp_path / "other", predict))
    center.send = lambda _, payload: sent.append(decode(payload, Ack))
    opening = RunOffer(epoch="0123456789ab", header_json=json.dumps(header).encode(), under_way=False)
    center.receive(topics.air, opening.encode(), False, 0)
    assert [position.error.endswith("upgrade the center") for position in sent] == [True]
    assert center.center is None


def test_a_report_says_that_its_run_is_outdated(tmp_path):
    invoke("report", CORRECTED / "drift_set", "--out", tmp_path / "old")
    assert "correction 'drift', which applies from round 2 on" in visible_text(tmp_path / "old/report.html")

    summary = cophase.simulate(CORRECTED / "drift_set/scenario.yaml", out=tmp_path / "new")
    invoke("report", tmp_path / "new")
    text = visible_text(tmp_path / "new/report.html")
    assert f"Energy an information bit {summary['energy']['per_information_bit']:.4g} N0" in text
    assert summary["notes"][0] in text
    assert "channel.drift_ppm = 20" in text
    assert "correction" not in text
    assert "earlier_drift" not in text


@pytest.mark.slow
def test_a_continued_run_says_that_its_first_rounds_lack_a_correction(rig):
    folder = copy_of("0.1.0/unfinished/killed", rig.folder)
    rewrite(folder / "run.json", lambda header: header["scenario"]["channel"].update(gain_db=3.0))
    rewrite(folder / "rounds.jsonl", lambda line: line.get("settings", {"channel": {}})["channel"].update(gain_db=3.0))
    rig.start("channel-server", folder / "scenario.yaml", "--set", "channel.gain_db=3")
    center = rig.start("fusion-center", "--out", folder, "--json")
    rig.start("node", "--sensors", 2)
    center.ends()
    assert len(logged(folder)) == 6
    assert listed(json.loads(center.output)) == [("link budget", 0)]
    assert "note: this run began before the correction 'link budget'" in center.log
