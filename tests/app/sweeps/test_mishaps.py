"""The installed command, with the sweep, its workers and Dask's killed midway."""

import json
import os
import signal
import socket
import subprocess
import sys
from functools import partial

import psutil
import pytest

import cophase
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.pool import gather

from support.processes import LIGHT, alive, command, until

JOB = {
    **LIGHT,
    "blocks_per_round": 64,
    "sweep": {
        "cases": {"plain": {}, "learning": {"scheme.cfo_tracking": True, "scheme.pilot_symbols": 2}},
        "settle_blocks": 64,
        "vary": {"channel.data_snr_db": [-8, 10]},
        "max_blocks": 40_000,
    },
}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    return cophase.sweep(JOB, out=out, workers=1), (out / "points.csv").read_bytes()


def checkpoints(out):
    log = out / "progress.jsonl"
    return log.read_bytes().count(b"\n") if log.exists() else 0


def under_way(rig, *options, job=JOB):
    """A sweep that has saved some progress, and has more to do."""
    before = checkpoints(rig.out)
    sweep = rig.spawn("sweep", rig.scenario(job), "--out", rig.out, "--json", *options)
    until(lambda: checkpoints(rig.out) > before or sweep.process.poll() is not None)
    assert sweep.process.poll() is None, sweep.log
    return sweep, psutil.Process(sweep.process.pid).children()


@pytest.mark.slow
def test_a_sweep_survives_every_kind_of_ending(rig, undisturbed):
    sweep, workers = under_way(rig, "--workers", 2)
    with pytest.raises(cophase.BadInput, match="another sweep is writing"):
        cophase.sweep(JOB, out=rig.out)
    sweep.kill()
    assert len(workers) == 2
    until(lambda: not any(map(alive, workers)), "the workers to end")

    sweep, workers = under_way(rig, "--workers", 1)
    sweep.process.send_signal(signal.SIGINT)
    sweep.ends(1)
    assert not json.loads(sweep.output)["finished"]
    assert not any(map(alive, workers))

    sweep = rig.spawn("sweep", rig.out, "--json", "--workers", 2)
    until(psutil.Process(sweep.process.pid).children)[0].kill()
    sweep.ends()
    assert (json.loads(sweep.output), (rig.out / "points.csv").read_bytes()) == undisturbed
    assert (rig.out / "ser.png").read_bytes().startswith(b"\x89PNG")
    assert (rig.out / "ser.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_learning_curves_are_the_same_after_a_kill_and_ctrl_c_and_on_dask(rig):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    job = LIGHT | {"rounds": 600, "sweep": {"runs": 40, "axis": "round"}}
    sweep, _ = under_way(rig, "--workers", 2, job=job)
    sweep.kill()
    sweep, _ = under_way(rig, "--workers", 1, job=job)
    sweep.process.send_signal(signal.SIGINT)
    sweep.ends(1)
    assert 0 < json.loads(sweep.output)["curves"][0]["metrics"]["ser"]["runs"][0] < 40
    cluster = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(set_as_default=False, local_directory=str(rig.folder), **cluster) as client:
        resumed = cophase.sweep(rig.out, scheduler=client)
    assert resumed == cophase.sweep(job, workers=2)


def test_a_call_that_kills_every_worker_fails_the_sweep():
    with open_pool(1, None) as pool, pytest.raises(cophase.RunFailed, match="3 workers died"):
        gather(pool, [partial(os._exit, 9)])


def start_dask(rig, *arguments):
    log = rig.enter_context((rig.folder / "dask.log").open("a"))
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"],
        cwd=rig.folder,
        env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(rig.folder)},
        stdout=log,
        stderr=log,
    )
    rig.callback(process.wait)
    rig.callback(process.kill)
    return process


@pytest.mark.slow
def test_dask_gives_the_same_counts_with_a_worker_killed(rig, undisturbed):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    file, aside = rig.folder / "scheduler.json", ("--dashboard-address", "127.0.0.1:0")
    start_dask(rig, "scheduler", "--port", "0", "--scheduler-file", file, *aside)
    address = json.loads(until(lambda: file.exists() and file.read_text().rstrip().endswith("}") and file.read_text()))
    address = address["address"]
    workers = [start_dask(rig, "worker", address, "--nthreads", "1", "--no-nanny", *aside) for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        sweep, children = under_way(rig, "--scheduler", address)
        pids = client.run(os.getpid)
        busy = until(lambda: [pids[worker] for worker, tasks in client.processing().items() if tasks])
        next(worker for worker in workers if worker.pid == busy[0]).kill()
    sweep.ends()
    assert not children
    assert (json.loads(sweep.output), (rig.out / "points.csv").read_bytes()) == undisturbed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--vary", "sensors"], "is not KEY=VALUES"),
        (["--vary", "sensors=1", "--workers", 0], "--workers should be from 1"),
        (["--vary", "sensors=1", "--scheduler", "nonsense"], "write tcp://HOST:PORT"),
    ],
)
@pytest.mark.slow
def test_bad_options(options, words, tmp_path):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    assert words in command("sweep", *options, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_scheduler_that_is_not_there(monkeypatch):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    monkeypatch.setattr("cophase.sweeps.cluster._CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(cophase.RunFailed, match="no Dask scheduler answers"):
            cophase.sweep(JOB, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
