"""Each speed target beside its baseline, on an idle machine. `make bench` runs this."""

import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

import links
import numpy as np
import psutil
import relay
from checkouts import Checkout, CheckoutError
from links import CLOSED_LOOP, IDEAL, SENSORS, SYMBOLS

import cophase
from cophase.launch.broker import find_mosquitto
from cophase_core.rounds import ROUNDS_IN_FLIGHT

BLOCKS = 512  # a round, as by default
PATIENCE_S = 300
RELAY_SHARE = 0.7
"""The target for a network's speed, as a share of the bare relay's."""
FORKED_SENSOR_MB = 15
CODED_SHARE = 0.25
"""The target for the symbols a second of a coded link, as a share of the uncoded one's."""


class BesideRelay(NamedTuple):
    """The speed of a network and of the bare relay."""

    rounds_per_s: float
    relay_rounds_per_s: float
    cpu_ms: dict
    """Each role's processor time a round."""

    @property
    def share(self):
        return self.rounds_per_s / self.relay_rounds_per_s


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(*measures, times=5):
    """The median of each measure. They take turns, so that a slow spell of the machine falls on all alike."""
    passes = [[measure() for measure in measures] for _ in range(times)]
    return [statistics.median(values) for values in zip(*passes, strict=True)]


def show(job, figures, target, met):
    verdict = "MISSED"
    if met:
        verdict = "met"
    print(f"{job}\n  {figures}\n  target: {target}: {verdict}", flush=True)


def simulate(other=None):
    links.measure(links.LINKS, other)


def packets():
    """Coded QPSK beside the same link with no code."""
    checkout = Checkout(Path(__file__).parents[1])
    with checkout.simulator() as simulate:

        def rate(values):
            return simulate(IDEAL, values).msymbols_per_s

        for receiver in ("genie", "kmeans", "preamble"):
            uncoded = {"scheme.constellation": "qpsk", "scheme.receiver": receiver, "channel.data_snr_db": -15}
            uncoded |= {"scheme.preamble_symbols": 16 * (receiver == "preamble"), "rounds": 60}
            coded = uncoded | {"scheme.code": "convolutional"}
            rate(coded | {"rounds": 3})  # compiles
            without, with_code = medians(partial(rate, uncoded), partial(rate, coded))
            share = with_code / without
            figures = f"{with_code:.1f} M symbols a CPU second; uncoded {without:.1f} ({share:.0%})"
            show(f"coded QPSK, {receiver} receiver", figures, f"{CODED_SHARE:.0%}", share >= CODED_SHARE)


def field():
    """The processor time that 10,000 observers add to 100 rounds of 100 sensors."""
    channel = {"positions": {"disc_m": 10}, "center_distance_m": 1000, "fading": "none", "direct_path": "geometric"}
    scenario = {"sensors": 100, "rounds": 100, "channel": channel | {"data_snr_db": 20, "pilot_snr_db": 60}}
    grid = {"from_m": [20, 0], "to_m": [119, 99], "step_m": 1}
    listed = [[x, y] for y in range(100) for x in range(20, 120)]

    def cpu_s(values):
        began_s = time.process_time()
        cophase.simulate(scenario, values)
        return time.process_time() - began_s

    cases = {
        "a grid": ({}, grid),
        "a list": ({}, listed),
        "a grid, with frequency offsets": ({"channel.cfo_ppm": 0.01}, grid),
    }
    for name, (values, observers) in cases.items():
        observed = values | {"channel.observers": observers}
        cpu_s(observed | {"rounds": 2})  # compiles
        without_s, with_s = medians(partial(cpu_s, values), partial(cpu_s, observed), times=3)
        figures = f"{with_s:.2f} s of processor time; without them {without_s:.2f} s"
        show(f"10,000 observers of 100 sensors: {name}", figures, "under 2 s more", with_s - without_s < 2)


