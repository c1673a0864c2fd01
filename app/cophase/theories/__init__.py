"""Closed forms, one module for each scheme.

Each has `predict(settings, sensors)`, which returns a flat object keyed by metric, and is quick
enough to call for every segment of a run. It holds only the formulas that are declared to cover
the settings in use; see `coverage`.
"""

from cophase.theories.coverage import Theory
from cophase.theories.inheritance import for_theory, kind_with_theory
from cophase_core import registry
from cophase_core.config.receive_filter import aliasing
from cophase_core.config.settings import Settings


def predict(settings: Settings, sensors: tuple[int, ...], round_blocks: int | None = None) -> dict[str, float]:
    """The closed forms for these settings with these sensors active. Those of a feedback loop need `round_blocks`."""
    known = for_theory(settings)
    if known is None or any(aliasing(settings, sensors)):
        return {}
    theory = registry.load("theories", known.scheme.kind)
    forms = dict(theory(known, sensors))
    if isinstance(theory, Theory) and theory.efficiency:
        forms |= theory.efficiency(known, sensors, round_blocks)
    return {name: float(value) for name, value in forms.items()}


def declared_theory(kind: str) -> Theory | None:
    """A scheme's closed forms, if they say what they cover. A plug-in's function does not."""
    owner = kind_with_theory(kind)
    if owner is None:
        return None
    theory = registry.load("theories", owner)
    if not isinstance(theory, Theory):
        return None
    return theory


def approximate(kind: str) -> frozenset[str]:
    """The names in a scheme's theory that are approximations. The others are exact, or bounds by their names."""
    theory = declared_theory(kind)
    if theory is None:
        return frozenset()
    return theory.approximate
