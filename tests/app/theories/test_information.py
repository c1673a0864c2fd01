"""The mutual information with an estimated channel."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy.special import softmax, xlogy

import cophase
from cophase.theories.information import mutual_information

from support.processes import command

POINTS = {"bpsk": [1, -1], "4pam": np.array([-3, -1, 1, 3]) / 5**0.5, "qpsk": [1, 1j, -1, -1j], "ook": [0, 2**0.5]}
SENSORS = 2


def scenario(antennas, constellation, data_snr_db):
    scheme = {"kind": "multistream", "antennas": antennas, "constellation": constellation, "pilot_symbols": 1}
    return {"sensors": SENSORS, "scheme": scheme, "channel": {"data_snr_db": data_snr_db, "pilot_snr_db": 0}}


def bits(*link, training_symbols=None):
    return mutual_information(cophase.load_scenario(scenario(*link)).settings, tuple(range(SENSORS)), training_symbols)


def brute_force(antennas, constellation, data_snr_db, training, draws, channels):
    """Equation 13 from links, pilots and training symbols, with H's law given by a sample of `channels`."""
    rng = np.random.default_rng(0)

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5

    def matrices(count):
        links = normal(count, antennas, SENSORS)
        turns = np.exp(-1j * np.angle(links + normal(*links.shape)))
        return links @ turns.mT * math.sqrt(10 ** (data_snr_db / 10) / antennas)

    def log_likelihoods(received, means):
        received, means = (np.ascontiguousarray(z.reshape(len(z), -1)).view(float) for z in (received, means))
        return (2 * received @ means.T - (means**2).sum(axis=1) - (received**2).sum(axis=1)[:, None]).astype(np.float32)

    vectors = np.array(list(itertools.product(POINTS[constellation], repeat=antennas)), complex)
    known = np.fft.fft(np.eye(training))[:antennas]
    sample, losses = matrices(channels), []
    for _ in range(draws // 500):
        true = matrices(500)
        prior = softmax(log_likelihoods(true @ known + normal(500, antennas, training), sample @ known), axis=1)
        received = (true @ vectors[rng.integers(len(vectors), size=500), :, None])[..., 0] + normal(500, antennas)
        chances = np.array([np.vecdot(prior, np.exp(log_likelihoods(received, sample @ s))) for s in vectors])
        chances /= chances.sum(axis=0)
        losses.append(-xlogy(chances, chances).sum(axis=0).mean() / math.log(2))
    return math.log2(len(vectors)) - np.mean(losses)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "training"),
    [((1, "4pam", 3), 1), ((1, "ook", 0), 1), ((1, "qpsk", 0), 3), ((2, "bpsk", 0), 2), ((2, "bpsk", -3), 4)],
)
def test_an_estimated_channel_gives_what_brute_force_gives(link, training):
    found, expected = bits(*link, training_symbols=training), brute_force(*link, training, 10_000, 2000)
    # Each side scatters by 0.005. With two antennas ours is a lower bound, which longer runs put up to 0.027 below.
    assert -0.015 < expected - found["mi_estcsi"] < (0.015 if link[0] == 1 else 0.04)
    assert found["mi_nocsi"] + 0.05 < expected < found["mi_csi"] - 0.05


@pytest.mark.parametrize("link", [(1, "4pam"), (2, "bpsk"), (3, "qpsk")])
def test_the_estimate_is_worth_all_with_long_training_and_nothing_in_noise(link):
    trained, noisy = bits(*link, 0, training_symbols=10**6), bits(*link, -20)
    assert trained["mi_estcsi"] == pytest.approx(trained["mi_csi"], abs=0.02)
    gained, possible = (noisy[key] - noisy["mi_nocsi"] for key in ("mi_estcsi", "mi_csi"))
    assert gained / possible == pytest.approx(0, abs=0.1)


@pytest.mark.slow
def test_the_command_takes_the_length_of_the_training():
    options = ("theory", "--set", "scheme.kind=multistream", "--set", "channel.data_snr_db=-5", "--json")
    found = json.loads(command(*options, "--mi", "--training-symbols", 1_000_000).stdout)
    assert found["mi_estcsi"] == pytest.approx(found["mi_csi"], abs=0.02)
    assert "from 2, one for each stream" in command(*options, "--mi", "--training-symbols", 1, status=2).stderr
    assert "add --mi" in command(*options, "--training-symbols", 4, status=2).stderr