def learning():
    """An Aggregator on locked TCXOs, with the time to settle included."""
    scheme = {"pilot_symbols": 16, "cfo_tracking": True, "sync": "calibrated"}
    locked = {"sensors": 10, "scheme": scheme, "channel": {"oscillators": "tcxo"}}

    def train(length, steps, values):
        vectors = np.random.default_rng(1).normal(0, 0.5, (10, length))
        with cophase.Aggregator(locked, values) as air:
            air.settle()
            for _ in range(steps):
                air.mean(vectors)

    short = partial(train, 650, 200, {"channel.block_period_s": 1e-3})
    long = partial(train, 10**6, 5, {"scheme.data_symbols": 650, "blocks_per_round": 16})
    short()
    short_s, long_s = medians(partial(seconds, short), partial(seconds, long), times=3)
    figures = f"200 steps of 650 values take {short_s:.2f} s; a step of a million values takes {long_s / 5:.2f} s"
    show("Aggregator, ten sensors", figures, "200 steps in under 2 s", short_s < 2)


def sweep():
    """Eight points of the default million blocks each. With one block each, it is all start-up."""

    def on(workers, blocks=None):
        grid = {"channel.data_snr_db": "-8:-1:1"}
        return seconds(lambda: cophase.sweep(IDEAL, grid, min_errors=0, max_blocks=blocks, workers=workers))

    start, one, two = medians(partial(on, 2, 1), partial(on, 1), partial(on, 2), times=3)
    figures = f"two cores {two:.1f} s; one {one:.1f} s; {one / two:.2f} times; each with {start:.1f} s of start-up"
    show("sweep", figures, "1.8 times", one >= 1.8 * two)


def networked(scenario, rounds, warm, **options):
    """Seconds until every sensor is up, rounds a second after that, and each process's PSS in MB by its title."""
    began = time.perf_counter()
    scenario = cophase.load_scenario(scenario)
    with tempfile.TemporaryDirectory() as out, cophase.Network(scenario, out=out, **options) as network:
        client = network.client
        client.wait_until(lambda status: len(status["sensors"]) == scenario.sensors, PATIENCE_S)
        up_s = time.perf_counter() - began
        first = client.wait_for_round(warm, PATIENCE_S)["round"]
        ends = (first + rounds * repeat for repeat in (1, 2, 3))
        rate = rounds / statistics.median(seconds(partial(client.wait_for_round, end, PATIENCE_S)) for end in ends)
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


def beside_relay(values, rounds, in_flight, sounding=(0, 0)):
    """Time a network and the bare relay alternately. `sounding` has the numbers of pilots and sounding symbols."""
    times = 15
    paused = values | {"events": [{"at_round": 1, "command": "pause"}]}
    with (
        tempfile.TemporaryDirectory() as out,
        cophase.Network(cophase.load_scenario(IDEAL, paused), out=out) as network,
        relay.running(SENSORS, values["blocks_per_round"], SYMBOLS, *sounding) as relayed,
    ):
        network.client.wait_for_round(0, PATIENCE_S)
        before = cpu_seconds()
        ours, bare = medians(partial(stepped, network.client, rounds), partial(relayed, rounds, in_flight), times=times)
        after = cpu_seconds()
    played = times * (rounds + 2 * relay.EDGE_ROUNDS)
    cpu_ms = {role: (after[role] - before[role]) / played * 1e3 for role in after}
    return BesideRelay(rounds_per_s=ours, relay_rounds_per_s=bare, cpu_ms=cpu_ms)


def cpu_seconds():
    """The processor time that a network's services have taken so far, by role."""
    taken = Counter()
    for process in psutil.Process().children(recursive=True):
        if title := re.match(r"cophase (node|channel-server|fusion-center)", " ".join(process.cmdline())):
            taken[title[1]] += sum(process.cpu_times()[:2])
    return taken


def run():
    speed = beside_relay({"blocks_per_round": BLOCKS}, 60, ROUNDS_IN_FLIGHT)
    msymbols = BLOCKS * SYMBOLS / 1e6
    figures = f"{speed.rounds_per_s * msymbols:.2f} M symbols/s"
    figures += f"; bare relay {speed.relay_rounds_per_s * msymbols:.2f} ({speed.share:.0%})"
    show("run, 10 sensor processes", figures, f"{RELAY_SHARE:.0%}", speed.share >= RELAY_SHARE)


