"""Error rates of distributed co-phasing over equal Rayleigh links.

The approximations are those of Manesh, Murthy and Annavajjala (2015), with the corrections that
docs/claims.md lists. The exact values rest on the law of the gain that `Gain` states.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, owens_t

from cophase.theories import declared_theory, rayleigh_sum
from cophase.theories.coverage import PLAIN_CHANNEL, ClosedForm, Keys, Theory, any_value, uncovered
from cophase.theories.craig import error_rules, phase_beyond
from cophase.theories.efficiency import efficiency
from cophase.theories.inheritance import for_theory
from cophase_core.arrays import Reals
from cophase_core.config.settings import Settings
from cophase_core.dsp.constellations import Constellation, constellation
from cophase_core.dsp.decibels import power_ratio
from cophase_core.metrics import EFFICIENCY
from cophase_core.schemes.cophasing import Cophased

GAIN_COVERS: Keys = {
    **PLAIN_CHANNEL,
    **any_value("scheme", "constellation", "receiver", "pilot_symbols", "data_symbols", "preamble_symbols"),
    "scheme.antennas": lambda settings: settings.frame.antennas == settings.frame.streams,
}
"""Where the law of `Gain` holds. It is of what arrives, so no receiver changes it."""


@dataclass(frozen=True)
class Gain:
    """The co-phased sum H = √ρ·S + CN(0, N·(1−ρ)), where S is a sum of N Rayleigh amplitudes.

    ρ = γp/(1+γp) is the squared correlation between a link and the sum of its pilots.
    """

    sensors: int
    pilot_snr: float
    """γp, of all the pilots of one antenna together."""
    data_snr: float
    """Of one sensor and one stream."""

    @property
    def rho(self) -> float:
        return self.pilot_snr / (1 + self.pilot_snr)

    @property
    def scatter(self) -> float:
        """The power of the part of H that the pilots did not reveal."""
        return self.sensors / (1 + self.pilot_snr)

    def nakagami(self, rates: Reals) -> Reals:
        """E exp(−t·SNR) if |H| were Nakagami with its own two moments and a whole m (eqs. 16 to 22)."""
        _, second, fourth = rayleigh_sum.moments(self.sensors)
        power = self.rho * second + self.scatter
        variance = self.rho**2 * (fourth - second**2) + 2 * self.rho * second * self.scatter + self.scatter**2
        m = max(round(power**2 / variance), 1)
        means: Reals = np.exp(-m * np.log1p(rates * self.data_snr * power / m))
        return means

    def exact(self, rates: Reals) -> Reals:
        """E exp(−t·SNR), with SNR = |H|²·E_S/N0."""
        widening: Reals = 1 + rates * self.data_snr * self.scatter
        return rayleigh_sum.laplace(self.sensors, rates * self.data_snr * self.rho / widening) / widening

    def exact_unaided(self, rates: Reals) -> Reals:
        """The same for a receiver that takes the phase of H for 0, to which the scatter is more noise."""
        return rayleigh_sum.laplace(self.sensors, rates * self.rho / (self.scatter + 1 / self.data_snr))

    def corruption(self, symmetry: int) -> float:
        """P(|arg H| > π/L) if H were Gaussian (eqs. 27 and 38, for any L)."""
        if symmetry == 1:
            return 0.0
        mean, second, _ = rayleigh_sum.moments(self.sensors)
        across = math.sqrt(self.scatter / 2)
        along = math.sqrt(self.rho * (second - mean**2) + across**2)
        slope = 1 / math.tan(math.pi / symmetry)
        margin = math.sqrt(self.rho) * mean / math.hypot(along, across * slope)
        return float(ndtr(-margin) + 2 * owens_t(margin, slope * across / along))

    def exact_corruption(self, symmetry: int) -> float:
        """P(|arg H| > π/L): the symbol error rate of L-PSK at an SNR of γp·S²/N."""
        if symmetry == 1:
            return 0.0
        scale = self.pilot_snr / self.sensors
        return phase_beyond(math.pi / symmetry).mean(lambda rates: rayleigh_sum.laplace(self.sensors, rates * scale))


def gain_of(settings: Settings, sensors: tuple[int, ...]) -> Gain | None:
    """The law of each stream's gain where it holds. A plug-in's subclass that changes anything gets none."""
    known = for_theory(settings)
    if known is None or declared_theory(known.scheme.kind) is None:
        return None
    if not sensors or uncovered(known, sensors, GAIN_COVERS):
        return None
    return plain_gain(known, sensors)


def plain_gain(settings: Settings, sensors: tuple[int, ...]) -> Gain:
    """The same for settings that are known to lie within `GAIN_COVERS`."""
    scheme = settings.scheme
    channel = settings.channel
    assert isinstance(scheme, Cophased)
    pilot_snr = scheme.pilot_symbols * power_ratio(channel.pilot_snr_db)
    return Gain(len(sensors), pilot_snr, power_ratio(channel.data_snr_db) / settings.frame.streams)


def link_of(settings: Settings) -> tuple[str, Constellation]:
    """The receiver's name and the constellation."""
    scheme = settings.scheme
    assert isinstance(scheme, Cophased)
    return scheme.receiver, constellation(scheme.constellation)


