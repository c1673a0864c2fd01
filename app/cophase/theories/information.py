"""Mutual information of co-phasing, symbol by symbol, for equiprobable points.

The sources are Manesh et al. 2015, eqs. 6 and 7, and Chopra et al. 2016, eqs. 12 to 14.
It is log₂ of the alphabet less the mean entropy of the sent vector given the received one. That
mean is taken over a fixed set of draws, so the result repeats, and is good to about 0.01 bit.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cophase.theories import rayleigh_sum
from cophase.theories.cophasing import Gain, gain_of
from cophase_channel.air.noise import complex_normal
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.settings import Settings
from cophase_core.dsp.constellations import constellation
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.errors import BadInput, short_repr
from cophase_core.randomness import keyed_rng
from cophase_core.schemes.cophasing import Cophased

MOST_VECTORS = 4096
MOST_TRAINING_SYMBOLS = 10**9
_MOST_TERMS = 48
_GRID = 512
_CACHED_NUMBERS = 2**17

Scores = Callable[[slice], Reals]
"""For a range of draws, (draws, vectors) log-likelihoods, up to a constant in each row."""


def mutual_information(
    settings: Settings, sensors: tuple[int, ...], training_symbols: int | None = None
) -> dict[str, float]:
    """Bits a symbol time when the center knows H (`mi_csi`), an estimate of it (`mi_estcsi`) or nothing (`mi_nocsi`).

    The estimate is that of least squares from T known symbol times, orthogonal between the streams
    and sent at the data's power, so each entry has an error CN(0, N0/T). T is `training_symbols`,
    by default the fewest that give an estimate: one for each stream. Their time is not deducted.
    With several antennas `mi_estcsi` and `mi_nocsi` are lower bounds.
    """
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
    if training_symbols is None:
        training_symbols = scheme.streams
    if not scheme.streams <= training_symbols <= MOST_TRAINING_SYMBOLS:
        raise BadInput(
            f"--training-symbols should be from {scheme.streams}, one for each stream, "
            f"to {MOST_TRAINING_SYMBOLS:,}; got {short_repr(training_symbols)}"
        )
    gain = gain_of(settings, sensors)
    if gain is None:
        return {}
    vectors = points.map(np.indices([points.size] * scheme.streams).reshape(scheme.streams, -1).T).astype(complex)
    draws = 2**17 if count * scheme.streams**2 <= 256 else 2**15
    sent = np.arange(draws) % count
    error = 1 / training_symbols
    unit_gains, noise, unit_errors = _draws(replace(gain, data_snr=1), scheme.streams, draws)
    gains = unit_gains * math.sqrt(gain.data_snr)
    received = (gains @ vectors[sent, :, None])[..., 0] + noise
    estimates = gains + math.sqrt(error) * unit_errors
    if scheme.streams == 1:
        estimated = _estimated_scores(gain, estimates[:, 0, 0], error, received[:, 0], vectors[:, 0])
        unknown = _averaged_scores(gain, received[:, 0], vectors[:, 0])
    else:
        estimated = _gaussian_estimated_scores(gains, estimates, error, received, vectors)
        unknown = _gaussian_scores(gains, received, vectors)
    return {
        "mi_csi": _information(_known_scores(gains, received, vectors), sent, count, exact=True),
        "mi_estcsi": _information(estimated, sent, count, exact=scheme.streams == 1),
        "mi_nocsi": _information(unknown, sent, count, exact=scheme.streams == 1),
    }


@lru_cache(maxsize=1)
def _draws(gain: Gain, streams: int, draws: int) -> tuple[Samples, Samples, Samples]:
    """The gains, the noise and the estimate's errors of unit power. They serve every data SNR."""
    rng = keyed_rng("mutual information")
    gains = _draw_gains(gain, streams, draws, rng)
    return gains, complex_normal(rng, (draws, streams)), complex_normal(rng, gains.shape)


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
    """The mutual information in bits, from the scores of `count` vectors for the (draws,) that were `sent`.

    Exact likelihoods allow the posterior's entropy, which scatters less than its value at the truth.
    """
    step = 2**20 // count
    loss = 0.0
    for start in range(0, len(sent), step):
        part = slice(start, start + step)
        logs = scores(part)
        logs -= logs.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(logs, -100))
        total = weights.sum(axis=1)
        if exact:
            own = np.vecdot(weights, logs) / total
        else:
            draws = np.arange(len(logs))
            own = logs[draws, sent[part]]
        loss += float((np.log(total) - own).sum())
    return max(math.log2(count) - loss / len(sent) / math.log(2), 0.0)


def _parts(values: Samples) -> Reals:
    return np.concatenate([values.real, values.imag], axis=-1)


def _columns(gains: Samples) -> Reals:
    """(draws, 2·streams, 2·antennas). Real-valued, Hs = Σ_a s_a·columns[a] over the real and imaginary parts of s."""
    return _parts(np.concatenate([gains, 1j * gains], axis=2).swapaxes(1, 2))


def _products(values: Samples) -> Samples:
    return (values[:, :, None] * values[:, None].conj()).reshape(len(values), -1)


def _known_scores(gains: Samples, received: Samples, vectors: Samples) -> Scores:
    """−|y − Hs|², expanded so that one product of matrices gives it for all s."""
    adjoint = gains.conj().swapaxes(1, 2)
    matched = (adjoint @ received[..., None])[..., 0]
    gram = (adjoint @ gains).reshape(len(gains), -1)
    features = _parts(np.hstack([2 * matched, -gram]))
    candidates = _parts(np.hstack([vectors, _products(vectors)]))
    return lambda part: features[part] @ candidates.T