def loop():
    """A loop has as many rounds in flight as its feedback may be late."""
    for delay in (1, ROUNDS_IN_FLIGHT):
        values = CLOSED_LOOP | {"channel.feedback_delay_rounds": delay}
        settings = cophase.load_scenario(IDEAL, values).settings
        sounding = (settings.frame.samples_down, settings.frame.sounding_symbols)
        speed = beside_relay(values, 100, delay, sounding)
        real_time = speed.rounds_per_s * values["blocks_per_round"] * settings.period_s
        figures = f"{speed.rounds_per_s:.0f} rounds/s, {real_time:.2f} times real time"
        figures += f"; bare relay {speed.relay_rounds_per_s:.0f} ({speed.share:.0%})"
        figures += "; CPU ms a round: " + ", ".join(f"{role} {ms:.1f}" for role, ms in speed.cpu_ms.items())
        show(f"run with the loop closed, {delay} in flight", figures, "real time", real_time >= 1)


def processes():
    up_s, rate, memory = networked(IDEAL | {"sensors": 200, "blocks_per_round": 16}, 20, 5)
    each_mb = max(memory["cophase node"])
    figures = f"up in {up_s:.1f} s; at most {each_mb:.1f} MB each; {rate:.1f} rounds/s"
    met = up_s <= 20 and each_mb < FORKED_SENSOR_MB
    show("200 sensor processes", figures, f"20 s and under {FORKED_SENSOR_MB} MB", met)


def scale():
    """One block a round, on the ideal link and with the loop closed."""

    def cost(values, sensors):
        scenario = cophase.load_scenario(IDEAL, values | {"sensors": sensors, "blocks_per_round": 1, "deadline_s": 60})
        _, rate, memory = networked(scenario, 160_000 // sensors, 5, sensors_per_process=sensors // 10)
        return 1000 / rate, sum(map(sum, memory.values()))

    for link, values in (("ideal link", {}), ("closed loop", CLOSED_LOOP | {"scheme.sounding_slots": 100})):
        few_ms, few_mb = cost(values, 1000)
        many_ms, many_mb = cost(values, 10_000)
        figures = f"{many_ms:.0f} ms a round and {many_mb:.0f} MB; with 1,000, {few_ms:.1f} ms and {few_mb:.0f} MB"
        is_linear = max(many_ms / few_ms, many_mb / few_mb) <= 10
        show(f"10,000 sensors in 10 processes, {link}", figures, "10 times at most", is_linear)


def server():
    """What bounds a network on many machines: the processor time that its one channel server takes."""

    def per_sensor_and_round(sensors, blocks, rounds):
        scenario = IDEAL | {"sensors": sensors, "blocks_per_round": blocks}
        with tempfile.TemporaryDirectory() as out, cophase.Network(scenario, out=out) as network:
            first = network.client.wait_for_round(20, PATIENCE_S)["round"]
            (process,) = [p for p in psutil.Process().children() if p.cmdline()[0] == "cophase channel-server"]
            before = sum(process.cpu_times()[:2])
            last = network.client.wait_for_round(first + rounds, PATIENCE_S)["round"]
            return (sum(process.cpu_times()[:2]) - before) / (last - first) / sensors

    message_s = per_sensor_and_round(50, 1, 400)
    symbol_s = (per_sensor_and_round(SENSORS, BLOCKS, 300) - message_s) / (BLOCKS * SYMBOLS)
    figures = f"{message_s * 1e3:.2f} ms a node and round; {symbol_s * 1e9:.0f} ns a sensor and symbol"
    print(f"the channel server's costs\n  {figures}", flush=True)


def usage():
    command = [sys.executable, "-X", "importtime", "-m", "cophase", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    heavy = [name for name in ("numpy", "scipy", "numba", "matplotlib") if f" {name}\n" in imported]
    (taken,) = medians(lambda: seconds(lambda: subprocess.run(command, capture_output=True, check=True)))
    show("cophase --help", f"{taken:.2f} s; numerical libraries: {', '.join(heavy) or 'none'}", "none", not heavy)


JOBS = {
    job.__name__: job for job in (simulate, packets, field, learning, sweep, run, loop, processes, scale, server, usage)
}


def main():
    names, other = links.parse_arguments(__doc__, "job", JOBS)
    if other is not None and "simulate" not in names:
        sys.exit("error: only the job `simulate` compares with another checkout; add it, or leave out --against")
    jobs = JOBS | {"simulate": partial(simulate, other)}
    broker = "embedded"
    if find_mosquitto():
        broker = "Mosquitto"
    print(f"broker: {broker}")
    for name in names:
        jobs[name]()


if __name__ == "__main__":
    try:
        main()
    except CheckoutError as error:
        sys.exit(f"error: {error}")