def approximate_rates(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """Nakagami error rates. A blind receiver also loses the corrupted blocks, and nothing else (eq. 14)."""
    gain = plain_gain(settings, sensors)
    receiver, points = link_of(settings)
    rates = {name: rule.mean(gain.nakagami) for name, rule in error_rules(points).items()}
    if receiver == "genie":
        return rates
    corrupted = gain.corruption(points.symmetry)
    lost = {"ser": 1.0}
    if "ber" in rates:
        lost["ber"] = _bits_lost_to_a_rotation(points)
    return {name: corrupted * lost[name] + (1 - corrupted) * rate for name, rate in rates.items()}


def exact_rates(settings: Settings, sensors: tuple[int, ...], unaided: str = "power") -> dict[str, float]:
    """`<metric>_exact` where the receiver has an exact result, and for a blind one the genie's, which bounds it.

    `unaided` names the scheme's receiver that takes the gain's phase for 0.
    """
    gain = plain_gain(settings, sensors)
    receiver, points = link_of(settings)
    rules = error_rules(points)
    if receiver == "genie":
        return {f"{name}_exact": rule.mean(gain.exact) for name, rule in rules.items()}
    rates = {f"genie_{name}_exact": rule.mean(gain.exact) for name, rule in rules.items()}
    if receiver == unaided and points.symmetry == points.size:
        rates |= {f"{name}_exact": rule.mean(gain.exact_unaided) for name, rule in rules.items()}
    return rates


@lru_cache(maxsize=64)
def _bits_lost_to_a_rotation(points: Constellation) -> float:
    rotated = points.points * np.exp(2j * np.pi / points.symmetry)
    taken_for = np.abs(rotated[:, None] - points.points).argmin(axis=1)
    return float(np.bitwise_count(taken_for ^ np.arange(points.size)).mean() / math.log2(points.size))


def _corruption(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    gain = plain_gain(settings, sensors)
    symmetry = link_of(settings)[1].symmetry
    return {"corruption_rate": gain.corruption(symmetry), "corruption_rate_exact": gain.exact_corruption(symmetry)}


def _finds_the_gain(settings: Settings) -> bool:
    """Whether the receiver finds H up to a rotation, as eq. 14 assumes, or is `kmeans`, for which the paper gives it.

    `power` leaves the phase of H in the samples, so only with PSK is its floor that of the corrupted blocks.
    A single start meets local minima unless the points are PSK or OOK. The 40 starts of `multistart`
    escape them up to 8 levels an axis.
    """
    receiver, points = link_of(settings)
    one_minimum = points.symmetry == points.size or points.family == "ook"
    return {
        "genie": True,
        "kmeans": True,
        "power": points.symmetry == points.size,
        "conventional_kmeans": one_minimum,
        "em": one_minimum,
        "multistart": one_minimum or points.size <= {"pam": 8, "qam": 64, "cross": 32}.get(points.family, 0),
    }.get(receiver, False)


predict = Theory(
    ClosedForm(approximate_rates, {**GAIN_COVERS, "scheme.receiver": _finds_the_gain}),
    ClosedForm(exact_rates, GAIN_COVERS),
    ClosedForm(_corruption, GAIN_COVERS),
    efficiency=efficiency,
    approximate=("ser", "ber", "corruption_rate", EFFICIENCY),
)
