"""Closed forms, one module for each scheme.

Each has `predict(settings, sensors)`, which returns a flat object keyed by metric, and is quick
enough to call for every segment of a run. It holds only the formulas that are declared to cover
the settings in use; see `coverage`.
"""

from cophase_core import registry
from cophase_core.config.receive_filter import aliasing
from cophase_core.config.settings import Settings
from cophase_core.metrics import EFFICIENCY


def predict(settings: Settings, sensors: tuple[int, ...], round_blocks: int | None = None) -> dict[str, float]:
    """The closed forms for these settings with these sensors active. Those of a feedback loop need `round_blocks`."""
    from cophase.theories.efficiency import efficiency  # here, so that `approximate` needs no SciPy

    kind = settings.scheme.kind
    if kind not in registry.names("theories") or any(aliasing(settings, sensors)):
        return {}
    forms = {**registry.load("theories", kind)(settings, sensors), **efficiency(settings, sensors, round_blocks)}
    return {name: float(value) for name, value in forms.items()}


_APPROXIMATE = {
    "cophasing": frozenset({"ser", "ber", "corruption_rate", EFFICIENCY}),
    "multistream": frozenset({"ser", "ber", "vector_ser"}),
    "reed_solomon": frozenset({EFFICIENCY}),
    "sensing": frozenset({"discount_mse", EFFICIENCY}),
}


def approximate(kind: str) -> frozenset[str]:
    """The names in a scheme's theory that are approximations. The others are exact, or bounds by their names."""
    return _APPROXIMATE.get(kind, frozenset())
