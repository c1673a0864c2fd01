"""Each speed target beside its baseline, on an idle machine: `make bench`, or `speed.py [JOB...]`."""

import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

import komm
import numpy as np
import psutil
import relay
from threadpoolctl import threadpool_limits

import cophase
from cophase.launch.broker import find_mosquitto
from cophase_core.rounds import ROUNDS_IN_FLIGHT

SENSORS, SYMBOLS = 10, 200
BLOCKS = 512  # a round, as by default
KOMM_BLOCKS = 256  # a call, at which komm is fastest
LINK = {
    "sensors": SENSORS,
    "scheme": {"constellation": "16qam", "receiver": "kmeans", "pilot_symbols": 1, "data_symbols": SYMBOLS},
    "channel": {"data_snr_db": -5, "pilot_snr_db": 10},
}
PATIENCE_S = 300


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(*measures, times=5):
    """The measures take turns, so that a slow spell of the machine falls on all alike."""
    return [statistics.median(row) for row in zip(*([m() for m in measures] for _ in range(times)), strict=True)]


def show(job, figures, target, met):
    print(f"{job}\n  {figures}\n  target: {target}: {'met' if met else 'MISSED'}", flush=True)


def komm_link(rounds):
    """The same link with the true gain given. The sensors' sum is one gain a block, so it is applied once."""
    rng, qam = np.random.default_rng(1), komm.QAMConstellation(16)
    noisy, errors = komm.GaussianChannel(noise_power=1, rng=rng), 0
    for _ in range(rounds):
        links = noisy.transmit(np.zeros((KOMM_BLOCKS, SENSORS), complex))
        heard = noisy.transmit(10**0.5 * links)
        gain = (links * np.exp(-1j * np.angle(heard))).sum(axis=1, keepdims=True) * (
            10**-0.5 / qam.mean_energy()
        ) ** 0.5
        sent = rng.integers(16, size=(KOMM_BLOCKS, SYMBOLS))
        errors += np.count_nonzero(
            qam.closest_indices(noisy.transmit(gain * qam.indices_to_symbols(sent)) / gain) != sent
        )
    return errors / (rounds * KOMM_BLOCKS * SYMBOLS)


