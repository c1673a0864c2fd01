"""A burst that is a weight and a frequency on the message arrives as its samples would."""

from dataclasses import replace

import numpy as np
import pytest

from cophase_channel.air.medium import Air
from cophase_channel.air.noise import complex_normal
from cophase_channel.rounds.answers import bursts_of, checked_answers
from cophase_core.errors import RunFailed
from cophase_core.factored import FactoredBurst
from cophase_core.protocol.codec import Malformed
from cophase_core.protocol.messages import Uplink
from cophase_core.rounds import Burst, SourceOutput

BLOCKS = 5
SAMPLES = 21
ACTIVE = (0, 2, 3, 17)
FLAT = [
    {},
    {"fading": "rician", "gain_db": [0, -3], "calibration_error_deg": 20},
    {"cfo_ppm": 3},
    {"phase_noise_hz": 100, "drift_ppm": 1},
    {"oscillators": "tcxo", "gain_db": [3, 0, -3]},
]
NOT_FLAT = [{"taps": 2, "cfo_ppm": 3}, {"doppler_hz": 300}, {"pa_backoff_db": 1}, {"timing_offset": 0.2}]
SCHEMES = [{"sync": "calibrated", "pilot_symbols": 4}, {"receiver": "genie"}]


class Round:
    """Four sensors' factors. The third has other points than the rest, and the second no frequency."""

    def __init__(self, plan_of, channel, scheme, *, rotates=True):
        rng = np.random.default_rng(1)
        scheme = {"constellation": "qpsk", "data_symbols": SAMPLES} | scheme
        self.plan = plan_of(channel, senders=(0, 1, 2, 3, 17), blocks=BLOCKS, scheme=scheme)
        frame = self.plan.settings.frame
        self.message = rng.integers(4, size=(BLOCKS, SAMPLES), dtype=np.uint8)
        points = complex_normal(rng, (4,))
        self.factored = []
        for row in range(len(ACTIVE)):
            burst = FactoredBurst(points, complex_normal(rng, (BLOCKS, 1)))
            if row == 2:
                burst.points = points[::-1].copy()
            if rotates and row != 1:
                burst.frequency = rng.normal(0, 0.01, 3).repeat(2)[:BLOCKS]
            if frame.sounding_slots:
                burst.sounding = complex_normal(rng, (BLOCKS, frame.sounding_symbols))
                burst.slots = rng.integers(-1, frame.sounding_slots, BLOCKS, dtype=np.int32)
            self.factored.append(burst)

    def air(self):
        return Air(self.plan, SourceOutput(self.message))

    def received(self, bursts):
        reception = self.air().receive(ACTIVE, bursts)
        return {"samples": reception.samples, "soundings": reception.soundings} | vars(reception.truth)

    def by_the_formula(self, burst):
        samples = burst.weights * burst.points[self.message]
        if burst.frequency is not None:
            samples = samples * np.exp(2j * np.pi * burst.frequency[:, None] * np.arange(SAMPLES))
        return Burst(samples.astype(np.complex64), burst.weights, burst.frequency, burst.sounding, burst.slots)

    def uplink(self, rows, **changes):
        """The message of a node that hosts some of the sensors."""
        bursts = [self.factored[row] for row in rows]
        fields = {
            "samples": [burst.sampled(self.message).samples for burst in bursts],
            "weights": [burst.weights for burst in bursts],
            "frequency": [np.zeros(BLOCKS) if burst.frequency is None else burst.frequency for burst in bursts],
            "points": [burst.points for burst in bursts],
        }
        if bursts[0].sounding is not None:
            fields |= {"sounding": [burst.sounding for burst in bursts], "slots": [burst.slots for burst in bursts]}
        arrays = {name: np.stack(values) for name, values in fields.items()}
        return Uplink(ticket="t", round=0, sensors=[ACTIVE[row] for row in rows], **arrays | changes)

    def from_the_wire(self, uplinks):
        answers = [answer for uplink in uplinks for answer in checked_answers(uplink, self.plan.settings, BLOCKS)]
        return list(bursts_of(answers, self.air()))


