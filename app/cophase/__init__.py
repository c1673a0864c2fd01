"""cophase: an emulator for wireless sensor networks that cooperate at the physical layer.

The public API is the names in this module, in `cophase.plugin` and in `cophase.results`. Each name is imported when
it is first used, so `import cophase` is quick. `cophase.__version__` is the installed version, as text.

Examples:
    >>> import cophase
    >>> summary = cophase.simulate({"sensors": 4, "rounds": 5})
    >>> ser = summary["metrics"]["ser"]
    >>> ser["low"] < ser["value"] < ser["high"]
    True
"""

import sys
from typing import TYPE_CHECKING

from cophase.process.lazy import loader

if TYPE_CHECKING:
    from cophase.launch.network import Network, run
    from cophase.replays.running import replay
    from cophase.reports.exports import to_dataframe, to_latex
    from cophase.runs.aggregator import Aggregator
    from cophase.runs.client import Client
    from cophase.runs.run_table import read_run
    from cophase.runs.simulation import simulate
    from cophase.scenario.loading import load_scenario
    from cophase.sweeps.running import sweep
    from cophase.theories.prediction import theory
    from cophase_core.errors import BadInput, RunFailed

_HOMES = {
    "Aggregator": "cophase.runs.aggregator",
    "BadInput": "cophase_core.errors",
    "Client": "cophase.runs.client",
    "Network": "cophase.launch.network",
    "run": "cophase.launch.network",
    "RunFailed": "cophase_core.errors",
    "load_scenario": "cophase.scenario.loading",
    "read_run": "cophase.runs.run_table",
    "replay": "cophase.replays.running",
    "simulate": "cophase.runs.simulation",
    "sweep": "cophase.sweeps.running",
    "theory": "cophase.theories.prediction",
    "to_dataframe": "cophase.reports.exports",
    "to_latex": "cophase.reports.exports",
}
__all__ = [
    "Aggregator",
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
    "to_dataframe",
    "to_latex",
]
__version__: str
_load = loader(__name__, _HOMES)

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one that this function provides

    def __getattr__(name: str) -> object:
        if name == "__version__":
            from importlib.metadata import version

            return version("cophase")
        return _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if "IPython" in sys.modules and (_shell := sys.modules["IPython"].get_ipython()):
    from cophase.reports.notebook import show_results_in

    show_results_in(_shell)