def _log_density(gain: Gain, scale: float, noise: float) -> Callable[[Samples], Reals]:
    """log p(z) of z = scale·H + CN(0, noise), up to a constant that depends on neither.

    The imaginary part is Gaussian, and the real part a Gaussian plus a multiple of S.
    """
    mean, second, _ = rayleigh_sum.moments(gain.sensors)
    spread = math.sqrt(second - mean**2)
    sums = np.linspace(max(mean - 7 * spread, 1e-3), mean + 8 * spread, _GRID)
    mass = np.exp(rayleigh_sum.log_density(gain.sensors, sums))
    centres = math.sqrt(gain.data_snr * gain.rho) * scale * sums
    noise += gain.data_snr * gain.scatter * scale**2
    # A Gaussian narrower than the grid would leave gaps in the smooth law of S.
    width = max(noise, 2 * (centres[1] - centres[0]) ** 2)
    places = np.linspace(centres[0] - 6 * width**0.5, centres[-1] + 6 * width**0.5, _GRID)
    logs = np.log(np.exp(-((places[:, None] - centres) ** 2) / width) @ mass / math.sqrt(width * noise))
    return lambda z: np.interp(z.real, places, logs, -1e9, -1e9) - z.imag**2 / noise


def _averaged_scores(gain: Gain, received: Samples, points: Samples) -> Scores:
    """log p(r|x) of one stream. Rotated back by the phase of x, the sample is |x|·H plus noise."""
    radii, ring_of = np.unique(np.abs(points).round(6), return_inverse=True)
    laws = [_log_density(gain, radius, 1) for radius in radii]
    phasors = np.exp(-1j * np.angle(points))

    def scores(part: slice) -> Reals:
        columns = [laws[ring](received[part] * phasor) for phasor, ring in zip(phasors, ring_of, strict=True)]
        return np.array(columns).T

    return scores


def _estimated_scores(gain: Gain, estimates: Samples, error: float, received: Samples, points: Samples) -> Scores:
    """log p(r, Ĥ|x) of one stream, for Ĥ = H + CN(0, error).

    The residual r − xĤ is CN(0, 1 + error·|x|²). It is independent of the weighted mean
    (Ĥ + error·x*·r)/(1 + error·|x|²), which is H + CN(0, error/(1 + error·|x|²)).
    """
    radii, ring_of = np.unique(np.abs(points).round(6), return_inverse=True)
    laws = [_log_density(gain, 1, error / (1 + error * radius**2)) for radius in radii]

    def scores(part: slice) -> Reals:
        columns = []
        for point, ring in zip(points, ring_of, strict=True):
            residual = received[part] - point * estimates[part]
            power = 1 + error * abs(point) ** 2
            mean = estimates[part] + error * point.conjugate() / power * residual
            columns.append(laws[ring](mean) - np.abs(residual) ** 2 / power - math.log(power))
        return np.array(columns).T

    return scores


def _gaussian_scores(gains: Samples, received: Samples, vectors: Samples) -> Scores:
    """log p(y|s) if y were Gaussian with its true mean and covariance. Any such stand-in gives a lower bound."""
    streams = gains.shape[1]
    columns = _columns(gains)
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


def _gaussian_estimated_scores(
    gains: Samples, estimates: Samples, error: float, received: Samples, vectors: Samples
) -> Scores:
    """log p(y|Ĥ, s) if H were Gaussian with its true mean and covariance, for Ĥ = H + CN(0, error).

    Given Ĥ, H then has the linear MMSE estimate M as its mean, so y has the mean Ms and a covariance
    that depends on s alone. This too is a lower bound. It tends to `_known_scores` as the error
    vanishes, and to `_gaussian_scores` as it grows.
    """
    draws, streams, _ = gains.shape
    entries = _parts(gains.reshape(draws, -1))
    mean = entries.mean(axis=0)
    variances, axes = np.linalg.eigh(np.cov(entries, rowvar=False))
    variances = variances.clip(0)
    shrinking = (axes * (variances / (variances + error / 2))) @ axes.T
    fitted = mean + (_parts(estimates.reshape(draws, -1)) - mean) @ shrinking
    # The residual y − Ms is (1, s)·terms. `moments` is the covariance of the `_columns` of H − M.
    symbols = _parts(vectors)
    means = _columns((fitted[:, : streams**2] + 1j * fitted[:, streams**2 :]).reshape(gains.shape))
    terms = np.concatenate([_parts(received)[:, None], -means], axis=1).transpose(1, 2, 0)
    units = np.eye(streams**2).reshape(-1, streams, streams)
    unknown = _columns(np.concatenate([units, 1j * units])).reshape(len(shrinking), -1)
    moments = (unknown.T @ (shrinking * error / 2) @ unknown).reshape([2 * streams] * 4)
    covariances = np.einsum("va,aibj,vb->vij", symbols, moments, symbols, optimize=True) + np.eye(2 * streams) / 2
    whitening = np.linalg.inv(np.linalg.cholesky(covariances))
    constant = np.linalg.slogdet(whitening)[1]
    factors = np.hstack([np.ones((len(vectors), 1)), symbols])

    def scores(part: slice) -> Reals:
        own = terms[..., part].reshape(len(terms), -1)
        step = max(1, _CACHED_NUMBERS // own.shape[1])
        distances = []
        for start in range(0, len(vectors), step):
            some = slice(start, start + step)
            white = whitening[some] @ (factors[some] @ own).reshape(len(factors[some]), 2 * streams, -1)
            distances.append(np.einsum("vid,vid->vd", white, white))
        logs: Reals = constant - np.concatenate(distances).T / 2
        return logs

    return scores
