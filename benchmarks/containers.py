"""Start-up time and memory of a Compose network: `python benchmarks/containers.py [SENSORS]`."""

import json
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.compose import Stack, docker
from support.processes import advance, assert_whole

UNITS = {"KiB": 2**10, "MiB": 2**20, "GiB": 2**30}
SENSOR_MB = 110
"""The target: each sensor's container stays under this."""


def memory_mb(stack):
    """The memory that each container uses, by its service."""
    memory = {}
    for line in docker("stats", "--no-stream", "--format", "{{json .}}", *stack.listed("ps")).splitlines():
        stats = json.loads(line)
        service = stats["Name"].removeprefix(f"{stack.name}-").rpartition("-")[0]
        used = stats["MemUsage"].split()[0]  # such as 43.5MiB
        used_bytes = float(used[:-3]) * UNITS[used[-3:]]
        memory.setdefault(service, []).append(used_bytes / 1e6)
    return memory


def show_memory(memory):
    for service, sizes in memory.items():
        print(f"{service}: {len(sizes)} of {sum(sizes) / len(sizes):.0f} MB")
    largest_mb = max(memory["node"])
    verdict = "MISSED"
    if largest_mb < SENSOR_MB:
        verdict = "met"
    print(f"the largest sensor has {largest_mb:.0f} MB; target under {SENSOR_MB} MB: {verdict}")


def main(sensors=50):
    with tempfile.TemporaryDirectory() as folder:
        stack = Stack(Path(folder))
        try:
            stack.compose("build")
            began = time.perf_counter()
            stack.compose("up", "--detach", SENSORS=sensors)
            with stack.client() as client:
                advance(client, 1, sensors=sensors)
                print(f"{sensors} sensors in the roster after {time.perf_counter() - began:.0f} s")
                advance(client, 100, sensors=sensors)
            show_memory(memory_mb(stack))
            size = int(docker("image", "inspect", "--format", "{{.Size}}", f"{stack.name}-cophase"))
            began = time.perf_counter()
            stack.compose("down")
            print(f"down in {time.perf_counter() - began:.0f} s; the image has {size / 1e6:.0f} MB")
            print(f"{assert_whole(stack.runs()[0])['rounds']} rounds, replayed exactly")
        finally:
            stack.remove()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
