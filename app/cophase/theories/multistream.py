"""The diagonal model of multi-stream co-phasing (Chopra, Murthy and Annavajjala 2016, eqs. 23 to 28).

It takes each stream for a single-antenna link with its share of the power. That ignores what the
streams leak into each other's antennas, so it is a rough guide, and exact values need one antenna.
"""

import math

from cophase.theories.cophasing import GAIN_COVERS, approximate_rates, exact_rates, link_of
from cophase.theories.coverage import ClosedForm, Theory, one_of
from cophase_core.config.settings import Settings


def _diagonal_model(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    rates, streams = approximate_rates(settings, sensors), settings.frame.streams
    if "ser" in rates:
        rates["vector_ser"] = -math.expm1(streams * math.log1p(-rates["ser"])) if rates["ser"] < 1 else 1.0
    return rates


def _finds_the_gains(settings: Settings) -> bool:
    """`covariance` is biased, and has a floor that the model lacks, but for one stream of PSK."""
    receiver, points = link_of(settings)
    one_of_psk = settings.frame.streams == 1 and points.symmetry == points.size
    return receiver in ("genie", "iterative") or (receiver == "covariance" and one_of_psk)


predict = Theory(
    ClosedForm(_diagonal_model, {**GAIN_COVERS, "scheme.receiver": _finds_the_gains}),
    ClosedForm(exact_rates, {**GAIN_COVERS, **one_of("scheme.antennas", 1)}),
)
