"""Closed forms, one module for each scheme.

Each has `predict(settings, sensors)`, which returns a flat object keyed by metric, and is quick
enough to call for every segment of a run. It holds only the formulas that are declared to cover
the settings in use; see `coverage`.
"""

from cophase_core import registry
from cophase_core.config.settings import Settings


def predict(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """The closed forms for these settings with these sensors active."""
    kind = settings.scheme.kind
    if kind not in registry.names("theories"):
        return {}
    return {name: float(value) for name, value in registry.load("theories", kind)(settings, sensors).items()}


_APPROXIMATE = {
    "cophasing": frozenset({"ser", "ber", "corruption_rate"}),
    "multistream": frozenset({"ser", "ber", "vector_ser"}),
    "sensing": frozenset({"discount_mse"}),
}


def approximate(kind: str) -> frozenset[str]:
    """The names in a scheme's theory that are approximations. The others are exact, or bounds by their names."""
    return _APPROXIMATE.get(kind, frozenset())
