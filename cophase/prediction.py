"""What theory expects of a scenario, and why it is silent when it is."""

from collections.abc import Mapping
from typing import Any

from cophase.loading import ScenarioLike, load_scenario
from cophase.theories import predict
from cophase.theories.information import mutual_information
from cophase_core.errors import BadInput, shown
from cophase_core.scenario import Scenario
from cophase_core.settings import Settings


def theory(scenario: ScenarioLike, values: Mapping[str, Any] | None = None, *, mi: bool = False) -> dict[str, float]:
    """The closed forms for a scenario as it starts, before any event, keyed by metric.

    `<metric>_exact` is an exact value beside an approximation. The result is empty if no formula
    covers the settings. `values` changes dotted keys, and `mi` adds the mutual information of
    co-phasing with and without channel knowledge, `mi_csi` and `mi_nocsi`, in bits a symbol time.
    """
    loaded = load_scenario(scenario, values)
    settings, sensors = loaded.settings, tuple(range(loaded.sensors))
    return predict(settings, sensors) | (mutual_information(settings, sensors) if mi else {})


def why_silent(scenario: Scenario) -> str:
    """Name the settings that no closed form covers, by putting them one by one into settings that have one."""
    settings, sensors = scenario.settings, tuple(range(scenario.sensors))
    kind = settings.scheme.kind
    covered = _covered_start(settings, sensors)
    culprits = []
    for section in ("scheme", "channel") if covered else ():
        for name, value in settings.data[section].items():
            if covered and value != covered.data[section][name]:
                trial = _with(covered, settings, section, name)
                if trial and predict(trial, sensors):
                    covered = trial
                else:
                    culprits.append(f"{section}.{name}={shown(value)}")
    if not culprits:
        return f"{kind} has no closed form for these settings"
    return f"no closed form of {kind} covers {', '.join(culprits)}"


def _covered_start(settings: Settings, sensors: tuple[int, ...]) -> Settings | None:
    """The same scheme on the default channel, or failing that the scheme's defaults, if theory covers it."""
    starts = (Settings(scheme=settings.scheme), Settings(scheme=type(settings.scheme)(kind=settings.scheme.kind)))
    return next((start for start in starts if predict(start, sensors)), None)


def _with(settings: Settings, source: Settings, section: str, name: str) -> Settings | None:
    try:
        return settings.changed({f"{section}.{name}": getattr(getattr(source, section), name)})
    except BadInput:
        return None
