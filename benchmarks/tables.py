"""The time and memory that large tables of readings take: `tables.py [JOB...]`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from cophase_core import limits

SCENARIO = "sensors: 3\nscheme: {kind: sensing, readings: {path: table, thresholds: 20}}\n"
STEP = 100_000


def wide(times, values):
    return (f"{time},{a},{b},{c}\n" for time, (a, b, c) in zip(times, values, strict=True))


def long(times, values):
    return (f"{times[n - n % 3]},{'abc'[n % 3]},{own[0]}\n" for n, own in enumerate(values))


def json_lines(times, values):
    return (f'{{"time":"{time}","a":{a},"b":{b},"c":{c}}}\n' for time, (a, b, c) in zip(times, values, strict=True))


def bare(times, values):
    return (f"{a:.1f},{b:.1f},{c:.1f}\n" for a, b, c in values)


JOBS = {
    "wide": ("simulate", "time,a,b,c\n", wide, 10**6),
    "long": ("simulate", "time,sensor,value\n", long, 10**6),
    "json_lines": ("simulate", "", json_lines, 10**6),
    "wide_at_the_limit": ("validate", "time,a,b,c\n", wide, limits.TABLE_LINES),
    "long_at_the_limit": ("validate", "time,sensor,value\n", long, limits.TABLE_LINES),
    "bare_at_the_limit": ("validate", "a,b,c\n", bare, limits.TABLE_LINES),
}


def write(path, header, spell, most_rows):
    """Up to so many rows, and no more than fit the limit. Returns their number."""
    rng, rows = np.random.default_rng(1), 0
    with path.open("w") as file:
        size = file.write(header)
        while rows < most_rows:
            times = (np.datetime64("2025-01-01T00:00:00") + np.arange(rows, rows + STEP)).astype(str).tolist()
            text = "".join(spell(times, rng.normal(20, 3, (STEP, 3)).round(2).tolist()))
            if size + len(text) > limits.INPUT_BYTES:
                break
            size, rows = size + file.write(text), rows + STEP
    return rows


def measure(name, command, header, spell, most_rows):
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table")
        rows = write(table, header, spell, most_rows)
        Path(folder, "s.yaml").write_text(SCENARIO)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([sys.executable, "-m", "cophase", command, "s.yaml"], cwd=folder, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, gigabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9
        target, met = ("8 s", seconds <= 8) if command == "simulate" else ("1.5 GB", gigabytes <= 1.5)
        print(
            f"{name}: {command}, {rows:,} rows, {table.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s of CPU, "
            f"{gigabytes:.2f} GB; target {target}: {'FAILED' if status else 'met' if met else 'MISSED'}",
            flush=True,
        )


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - JOBS.keys():
        sys.exit(f"no such job: {', '.join(unknown)}; choose from {', '.join(JOBS)}")
    for name in sys.argv[1:] or JOBS:
        measure(name, *JOBS[name])
