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


def main(sensors):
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
            memory = {}
            for line in docker("stats", "--no-stream", "--format", "{{json .}}", *stack.listed("ps")).splitlines():
                stats = json.loads(line)
                used, role = (
                    stats["MemUsage"].split()[0],
                    stats["Name"].removeprefix(f"{stack.name}-").rpartition("-")[0],
                )
                memory.setdefault(role, []).append(float(used[:-3]) * UNITS[used[-3:]] / 1e6)
            for role, sizes in memory.items():
                print(f"{role}: {len(sizes)} of {sum(sizes) / len(sizes):.0f} MB")
            size = int(docker("image", "inspect", "--format", "{{.Size}}", f"{stack.name}-cophase"))
            began = time.perf_counter()
            stack.compose("down")
            print(f"down in {time.perf_counter() - began:.0f} s; the image has {size / 1e6:.0f} MB")
            print(f"{assert_whole(stack.runs()[0])['rounds']} rounds, replayed exactly")
        finally:
            stack.remove()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)
