"""Mutual information of co-phasing, symbol by symbol, for equiprobable points (Manesh et al. 2015, eqs. 6 and 7).

It is log₂ of the alphabet less the mean entropy of the sent vector given the received one. That
mean is taken over a fixed set of draws, so the result repeats, and is good to about 0.01 bit.
"""

import math
from collections.abc import Callable

import numpy as np

from channel_server.noise import complex_normal
from cophase.theories import rayleigh_sum
from cophase.theories.cophasing import Gain, gain_of
from cophase_core.arrays import Labels, Reals, Samples, unit_phasor
from cophase_core.constellations import constellation
from cophase_core.errors import BadInput
from cophase_core.randomness import keyed
from cophase_core.schemes.cophasing import Cophased
from cophase_core.settings import Settings

MOST_VECTORS = 4096
_MOST_TERMS = 48
_GRID = 512

Scores = Callable[[slice], Reals]
"""For a range of draws, (draws, vectors) log-likelihoods, up to a constant in each row."""


def mutual_information(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """`mi_csi` and `mi_nocsi` in bits a symbol time. With several antennas the second is a lower bound."""
    scheme = settings.scheme
    if not isinstance(scheme, Cophased):
        raise BadInput(f"mutual information is computed for cophasing and multistream, not for {scheme.kind}")
    points = constellation(scheme.constellation)
    count = points.size**scheme.streams
    if count > MOST_VECTORS:
        raise BadInput(
            f"mutual information sums over all {count:,} symbol vectors, and the limit is {MOST_VECTORS:,}; "
            "use fewer scheme.antennas or a smaller scheme.constellation"
        )
    gain = gain_of(settings, sensors)
    if gain is None:
        return {}
    vectors = points.map(np.indices([points.size] * scheme.streams).reshape(scheme.streams, -1).T).astype(complex)
    rng, draws = keyed("mutual information"), 2**17 if count * scheme.streams**2 <= 256 else 2**15
    sent = np.arange(draws) % count
    gains = _draw_gains(gain, scheme.streams, draws, rng)
    received = (gains @ vectors[sent, :, None])[..., 0] + complex_normal(rng, (draws, scheme.streams))
    if scheme.streams == 1:
        unknown = _averaged_scores(gain, received[:, 0], vectors[:, 0])
    else:
        unknown = _gaussian_scores(gains, received, vectors)
    return {
        "mi_csi": _information(_known_scores(gains, received, vectors), sent, count, exact=True),
        "mi_nocsi": _information(unknown, sent, count, exact=scheme.streams == 1),
    }


def _draw_gains(gain: Gain, streams: int, draws: int, rng: np.random.Generator) -> Samples:
    """(draws, antennas, streams). A long sum is a shorter one with its mean and spread scaled to fit."""
    terms = min(gain.sensors, _MOST_TERMS)
    total = np.zeros((draws, streams, streams), complex)
    for _ in range(terms):
        links = complex_normal(rng, (draws, streams))
        heard = math.sqrt(gain.rho) * links + math.sqrt(1 - gain.rho) * complex_normal(rng, links.shape)
        total += links[:, :, None] * unit_phasor(-np.angle(heard))[:, None]
    mean = math.sqrt(math.pi * gain.rho) / 2 * np.eye(streams)
    total = gain.sensors * mean + math.sqrt(gain.sensors / terms) * (total - terms * mean)
    return np.asarray(total * math.sqrt(gain.data_snr), complex)


def _information(scores: Scores, sent: Labels, count: int, exact: bool) -> float:
    """Exact likelihoods allow the posterior's entropy, which scatters less than its value at the truth."""
    step, loss = 2**20 // count, 0.0
    for start in range(0, len(sent), step):
        part = slice(start, start + step)
        logs = scores(part)
        logs -= logs.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(logs, -100))
        total = weights.sum(axis=1)
        own = np.vecdot(weights, logs) / total if exact else logs[np.arange(len(logs)), sent[part]]
        loss += float((np.log(total) - own).sum())
    return max(math.log2(count) - loss / len(sent) / math.log(2), 0.0)


