"""10,000 random faults and commands on the in-memory bus: every run must end, log each round once, and replay."""

import logging
import random
import sys
import tempfile
from collections import Counter
from itertools import count
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.bus_faults import FAULTS, GAPS_S, SCENARIOS, SIZES, play

FAULTS_IN_ALL = 10_000
MOST_IN_A_RUN = 40


def main():
    logging.disable()
    totals = Counter()
    for seed in count():
        if totals["faults"] >= FAULTS_IN_ALL:
            break
        rng = random.Random(seed)
        name, own_broker = rng.choice(list(SCENARIOS)), rng.random() < 0.7
        length = rng.randint(1, MOST_IN_A_RUN)
        faults = [(rng.choice(GAPS_S), rng.choice(list(FAULTS)), rng.choice(SIZES)) for _ in range(length)]
        with tempfile.TemporaryDirectory() as folder:
            try:
                dealt, summary, compared = play(name, faults, Path(folder), seed=seed, own_broker=own_broker)
            except Exception as error:
                print(f"play({name!r}, {faults}, folder, {seed=}, {own_broker=}): {error!r}", flush=True)
                totals.update(failed=1, faults=length)
            else:
                totals.update(runs=1, faults=dealt, rounds=summary["rounds"], compared=int(compared))
    print(
        f"{totals['faults']:,} faults; {totals['runs']:,} runs of {totals['rounds']:,} rounds ended and replayed, "
        f"{totals['compared']:,} of them lost no sensor and had the digest of simulate; {totals['failed']} failed"
    )
    return 1 if totals["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
