"""cophase: an emulator for wireless sensor networks that cooperate at the physical layer.

The names in `__all__` and in `cophase.plugin` are the public API; docs/python.md describes them.
They load on first use, so that the command line starts without numerical libraries.
"""

from typing import TYPE_CHECKING

from cophase.lazy import loader

if TYPE_CHECKING:
    from cophase.client import Client
    from cophase.launch.network import Network, run
    from cophase.loading import load_scenario
    from cophase.prediction import theory
    from cophase.run_table import read_run
    from cophase.simulation import replay, simulate
    from cophase.sweeps.running import sweep
    from cophase_core.errors import BadInput, RunFailed

_HOMES = {
    "BadInput": "cophase_core.errors",
    "Client": "cophase.client",
    "Network": "cophase.launch.network",
    "run": "cophase.launch.network",
    "RunFailed": "cophase_core.errors",
    "load_scenario": "cophase.loading",
    "read_run": "cophase.run_table",
    "replay": "cophase.simulation",
    "simulate": "cophase.simulation",
    "sweep": "cophase.sweeps.running",
    "theory": "cophase.prediction",
}
__all__ = [
    "BadInput",
    "Client",
    "Network",
    "RunFailed",
    "load_scenario",
    "read_run",
    "replay",
    "run",
    "simulate",
    "sweep",
    "theory",
]
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