def _parts(values: Samples) -> Reals:
    return np.concatenate([values.real, values.imag], axis=-1)


def _products(values: Samples) -> Samples:
    return (values[:, :, None] * values[:, None].conj()).reshape(len(values), -1)


def _known_scores(gains: Samples, received: Samples, vectors: Samples) -> Scores:
    """−|y − Hs|², expanded so that one product of matrices gives it for all s."""
    adjoint = gains.conj().swapaxes(1, 2)
    matched, gram = (adjoint @ received[..., None])[..., 0], (adjoint @ gains).reshape(len(gains), -1)
    features, candidates = _parts(np.hstack([2 * matched, -gram])), _parts(np.hstack([vectors, _products(vectors)]))
    return lambda part: features[part] @ candidates.T


def _averaged_scores(gain: Gain, received: Samples, points: Samples) -> Scores:
    """log p(r|x): across x the sample is Gaussian, and along it a Gaussian plus a multiple of S."""
    mean, second, _ = rayleigh_sum.moments(gain.sensors)
    spread = math.sqrt(second - mean**2)
    sums = np.linspace(max(mean - 7 * spread, 1e-3), mean + 8 * spread, _GRID)
    mass = np.exp(rayleigh_sum.log_density(gain.sensors, sums))
    radii, ring_of = np.unique(np.abs(points).round(6), return_inverse=True)
    rings = []
    for radius in radii:
        centres = math.sqrt(gain.data_snr * gain.rho) * radius * sums
        noise = 1 + gain.data_snr * gain.scatter * radius**2
        # A Gaussian narrower than the grid would leave gaps in the smooth law of S.
        width = max(noise, 2 * (centres[1] - centres[0]) ** 2)
        places = np.linspace(centres[0] - 6 * width**0.5, centres[-1] + 6 * width**0.5, _GRID)
        density = np.exp(-((places[:, None] - centres) ** 2) / width) @ mass / math.sqrt(width * noise)
        rings.append((places, np.log(density), noise))

    def scores(part: slice) -> Reals:
        columns = []
        for point, ring in zip(points, ring_of, strict=True):
            places, log_density, noise = rings[ring]
            turned = received[part] * np.exp(-1j * np.angle(point))
            columns.append(np.interp(turned.real, places, log_density, -1e9, -1e9) - turned.imag**2 / noise)
        return np.array(columns).T

    return scores


def _gaussian_scores(gains: Samples, received: Samples, vectors: Samples) -> Scores:
    """log p(y|s) if y were Gaussian with its true mean and covariance. Any such stand-in gives a lower bound."""
    streams = gains.shape[1]
    # Real-valued, y = Σ_a s_a·columns[a] + noise, where a runs over the real and imaginary parts of s.
    columns = _parts(np.concatenate([gains, 1j * gains], axis=2).swapaxes(1, 2))
    moments = np.cov(columns.reshape(len(gains), -1), rowvar=False).reshape([2 * streams] * 4)
    symbols = _parts(vectors)
    means = symbols @ columns.mean(axis=0)
    covariances = np.einsum("va,aibj,vb->vij", symbols, moments, symbols, optimize=True) + np.eye(2 * streams) / 2
    precisions = np.linalg.inv(covariances)
    linear = (precisions @ means[..., None])[..., 0]
    constant = -(np.vecdot(linear, means) + np.linalg.slogdet(covariances)[1]) / 2
    candidates = np.hstack([linear, -precisions.reshape(len(vectors), -1) / 2]).T

    def scores(part: slice) -> Reals:
        y = _parts(received[part])
        logs: Reals = np.hstack([y, (y[:, :, None] * y[:, None]).reshape(len(y), -1)]) @ candidates + constant
        return logs

    return scores
