"""A plug-in whose decisions are real or complex values: its digest, its score and its replay."""

import hashlib
from typing import ClassVar

import numpy as np
import pytest

import cophase
from cophase import plugin

from support.logs import from_elsewhere, rewrite
from support.rounding import move_last_place

pytestmark = pytest.mark.usefixtures("own_registry")

SCENARIO = {"sensors": 3, "rounds": 3, "blocks_per_round": 20, "scheme": {"kind": "analog"}}


def register(decide, *, scores=False):
    """`decide` makes the decisions of the (blocks, 8) samples."""

    class Analog(plugin.Scheme):
        kind: str = "analog"
        metrics: ClassVar = ("mse", "rmse")

        def frame(self):
            return plugin.Frame(samples_up=8, message_symbols=8, pilots=np.ones(1))

    class AnalogTransmitter(plugin.Transmitter):
        def transmit(self, heard):
            weights = np.exp(-1j * np.angle(heard.pilots[:, 0]))
            return plugin.Burst(weights * np.ones(8), weights)

    class AnalogReceiver(plugin.Receiver):
        def receive(self, signal):
            return plugin.Decisions(decide(signal.samples[:, 0]))

        def score(self, signal, decisions, truth):
            return plugin.squared_errors(decisions.message - truth.gain[:, 0]) if scores else {}

    plugin.register_scheme("analog", Analog, AnalogTransmitter, AnalogReceiver)


def with_gaps(samples):
    return np.where(np.arange(8) == 2, np.nan, samples.real)


@pytest.mark.parametrize(("value", "layout"), [(np.float32(0.25), "<f8"), (0.1, "<f8"), (np.complex64(1j), "<c16")])
def test_the_digest_hashes_the_values_in_double_precision(value, layout):
    register(lambda samples: np.full(samples.shape, value))
    values = np.full(160, value, layout).tobytes()
    expected = hashlib.sha256(hashlib.sha256().digest() + values).hexdigest()
    assert cophase.simulate(SCENARIO, {"rounds": 1})["digest"] == expected


@pytest.mark.parametrize("decide", [np.real, np.asarray, with_gaps])
def test_a_slightly_other_run_has_another_digest(decide):
    register(decide)
    first, again, other = (cophase.simulate(SCENARIO, {"channel.data_snr_db": snr}) for snr in (5, 5, 5.001))
    assert first["ok"]
    assert first["digest"] == again["digest"] != other["digest"]


def test_integers_beyond_the_alphabet_are_hashed_whole_and_an_older_run_of_them_replays(tmp_path):
    digests = set()
    for value in (232, 1000, 1256, -24):
        register(lambda samples, value=value: np.full(samples.shape, value))
        digests.add(cophase.simulate(SCENARIO)["digest"])
    assert len(digests) == 4

    register(lambda samples: np.full(samples.shape, 232))
    cophase.simulate(SCENARIO, out=tmp_path)
    rewrite(tmp_path / "run.json", lambda header: header.update(revision=1))
    register(lambda samples: np.full(samples.shape, 1000))  # of which revision 1 hashed the last byte
    assert cophase.replay(tmp_path)["match"] == "identical"


def test_a_score_of_nan_ends_the_run():
    register(with_gaps, scores=True)
    summary = cophase.simulate(SCENARIO)
    assert (summary["ok"], summary["metrics"]) == (False, {})
    assert "the analog receiver scored NaN or infinity for mse; leave missing estimates out" in summary["failures"][0]


def test_a_zero_that_goes_missing_is_a_difference(tmp_path):
    register(lambda samples: np.nan_to_num(with_gaps(samples)))
    cophase.simulate(SCENARIO, {"rounds": 1}, out=tmp_path)
    register(with_gaps)
    assert cophase.replay(from_elsewhere(tmp_path))["match"] == "different"


def test_the_squared_error_of_the_samples_is_the_noise_power():
    register(np.asarray, scores=True)
    mse = cophase.simulate(SCENARIO, {"blocks_per_round": 500})["metrics"]["mse"]
    assert mse["value"] == pytest.approx(1, abs=4 / np.sqrt(12_000))
    assert mse["stderr"] == pytest.approx(1 / np.sqrt(12_000), rel=0.1)


@pytest.mark.parametrize(("decide", "scores"), [(np.real, False), (np.asarray, True), (with_gaps, False)])
def test_other_rounding_is_equivalent(decide, scores, tmp_path, monkeypatch):
    register(decide, scores=scores)
    cophase.simulate(SCENARIO, out=tmp_path)
    assert cophase.replay(tmp_path)["match"] == "identical"
    move_last_place(monkeypatch.setattr)
    assert cophase.replay(tmp_path)["match"] == "different"
    assert cophase.replay(from_elsewhere(tmp_path))["match"] == "equivalent"


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda samples: samples * (1 + 1e-6), "equivalent"),
        (lambda samples: samples * (1 + 1e-4), "different"),
        (lambda samples: samples + 0.01 * (np.arange(160) == 77).reshape(20, 8), "different"),
        (lambda samples: samples[::-1], "different"),
        (np.negative, "different"),
        (np.conj, "different"),
        (lambda samples: np.where(np.arange(8) == 2, np.nan, samples), "different"),
        (lambda samples: np.zeros(samples.shape, int), "different"),
    ],
)
def test_values_that_nothing_scores_are_still_compared(changed, expected, tmp_path):
    register(np.asarray)
    cophase.simulate(SCENARIO, {"rounds": 1}, out=tmp_path)
    register(changed)
    assert cophase.replay(from_elsewhere(tmp_path))["match"] == expected


def test_a_file_needs_labels(tmp_path):
    register(np.real)
    (tmp_path / "letter.txt").write_text("hello")
    (failure, *_) = cophase.simulate(SCENARIO, payload=tmp_path / "letter.txt")["failures"]
    assert failure == "the analog receiver decides on real values, and a payload needs labels; send no payload"


@pytest.mark.slow
def test_the_engines_agree(tmp_path):
    register(np.asarray, scores=True)
    real, simulated = cophase.run(SCENARIO, out=tmp_path / "run"), cophase.simulate(SCENARIO)
    assert (real["digest"], real["metrics"]) == (simulated["digest"], simulated["metrics"])
    assert cophase.replay(tmp_path / "run")["match"] == "identical"
