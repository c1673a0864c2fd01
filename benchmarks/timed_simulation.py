"""The process that `checkouts.py` starts. It answers each line of JSON with the timing of one simulation.

It runs on any checkout, so it uses only cophase's public names.
"""

import json
import sys
import time
from contextlib import redirect_stdout
from typing import NamedTuple

from threadpoolctl import threadpool_limits


class Timing(NamedTuple):
    """How fast a link was simulated, and with what result."""

    msymbols_per_s: float
    """Millions of symbols a second of processor time."""
    ser: float


def timed(link):
    """Time a function that returns the number of symbols that it sent, and their error rate."""
    with threadpool_limits(1):
        began_s = time.process_time()
        symbols, ser = link()
        taken_s = time.process_time() - began_s
    return Timing(msymbols_per_s=symbols / taken_s / 1e6, ser=ser)


def answer(request):
    """The timing of a request's simulation, and the file of each module of cophase that is loaded after it."""
    import cophase

    def link():
        ser = cophase.simulate(request["scenario"], request["changes"])["metrics"]["ser"]
        return ser["trials"], ser["value"]

    with redirect_stdout(sys.stderr):
        timing = timed(link)
    modules = {
        name: module.__file__
        for name, module in sys.modules.items()
        if name.startswith("cophase") and getattr(module, "__file__", None)
    }
    return {"timing": timing._asdict(), "modules": modules}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), flush=True)