@pytest.mark.parametrize("channel", FLAT + NOT_FLAT)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("rotates", [False, True])
def test_the_samples_and_the_truth_are_those_of_sending_every_sample(plan_of, channel, scheme, rotates):
    round = Round(plan_of, channel, scheme, rotates=rotates)
    assert round.air().sums_gains == (channel in FLAT)
    found = round.received(round.factored)
    expected = round.received([round.by_the_formula(burst) for burst in round.factored])
    for name, values in expected.items():
        if isinstance(values, np.ndarray):
            np.testing.assert_allclose(found[name], values, atol=1e-5, rtol=1e-5, err_msg=name)
        else:
            assert found[name] == values


def test_senders_beyond_one_part_are_added_like_the_first(plan_of, monkeypatch):
    round = Round(plan_of, {"oscillators": "tcxo"}, SCHEMES[0])
    whole = round.received(round.factored)
    monkeypatch.setattr("cophase_channel.air.links.CACHED_SAMPLES", 1)
    np.testing.assert_equal(round.received(round.factored), whole)


@pytest.mark.parametrize("channel", [{}, {"oscillators": "tcxo"}, {"taps": 2}])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("nodes", [[[0], [1], [2], [3]], [[0, 1, 2, 3]], [[0], [1, 2, 3]]])
def test_answers_from_the_wire_give_the_same_bits_however_the_nodes_share_them(plan_of, channel, scheme, nodes):
    round = Round(plan_of, channel, scheme)
    bursts = round.from_the_wire([round.uplink(rows) for rows in nodes])
    np.testing.assert_equal(round.received(bursts), round.received(round.factored))


@pytest.mark.parametrize("field", ["samples", "weights", "frequency", "points"])
def test_the_samples_count_if_the_factors_do_not_give_them(plan_of, field):
    round = Round(plan_of, {}, {})
    honest = round.uplink([0])
    changed = getattr(honest, field).copy()
    changed[0, -1] *= 1.001
    uplink = round.uplink([0], **{field: changed})
    first, second = round.from_the_wire([honest, uplink])
    assert isinstance(first, FactoredBurst)
    assert np.array_equal(second.samples, uplink.samples[0])


def test_points_for_another_alphabet_are_refused(plan_of):
    round = Round(plan_of, {}, {})
    with pytest.raises(Malformed, match=r"points should be <c8 of shape \(1, 4\)"):
        round.from_the_wire([round.uplink([0], points=np.ones((1, 3), np.complex64))])


@pytest.mark.parametrize("channel", [FLAT[0], NOT_FLAT[0]])
def test_a_label_with_no_point_ends_the_run(plan_of, channel):
    round = Round(plan_of, channel, {})
    with pytest.raises(RunFailed, match="beyond"):
        round.received([replace(burst, points=burst.points[:3]) for burst in round.factored])


def test_a_neighbour_that_does_not_sound_takes_no_others_sounding(plan_of):
    round = Round(plan_of, {}, SCHEMES[0])
    round.factored[0] = replace(round.factored[0], sounding=None, slots=None)
    found = round.received(round.factored)
    expected = round.received([round.by_the_formula(burst) for burst in round.factored])
    for name in ("soundings", "energy"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-5, rtol=1e-5, err_msg=name)


def test_factors_are_measured_by_their_gains_if_the_frame_says_that_the_data_are_own(plan_of):
    """Four equal links and the weights 1, 1, 1 and −1 have an efficiency of (2/4)²."""
    round = Round(plan_of, {"fading": "none", "phase_spread_deg": 0}, {}, rotates=False)
    settings = round.plan.settings
    vars(settings)["frame"] = replace(settings.frame, own_data=True)
    for burst, weight in zip(round.factored, (1, 1, 1, -1), strict=True):
        burst.weights[:] = weight
    summed, aligned = round.received(round.factored)["powers"]
    np.testing.assert_allclose(summed, 2**2 * SAMPLES, rtol=1e-5)
    np.testing.assert_allclose(aligned, 4**2 * SAMPLES, rtol=1e-5)


@pytest.mark.parametrize("channel", [FLAT[0], NOT_FLAT[0]])
def test_one_label_with_no_point_is_found_in_the_last_block_too(plan_of, channel):
    round = Round(plan_of, channel, {})
    round.message[-1, -1] = 4
    with pytest.raises(RunFailed, match="beyond"):
        round.received(round.factored)
