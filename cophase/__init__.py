"""cophase: an emulator for wireless sensor networks that cooperate at the physical layer.

The names in `__all__` and in `cophase.plugin` are the public API; docs/python.md describes them.
They load on first use, so that the command line starts without numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cophase.client import Client
    from cophase.launch.network import Network, run
    from cophase.loading import load_scenario
    from cophase.simulation import replay, simulate
    from cophase_core.errors import BadInput, RunFailed

_HOMES = {
    "BadInput": "cophase_core.errors",
    "Client": "cophase.client",
    "Network": "cophase.launch.network",
    "run": "cophase.launch.network",
    "RunFailed": "cophase_core.errors",
    "load_scenario": "cophase.loading",
    "replay": "cophase.simulation",
    "simulate": "cophase.simulation",
}
__all__ = ["BadInput", "Client", "Network", "RunFailed", "load_scenario", "replay", "run", "simulate"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cophase' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
