"""The diagonal model of multi-stream co-phasing (Chopra, Murthy and Annavajjala 2016, eqs. 23 to 28).

It takes each stream for a single-antenna link with its share of the power. That ignores what the
streams leak into each other's antennas, so it is a rough guide, and exact values need one antenna.
"""

import math

from cophase.theories.cophasing import approximate_rates, exact_rates, gain_of
from cophase_core.constellations import constellation
from cophase_core.schemes.multistream import Multistream
from cophase_core.settings import Settings


def predict(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    scheme, gain = settings.scheme, gain_of(settings, sensors)
    assert isinstance(scheme, Multistream)
    if gain is None:
        return {}
    points = constellation(scheme.constellation)
    rates = approximate_rates(gain, points, blind=scheme.receiver != "genie")
    if "ser" in rates:
        rates["vector_ser"] = -math.expm1(scheme.antennas * math.log1p(-rates["ser"])) if rates["ser"] < 1 else 1.0
    if scheme.antennas == 1:
        rates |= exact_rates(gain, points, "power" if scheme.receiver == "covariance" else scheme.receiver)
    return rates
