"""A sweep's estimate of the time left, against the truth on workers that only pretend to work."""

import heapq
import itertools
import os
import signal
from types import SimpleNamespace

import numba
import pytest

from cophase.sweeps import batches, running, time_left
from cophase.sweeps.batches import Batch, BatchResult, Step, WorkerContext
from cophase.sweeps.running import load_grid, run_grid
from cophase_fusion.scoring.tally import Tally

SNR = "channel.data_snr_db"
LOOP = {
    "blocks_per_round": 4,
    "scheme": {"pilot_symbols": 16, "cfo_tracking": True, "sync": "calibrated"},
    "channel": {"oscillators": "tcxo", "block_period_s": 0.0003},
}
ONE_POINT = {SNR: [0]}
BLOCK_S = 0.001
LOADING_S = 8


class PretendPool:
    """Two workers on a clock of their own. A block takes `BLOCK_S`, and a worker's first call `LOADING_S` more."""

    size = 2
    call_seconds = 0.25

    def __init__(self, interrupt_at_s=float("inf")):
        self.now = 0.0
        self.busy_s = 0.0
        self._interrupt_at_s = interrupt_at_s
        self._free_at = [0.0] * self.size
        self._ending = []
        self._order = itertools.count()

    def submit(self, batch):
        worker = self._free_at.index(min(self._free_at))
        is_first = not self._free_at[worker]
        sampling = batch.sampling
        steps = [self._step(batch, number) for number in batch.steps]
        settlings = len(steps) if sampling.many_runs else batch.steps.start == 0
        played = sum(step.blocks for step in steps) + settlings * sampling.settle_blocks
        seconds = played * BLOCK_S + is_first * LOADING_S
        self.busy_s += seconds
        self._free_at[worker] = max(self._free_at[worker], self.now) + seconds
        result = BatchResult(steps, seconds, ended=False, theory={}, learnt=None, is_typical=not is_first)
        heapq.heappush(self._ending, (self._free_at[worker], next(self._order), batch, result))

    @staticmethod
    def _step(batch, number):
        """Each step has one error, so that 100 steps meet the default `min_errors`."""
        sampling = batch.sampling
        blocks = min(sampling.blocks_in(number), batch.rules.max_blocks - sampling.blocks_before(number))
        blocks = blocks if sampling.first_blocks else 700
        return Step(blocks, {"ser": Tally.of([1], 200 * blocks)})

    def collect(self, timeout_s):
        if self.now > self._interrupt_at_s:
            os.kill(os.getpid(), signal.SIGINT)
        if self._ending[0][0] > self.now + timeout_s:
            self.now += timeout_s
            return None
        self.now, _, batch, result = heapq.heappop(self._ending)
        return batch, result


@pytest.fixture
def estimates(monkeypatch):
    """Runs a sweep on a pretend pool. Gives the true and the estimated seconds left, whenever it made an estimate."""

    def run(pool, scenario, vary, out=None, **options):
        for module in (running, time_left):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: pool.now))
        seen = []
        grid = load_grid(scenario, vary, {}, options)
        run_grid(grid, pool, out, lambda eta: seen.append((pool.now, eta.seconds_left)), plot=False)
        return [(pool.now - at, estimate) for at, estimate in seen if estimate is not None]

    return run


def assert_fair(estimates, pool, step_s):
    """Estimates begin soon after the workers have loaded, and are right to a tenth and the time of a step."""
    assert estimates[0][0] > 0.75 * (pool.now - LOADING_S)
    for true_s, estimate_s in estimates:
        assert estimate_s == pytest.approx(true_s, abs=0.1 * true_s + step_s)


@pytest.mark.parametrize(
    ("scenario", "vary", "options", "step_s"),
    [
        pytest.param(LOOP, ONE_POINT, {"max_blocks": 10_000}, 2.5, id="runs that settle"),
        pytest.param(LOOP, ONE_POINT, {"max_blocks": 150_000, "min_errors": 0}, 4, id="runs that grow"),
        pytest.param(LOOP, ONE_POINT, {"one_draw": True, "max_blocks": 40_000}, 1, id="one worker's run"),
        pytest.param({}, {SNR: "0:2:1"}, {}, 1, id="min_errors"),
        pytest.param({}, {SNR: "0:59:1"}, {"max_blocks": 1024}, 1, id="many short points"),
        pytest.param({}, ONE_POINT, {"max_seconds": 80, "min_errors": 0}, 1, id="max_seconds"),
        pytest.param({"rounds": 7}, ONE_POINT, {"repeat": True}, 1, id="whole runs"),
    ],
)
def test_the_time_left_is_fair(estimates, scenario, vary, options, step_s):
    pool = PretendPool()
    assert_fair(estimates(pool, scenario, vary, **options), pool, step_s)


def test_the_time_left_is_fair_in_a_resumed_sweep(estimates, tmp_path):
    estimates(PretendPool(interrupt_at_s=40), {}, {SNR: [0, 1]}, tmp_path)
    pool = PretendPool()
    assert_fair(estimates(pool, {}, {SNR: [0, 1]}, tmp_path), pool, step_s=1)
    assert 20 < pool.now < 35


def test_all_workers_start_on_a_single_point_at_once(estimates):
    pool = PretendPool()
    estimates(pool, LOOP, ONE_POINT, max_blocks=4 * 256)
    assert pool.now == pytest.approx(pool.busy_s / 2)


def test_a_batch_that_compiles_a_kernel_is_not_typical(monkeypatch):
    grid = load_grid({"blocks_per_round": 2}, ONE_POINT, {}, {})
    (point,) = grid.points
    batch = Batch(WorkerContext({}), point.scenario.data(), grid.rules, point.sampling, range(1))
    batch()
    assert batch().is_typical
    monkeypatch.setattr(batches, "theory_of", lambda _: {"ser": numba.njit(lambda: 0.5)()})
    assert not batch().is_typical