def simulate():
    """With the default size of a round, and with two that spread Python's costs over fewer and more symbols."""
    scenario = cophase.load_scenario(LINK)
    assert scenario.settings.blocks_per_round(SENSORS, None) == BLOCKS
    blocks, sizes = 2**17, (BLOCKS, BLOCKS // 2, 4 * BLOCKS)

    def ours(size):
        return cophase.simulate(LINK, {"rounds": blocks // size, "blocks_per_round": size})["metrics"]["ser"]["value"]

    with threadpool_limits(1):
        blind, told = ours(BLOCKS), komm_link(blocks // KOMM_BLOCKS)
        jobs = [*(partial(ours, size) for size in sizes), partial(komm_link, blocks // KOMM_BLOCKS)]
        taken = medians(*(partial(seconds, job) for job in jobs), times=21)
    *rates, theirs = (blocks * SYMBOLS / 1e6 / each for each in taken)
    each = [
        f"{size} blocks a round: {rate:.1f} ({rate / theirs:.1f} times)"
        for size, rate in zip(sizes, rates, strict=True)
    ]
    figures = f"M symbols/s: komm {theirs:.1f} (SER {told:.3f}); cophase (SER {blind:.3f}) with {', '.join(each)}"
    show("simulate, one core", figures, "3 times", rates[0] >= 3 * theirs)


def sweep():
    """Eight points of the default million blocks each. With one block each, it is all start-up."""

    def on(workers, blocks=None):
        grid = {"channel.data_snr_db": "-8:-1:1"}
        return seconds(lambda: cophase.sweep(LINK, grid, min_errors=0, max_blocks=blocks, workers=workers))

    start, one, two = medians(partial(on, 2, 1), partial(on, 1), partial(on, 2), times=3)
    figures = f"two cores {two:.1f} s; one {one:.1f} s; {one / two:.2f} times; each with {start:.1f} s of start-up"
    show("sweep", figures, "1.8 times", one >= 1.8 * two)


def networked(scenario, rounds, warm, **options):
    """Seconds until every sensor is up, rounds a second after that, and each process's PSS in MB by its title."""
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as out, cophase.Network(scenario, out=out, **options) as network:
        client = network.client
        client.wait_until(lambda status: len(status["sensors"]) == scenario["sensors"], PATIENCE_S)
        up_s = time.perf_counter() - began
        first = client.wait_for_round(warm, PATIENCE_S)["round"]
        rate = rounds / seconds(lambda: client.wait_for_round(first + rounds, PATIENCE_S))
        memory = {}
        for process in psutil.Process().children(recursive=True):
            if process.name().startswith(("cophase", "mosquitto")):
                memory.setdefault(process.name(), []).append(process.memory_full_info().pss / 1e6)
        summary = network.stop()
    assert len(summary["segments"]) == 1, "a sensor was lost"
    return up_s, rate, memory


def stepped(client, rounds):
    """Rounds a second of a paused network that is told to play some."""
    first = client.send("step", rounds=rounds + 2 * relay.EDGE_ROUNDS) + relay.EDGE_ROUNDS
    client.wait_for_round(first, PATIENCE_S)
    rate = rounds / seconds(lambda: client.wait_for_round(first + rounds, PATIENCE_S))
    assert client.wait_for_round(first + rounds + relay.EDGE_ROUNDS - 1, PATIENCE_S)["active"] == SENSORS
    return rate


def run():
    paused = LINK | {"blocks_per_round": BLOCKS, "events": [{"at_round": 1, "command": "pause"}]}
    with (
        tempfile.TemporaryDirectory() as out,
        cophase.Network(paused, out=out) as network,
        relay.running(SENSORS, BLOCKS, SYMBOLS) as relayed,
    ):
        network.client.wait_for_round(0, PATIENCE_S)
        jobs = partial(stepped, network.client, 60), partial(relayed, 60, ROUNDS_IN_FLIGHT), partial(relayed, 60, 1)
        rates = medians(*jobs, times=15)
    ours, bare, in_turn = (rate * BLOCKS * SYMBOLS / 1e6 for rate in rates)
    figures = f"{ours:.2f} M symbols/s; bare relay {bare:.2f} ({ours / bare:.0%})"
    figures += f"; with one round in flight {in_turn:.2f} ({ours / in_turn:.0%})"
    show("run, 10 sensor processes", figures, "70%", ours >= 0.7 * bare)


def processes():
    up_s, rate, memory = networked(LINK | {"sensors": 200, "blocks_per_round": 16}, 50, 5)
    each = max(memory["cophase node"])
    figures = f"up in {up_s:.1f} s; at most {each:.1f} MB each; {rate:.1f} rounds/s"
    show("200 sensor processes", figures, "20 s and 25 MB", up_s <= 20 and each <= 25)


def model():
    def cost(sensors):
        scenario = LINK | {"sensors": sensors, "blocks_per_round": 1, "deadline_s": 60}
        _, rate, memory = networked(scenario, 100_000 // sensors, 5, sensors_per_process=sensors // 10)
        return 1000 / rate, sum(map(sum, memory.values()))

    (few_ms, few_mb), (many_ms, many_mb) = cost(500), cost(5000)
    figures = f"{many_ms:.0f} ms a round and {many_mb:.0f} MB; with 500, {few_ms:.0f} ms and {few_mb:.0f} MB"
    show("5,000 sensors in 10 processes", figures, "10 times at most", max(many_ms / few_ms, many_mb / few_mb) <= 10)


def server():
    """What bounds a network on many machines: the processor time that its one channel server takes."""

    def per_sensor_and_round(sensors, blocks, rounds):
        scenario = LINK | {"sensors": sensors, "blocks_per_round": blocks}
        with tempfile.TemporaryDirectory() as out, cophase.Network(scenario, out=out) as network:
            first = network.client.wait_for_round(20, PATIENCE_S)["round"]
            (process,) = [p for p in psutil.Process().children() if p.cmdline()[0] == "cophase channel-server"]
            before = sum(process.cpu_times()[:2])
            last = network.client.wait_for_round(first + rounds, PATIENCE_S)["round"]
            return (sum(process.cpu_times()[:2]) - before) / (last - first) / sensors

    message, both = per_sensor_and_round(50, 1, 400), per_sensor_and_round(SENSORS, BLOCKS, 300)
    each = f"{message * 1e3:.2f} ms a node and round; {(both - message) / (BLOCKS * SYMBOLS) * 1e9:.0f} ns"
    print(f"the channel server's costs\n  {each} a sensor and symbol", flush=True)


def usage():
    command = [sys.executable, "-X", "importtime", "-m", "cophase", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    heavy = [name for name in ("numpy", "scipy", "numba", "matplotlib") if f" {name}\n" in imported]
    (taken,) = medians(lambda: seconds(lambda: subprocess.run(command, capture_output=True, check=True)))
    show("cophase --help", f"{taken:.2f} s; numerical libraries: {', '.join(heavy) or 'none'}", "none", not heavy)


JOBS = {job.__name__: job for job in (simulate, sweep, run, processes, model, server, usage)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - JOBS.keys():
        sys.exit(f"no such job: {', '.join(unknown)}; choose from {', '.join(JOBS)}")
    print(f"broker: {'Mosquitto' if find_mosquitto() else 'embedded'}")
    for name in sys.argv[1:] or JOBS:
        JOBS[name]()
