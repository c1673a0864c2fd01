"""A point's counts are those of `simulate`, however its rounds are split."""

import csv
import json
import subprocess
import sys
import threading

import numpy as np
import pytest

import cophase
from cophase.sweeps.batches import repetition
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.folder import read_sweep
from cophase.sweeps.local_pool import LocalPool
from cophase.sweeps.running import load_grid, run_grid

from support.measurements import assert_same_metrics
from support.processes import LIGHT

SNR = "channel.data_snr_db"
TRACKING = {"scheme.cfo_tracking": True, "scheme.pilot_symbols": 4, "channel.cfo_ppm": 2}
LEARNING = {
    "sensors": 5,
    "blocks_per_round": 16,
    "scheme": {"kind": "sensing", "detector": "bernoulli", "p_miss": 0.3, "p_false": 0.1, "fusion": "discount"},
}


@pytest.fixture(scope="module")
def pool():
    """Three workers and very short calls, so that every point is split many times."""
    with open_pool(3, None) as opened:
        opened.call_seconds = 0.003
        yield opened


def measure(pool, scenario, vary, values=None, out=None, **options):
    return run_grid(load_grid(scenario, vary, values or {}, options), pool, out, plot=False)


def simulated(scenario, point, values=None):
    rounds = point["blocks"] // scenario["blocks_per_round"]
    return cophase.simulate(scenario, {**(values or {}), **point["values"], "rounds": rounds})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "values"),
    [
        (LIGHT, {}),
        (LIGHT, TRACKING),
        (LEARNING, {}),
        (LIGHT | {"events": [{"at_round": 0, "command": "fault", "fault": "invert", "sensors": [1]}]}, {}),
    ],
    ids=["stateless", "sensors learn", "the center learns", "a fault from round 0"],
)
def test_points_equal_one_unbroken_run(pool, scenario, values):
    options = {"min_errors": 150, "max_blocks": 800, "one_draw": True, "settle_blocks": 0}
    for point in measure(pool, scenario, {"sensors": [3, 5]}, values, **options)["points"]:
        summary = simulated(scenario, point, values)
        assert_same_metrics(point["metrics"], summary["metrics"])
        assert point["theory"] == summary["segments"][0]["theory"]
        assert summary["rounds"] > 10


def test_a_point_stops_in_the_first_round_that_meets_the_rule(pool):
    (point,) = measure(pool, LIGHT, {SNR: [-8]}, precision=0.1)["points"]
    before = simulated(LIGHT, point | {"blocks": point["blocks"] - 8})["metrics"]["ser"]
    widths = [(m["high"] - m["low"]) / 2 / m["value"] for m in (point["metrics"]["ser"], before)]
    assert point["stopped"] == "precision"
    assert widths[0] <= 0.1 < widths[1]


def test_the_time_limit_ends_a_point(pool):
    (point,) = measure(pool, LIGHT, {SNR: [0]}, min_errors=0, max_blocks=10**12, max_seconds=0.05)["points"]
    assert point["stopped"] == "max_seconds"


def test_a_point_that_lacks_the_metric_ends_at_once(pool):
    blind, told = measure(pool, LIGHT, {"scheme.receiver": ["kmeans", "genie"]}, metric="iterations")["points"]
    assert (blind["stopped"], told["stopped"], told["blocks"]) == ("min_errors", "not_measured", 8)


def test_a_source_that_runs_out_ends_a_point(pool, tmp_path):
    rows = [f"{n % 7},{n % 5},{int(n % 7 > 3)}" for n in range(70)]
    (tmp_path / "table.csv").write_text("\n".join(["a,b,label", *rows]))
    scheme = {"kind": "sensing", "detector": "threshold", "fusion": "or"}
    readings = {"path": str(tmp_path / "table.csv"), "thresholds": {"a": 3, "b": 3}, "truth": "label"}
    scenario = {"sensors": 2, "blocks_per_round": 16, "scheme": scheme | {"readings": readings}}
    (point,) = measure(pool, scenario, {"seed": [1]})["points"]
    assert (point["stopped"], point["blocks"]) == ("source_ended", 70)
    assert point["metrics"] == cophase.simulate(scenario)["metrics"]


def test_repeated_runs_play_events_and_count_as_one_block_each(pool):
    scenario = LIGHT | {"rounds": 4, "events": [{"at_round": 2, "command": "kill", "sensors": [0, 1]}]}
    result = measure(pool, scenario, {SNR: [-5]}, {"sweep.from_round": 2}, repeat=True, max_blocks=5 * 16)
    runs = [cophase.simulate(repetition(cophase.load_scenario(scenario), number)) for number in range(5)]
    rates = [run["segments"][1]["metrics"]["ser"]["value"] for run in runs]
    found = result["points"][0]["metrics"]["ser"]
    assert (found["value"], found["stderr"]) == pytest.approx((np.mean(rates), np.std(rates, ddof=1) / 5**0.5))
    assert len(set(rates)) == 5


