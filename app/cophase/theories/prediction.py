"""What theory expects of a scenario, and why it is silent when it is."""

from collections.abc import Mapping
from typing import Any

from cophase.process.argument_names import naming_arguments
from cophase.scenario.loading import load_scenario
from cophase.scenario.reading import ScenarioLike
from cophase.theories import declared_theory, predict
from cophase.theories.information import mutual_information
from cophase.theories.inheritance import for_theory
from cophase_core.config.receive_filter import aliasing
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import flatten
from cophase_core.errors import BadInput, short_repr
from cophase_core.schemes.vectors import with_application


@naming_arguments
def theory(
    scenario: ScenarioLike,
    values: Mapping[str, Any] | None = None,
    *,
    mi: bool = False,
    training_symbols: int | None = None,
) -> dict[str, float]:
    """Evaluate the closed-form predictions for a scenario as it starts, before any event.

    Args:
        scenario: A scenario file, the name of a bundled scenario, a mapping of a scenario's keys, or what
            `load_scenario` returned.
        values: Keys to change, by their dotted names, such as `{"channel.data_snr_db": 5}`.
        mi: Also compute the mutual information of co-phasing, in bits per symbol time. It is `mi_csi` with the
            channel known, `mi_estcsi` with the channel estimated, and `mi_nocsi` with no knowledge of it.
        training_symbols: The number of symbols from which the channel is estimated for `mi_estcsi`. The
            default is one per stream. This needs `mi`.

    Returns:
        The predictions by the name of their metric, or an empty dict if no formula covers the settings. Where a
            formula is an approximation, a name such as `ser_exact` may hold the exact value.

    Raises:
        BadInput: The scenario or another argument cannot be used.

    Examples:
        One sensor with a perfect phase estimate is BPSK in Rayleigh fading, with a rate of (1 − √½) / 2 at 0 dB:

        >>> import cophase
        >>> link = {"sensors": 1, "scheme": {"constellation": "bpsk", "receiver": "genie"}}
        >>> predicted = cophase.theory(link, {"channel.data_snr_db": 0, "channel.pilot_snr_db": 60})
        >>> round(predicted["ser_exact"], 3)
        0.146
    """
    if training_symbols is not None and not mi:
        raise BadInput("--training-symbols applies to the mutual information only; add --mi")
    loaded = load_scenario(scenario, values)
    settings = loaded.settings
    sensors = tuple(range(loaded.sensors))
    forms = predict(settings, sensors, loaded.round_blocks(settings))
    if mi:
        forms |= mutual_information(settings, sensors, training_symbols)
    return forms


def why_silent(scenario: Scenario) -> str:
    """Name the settings that the nearest closed form is not declared to cover."""
    settings = scenario.settings
    sensors = tuple(range(scenario.sensors))
    kind = scenario.scheme.kind
    if any(aliasing(settings, sensors)):
        return "no closed form holds for a signal that lies outside the receive filter"
    if scheme := with_application(scenario.scheme):
        return f"no closed form covers the vectors that the application '{scheme.application}' makes"
    found = declared_theory(kind)
    known = for_theory(settings)
    keys: list[str] = []
    if found and known:
        keys = min(filter(None, (form.uncovered(known, sensors) for form in found.forms)), key=len, default=[])
    if not keys:
        return f"{kind} has no closed form for these settings"
    values = flatten(settings.data)
    return f"no closed form of {kind} covers {', '.join(f'{key}={short_repr(values.get(key))}' for key in keys)}"
