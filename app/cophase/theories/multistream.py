"""The diagonal model of multi-stream co-phasing (Chopra, Murthy and Annavajjala 2016, eqs. 23 to 28).

It takes each stream for a single-antenna link with its share of the power. That ignores what the
streams leak into each other's antennas, so it is a rough guide, and exact values need one antenna.
"""

from functools import partial

from scipy.special import expm1, log1p

from cophase.theories.cophasing import GAIN_COVERS, approximate_rates, exact_rates, link_of
from cophase.theories.coverage import ClosedForm, Theory, one_of
from cophase_core.config.settings import Settings


def _diagonal_model(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    rates = approximate_rates(settings, sensors)
    if "ser" in rates:
        rates["vector_ser"] = -expm1(settings.frame.streams * log1p(-min(rates["ser"], 1)))
    return rates


def _finds_the_gains(settings: Settings) -> bool:
    """`covariance` is biased, and has a floor that the model lacks, but for one stream of PSK."""
    receiver, points = link_of(settings)
    one_of_psk = settings.frame.streams == 1 and points.symmetry == points.size
    return receiver in ("genie", "iterative") or (receiver == "covariance" and one_of_psk)


predict = Theory(
    ClosedForm(_diagonal_model, {**GAIN_COVERS, "scheme.receiver": _finds_the_gains}),
    ClosedForm(partial(exact_rates, unaided="covariance"), {**GAIN_COVERS, **one_of("scheme.antennas", 1)}),
    approximate=("ser", "ber", "vector_ser"),
)