def test_the_table_and_the_folder(pool, tmp_path):
    scenario = LIGHT | {"sweep": {"cases": {"=1+1": {"scheme.receiver": "genie"}}}}
    result = measure(pool, scenario, {SNR: [-8, 40]}, out=tmp_path, max_blocks=501)
    noisy, clean = csv.DictReader((tmp_path / "points.csv").read_text().splitlines())
    assert read_sweep(tmp_path) == result
    assert (noisy["case"], noisy[SNR], noisy["stopped"], noisy["upper_bound"]) == ("'=1+1", "-8", "min_errors", "false")
    assert float(noisy["ser_low"]) < float(noisy["ser_exact"]) < float(noisy["ser_high"])
    assert (clean["blocks"], clean["stopped"], clean["upper_bound"]) == ("501", "max_blocks", "true")
    assert float(clean["ser_high"]) == pytest.approx(1 - 0.025 ** (1 / 501))


@pytest.mark.parametrize("values", [{}, TRACKING | {"sweep.one_draw": True, "sweep.settle_blocks": 16}])
def test_stricter_rules_extend_a_sweep_to_what_a_new_one_gives(pool, tmp_path, values):
    vary, strict = {SNR: [-8, 10]}, {"min_errors": 60, "max_blocks": 403}
    measure(pool, LIGHT, vary, values, tmp_path, min_errors=20, max_blocks=101)
    extended = measure(pool, LIGHT, vary, values, tmp_path, **strict)
    assert extended == measure(pool, LIGHT, vary, values, **strict)
    assert measure(LocalPool(0), tmp_path, {}, out=tmp_path) == extended  # nothing is left for a worker


@pytest.mark.parametrize(
    ("stored", "looser", "remedy"),
    [
        ({"max_blocks": 64}, {"max_blocks": 32}, "set max_blocks back to 64,"),
        ({"min_errors": 20}, {"min_errors": 10}, "set min_errors back to 20,"),
        ({"min_errors": 0}, {"min_errors": 10}, "set min_errors back to 0,"),
        ({}, {"precision": 0.5}, "leave precision out,"),
        ({"precision": 0.5}, {"precision": None}, "set precision back to 0.5,"),
    ],
)
def test_a_looser_rule_is_refused_with_the_stored_one(stored, looser, remedy, pool, tmp_path):
    stored = {"max_blocks": 64} | stored
    measure(pool, LIGHT, {SNR: [-8]}, out=tmp_path, **stored)
    with pytest.raises(cophase.BadInput, match=remedy):
        measure(pool, LIGHT, {SNR: [-8]}, out=tmp_path, **stored | looser)


def test_a_folder_is_never_given_to_another_sweep(pool, tmp_path):
    measure(pool, LIGHT, {SNR: [-8]}, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for vary, values, options, words in [
        ({SNR: [-7]}, {}, {}, "a different sweep"),
        ({SNR: [-8]}, {"seed": 2}, {}, "a different sweep"),
        ({SNR: [-8]}, {}, {"metric": "ber"}, "a different sweep"),
        ({SNR: [-8]}, {}, {"min_errors": 10}, "the new min_errors could end a point short"),
        ({SNR: [-8]}, {}, {"precision": 0.01}, "the new precision could end a point short"),
    ]:
        with pytest.raises(cophase.BadInput, match=words):
            measure(pool, LIGHT, vary, values, tmp_path, **options)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("points.csv", "mine", "holds points.csv already"),
        ("ser.png", "mine", "holds ser.png already"),
        ("summary.json", "{}", "holds a run already"),
        ("sweep.json", '{"format": 2}', "needs a newer cophase"),
        ("sweep.json", "[", "damaged"),
    ],
)
def test_other_files_are_left_alone(pool, tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(cophase.BadInput, match=words):
        measure(pool, LIGHT, {SNR: [0]}, out=tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, content)]


def test_a_log_cut_at_any_byte_resumes(pool, tmp_path):
    whole = measure(pool, LIGHT, {SNR: [-8, -6, 10]}, out=tmp_path, max_blocks=203)
    log = (tmp_path / "progress.jsonl").read_bytes()
    for size in (0, 1, log.index(b"\n"), log.index(b"\n") + 1, len(log) // 2, len(log) - 1):
        (tmp_path / "progress.jsonl").write_bytes(log[:size])
        assert json.dumps(measure(pool, tmp_path, {}, out=tmp_path)) == json.dumps(whole)
        assert all(map(json.loads, (tmp_path / "progress.jsonl").read_text().splitlines()))


def test_any_thread_may_sweep(pool):
    results = []
    thread = threading.Thread(target=lambda: results.append(measure(pool, LIGHT, {SNR: [-8]})))
    thread.start()
    thread.join()
    assert results[0]["finished"]


SCRIPT = """
import asyncio, json, sys
import cophase
from cophase_core import registry
from cophase_fusion.schemes.cophasing.estimators import power

def mine(*arguments):
    print("a plug-in's own output")
    return power(*arguments)

def broken(*arguments):
    return 1 / 0

registry.register("estimators", "mine", mine)
registry.register("estimators", "broken", broken)

async def cell(receivers):
    return cophase.sweep(json.loads(sys.argv[1]), {"scheme.receiver": receivers}, workers=1)

print(json.dumps(asyncio.run(cell(["power", "mine"]))["points"]))
try:
    asyncio.run(cell(["broken"]))
except cophase.RunFailed as error:
    print(error)
"""


@pytest.mark.slow
def test_a_script_with_no_guard_a_running_loop_and_a_plug_in(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py", json.dumps(LIGHT)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    points, failure = done.stdout.splitlines()
    built_in, mine = json.loads(points)
    assert mine["metrics"] == built_in["metrics"]
    assert "ZeroDivisionError" in failure
    assert "scheme.receiver=broken" in failure
