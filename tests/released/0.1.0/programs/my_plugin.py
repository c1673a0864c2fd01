"""A user's plug-in: an estimator, a fusion rule and two schemes, built on every name of `cophase.plugin`."""

from typing import ClassVar

import numpy as np
from pydantic import model_validator

from cophase.plugin import (
    AirSum,
    BadKey,
    Ballot,
    Burst,
    Constellation,
    ConstellationSpec,
    Cophasing,
    CophasingReceiver,
    CophasingTransmitter,
    Decisions,
    Estimate,
    Frame,
    FusionRule,
    Heard,
    Receiver,
    Scheme,
    Settings,
    Signal,
    Tally,
    Transmitter,
    Truth,
    amplitude,
    constellation,
    register_estimator,
    register_fusion_rule,
    register_scheme,
)


def mean_magnitude(samples, points: Constellation):
    return Estimate(np.abs(samples).mean(axis=1) / np.abs(points.points).mean())


class Quorum(FusionRule):
    def __init__(self):
        self.seen = 0

    def decide(self, ballot: Ballot):
        self.seen += len(ballot.votes)
        return (ballot.votes > 0).sum(axis=1) >= ballot.scheme.fusion_options.get("least", 2)

    def decide_sum(self, air: AirSum):
        return air.levels > 0.1 * len(air.sensors) * amplitude(air.data_snr_db)

    def learnt(self):
        return {"seen": self.seen}

    def state(self):
        return self.seen

    def restore(self, state):
        self.seen = state


class Repeat(Scheme):
    """Each symbol is co-phased and sent several times. The receiver is told the gain."""

    kind: str = "repeat"
    constellation: ConstellationSpec = "qpsk"
    times: int = 2
    metrics: ClassVar[tuple[str, ...]] = ("ser", "strength")

    @model_validator(mode="after")
    def _at_least_once(self):
        if self.times < 1:
            raise BadKey("times", "must be 1 or more")
        return self

    def frame(self):
        return Frame(4 * self.times, 4, len(constellation(self.constellation).points), np.ones(2, np.complex64))

    @property
    def needs_truth(self):
        return True


class RepeatTransmitter(Transmitter[Repeat]):
    @staticmethod
    def modulate(scheme, message):
        return np.repeat(constellation(scheme.constellation).points[message], scheme.times, axis=1)

    def transmit(self, heard: Heard):
        jitter = heard.clock.rng("jitter", heard.sensor).normal(0, 0.1, (heard.clock.blocks, 1))
        weights = np.exp(1j * (jitter - np.angle(heard.pilots.sum(axis=-1)))).astype(np.complex64)
        return Burst((heard.waveform * weights).astype(np.complex64), weights)


class RepeatReceiver(Receiver[Repeat]):
    def receive(self, signal: Signal):
        means = signal.samples[:, 0].reshape(len(signal.samples), 4, -1).mean(axis=-1)
        expected = signal.oracle.gain[:, :1, :1] * constellation(signal.scheme.constellation).points
        return Decisions(np.abs(means[..., None] - expected).argmin(axis=-1).astype(np.uint8), {}, {"rows": 1})

    def score(self, signal, decisions, truth: Truth):
        wrong = (decisions.message != truth.message).sum(axis=1)
        return {"ser": Tally.of(wrong, 4), "strength": Tally.mean(np.abs(truth.gain[:, 0, 0]))}


def repeat_theory(settings: Settings, sensors):
    return {"strength": len(sensors) * amplitude(settings.channel.data_snr_db) * np.pi**0.5 / 2}


class Quiet(Cophasing):
    kind: str = "quiet"
    backoff_db: float = 3


class QuietTransmitter(CophasingTransmitter):
    def transmit(self, heard):
        burst, scale = super().transmit(heard), np.float32(amplitude(-heard.scheme.backoff_db))
        return Burst(burst.samples * scale, burst.weights * scale)


register_estimator("mean_magnitude", mean_magnitude)
register_fusion_rule("quorum", Quorum)
register_scheme("repeat", Repeat, RepeatTransmitter, RepeatReceiver, repeat_theory)
register_scheme("quiet", Quiet, QuietTransmitter, CophasingReceiver)
