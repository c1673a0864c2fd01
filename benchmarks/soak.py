"""100 random kills and freezes over at least 20,000 rounds: memory must stay flat, and the run must replay."""

import random
import sys
import tempfile
from pathlib import Path

import psutil

import cophase

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.mayhem import FAULTS, strike
from support.processes import LIGHT, advance, assert_whole, service_process

STRIKES, ROUNDS = 50, 10_000
"""In each of two phases."""
SERVICES = ("broker", "channel-server", "fusion-center")


def megabytes():
    """Resident memory of each service, of the largest sensor, and of the launcher."""
    nodes = [p for p in psutil.Process().children(recursive=True) if p.name() == "cophase node"]
    groups = [*([service_process(title)] for title in SERVICES), nodes, [psutil.Process()]]
    return [max(process.memory_info().rss for process in group) / 1e6 for group in groups]


def phase(client, rng, faults):
    print("faults   round", *(f"{title:>15}" for title in (*SERVICES, "sensor", "launcher")))
    rows = []
    for number in range(1, STRIKES + 1):
        strike(client, *rng.choice(faults), rng, sensors=4)
        round = advance(client, ROUNDS // STRIKES, sensors=4)["round"]
        if number % 10 == 0:
            rows.append(megabytes())
            print(f"{number:6} {round:7}", *(f"{size:12.1f} MB" for size in rows[-1]), flush=True)
    return max(last - first for first, last in zip(rows[0], rows[-1], strict=True))


def main():
    rng, scenario = random.Random(1), LIGHT | {"rounds_per_s": None, "deadline_s": 1}
    # A restarted service starts afresh, which would hide a leak. So the second phase kills sensors alone,
    # and is the one judged. By then the launcher's client has filled its store of the last 10,000 results.
    spared = [fault for fault in FAULTS if fault[0] == "freeze" or fault[1] == "sensor"]
    with tempfile.TemporaryDirectory() as out:
        with cophase.Network(scenario, out=out) as network:
            advance(network.client, sensors=4)
            phase(network.client, rng, FAULTS)
            growth = phase(network.client, rng, spared)
        summary = assert_whole(out)
    print(f"{summary['rounds']:,} rounds, each logged once and replayed exactly; most growth {growth:.1f} MB")
    return 0 if growth < 10 else 1


if __name__ == "__main__":
    sys.exit(main())
