"""What the air makes of plug-in effects, and of their slips."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from pydantic import create_model

import cophase
from cophase.plugin import Effect, register_effect
from cophase_channel.air.links import Links
from cophase_channel.air.medium import Air
from cophase_core import registry
from cophase_core.rounds import Burst, Clock, SourceOutput

from support import own_effects

SLOTS = {"kind": "aircomp", "reporting": "slots", "receiver": "reference", "pilot_symbols": 2}
SOUNDED = {"sync": "calibrated", "sounding_slots": 2, "sounding_symbols": 3, "pilot_symbols": 2, "data_symbols": 5}
ANTENNAS = {"kind": "multistream", "antennas": 2, "pilot_symbols": 3, "data_symbols": 5}


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "registered", {("effects", name): model for name, model in own_effects.ALL.items()})


def received(plan):
    """Every sender sends ones, and sounds in the last slot."""
    frame = plan.settings.frame
    blocks = plan.clock.blocks
    burst = Burst(np.ones((blocks, frame.samples_up), np.complex64), np.ones((blocks, frame.streams), np.complex64))
    if frame.sounding_slots:
        sounding = np.ones((blocks, frame.sounding_symbols), np.complex64)
        burst = replace(burst, sounding=sounding, slots=np.full(blocks, frame.sounding_slots - 1))
    air = Air(plan, SourceOutput(np.zeros((blocks, 0), np.uint8)))
    return air.receive(plan.senders, [burst] * len(plan.senders))


@pytest.mark.parametrize("scheme", [SOUNDED, SLOTS, ANTENNAS])
@pytest.mark.parametrize("channel", [{}, {"taps": 3}, {"doppler_hz": 900, "taps": 2}, {"oscillators": "ocxo"}])
def test_a_factor_on_the_link_is_a_gain_in_both_directions(plan_of, scheme, channel):
    plans = [plan_of(channel | {key: 7}, senders=(0, 2), blocks=6, scheme=scheme) for key in ("wall_db", "gain_db")]
    own, built_in = map(received, plans)
    np.testing.assert_allclose(Links(plans[0]).downlink(), Links(plans[1]).downlink(), atol=1e-5)
    np.testing.assert_allclose(own.samples, built_in.samples, atol=1e-5)
    np.testing.assert_allclose(own.truth.gain, built_in.truth.gain, atol=1e-5)
    if scheme is SOUNDED:
        np.testing.assert_allclose(own.soundings, built_in.soundings, atol=1e-5)
    assert np.array_equal(own.link_budget.data_snr_db, built_in.link_budget.data_snr_db - 7)


@pytest.mark.parametrize("channel", [{}, {"doppler_hz": 900}, {"taps": 2}])
@pytest.mark.parametrize(
    ("scheme", "pilot_times", "data_times"),
    [
        (SOUNDED, [[0, 1]], [range(8, 13), range(8, 13)]),
        (SLOTS, [[0, 1]], [[2, 3], [6, 7]]),
        (ANTENNAS, [[0, 1, 2], [3, 4, 5]], [range(6, 11), range(6, 11)]),
    ],
)
def test_a_factor_for_each_sample_meets_each_part_at_its_time(plan_of, channel, scheme, pilot_times, data_times):
    plans = [plan_of(channel | {"spin_rad": rad}, senders=(0, 2), blocks=4, scheme=scheme) for rad in (0.1, 0)]
    spun, plain = map(Links, plans)
    speeds = 0.1 * (1 + np.arange(len(pilot_times)))[:, None]
    np.testing.assert_allclose(spun.downlink(), plain.downlink() * np.exp(1j * speeds * pilot_times), atol=1e-5)
    sent = np.ones((2, 4, len(data_times[0])), np.complex64)
    expected = plain.arriving(sent) * np.exp(1j * speeds * np.array(data_times)[:, None, None])
    np.testing.assert_allclose(spun.arriving(sent), expected, atol=1e-5)
    if scheme is SOUNDED:
        slots = np.array([[0, 1, 0, 1], [1, 1, 0, 0]])
        sounded = (np.arange(2), sent[..., :3], slots)
        expected = plain.sounding(*sounded) * np.exp(0.1j * (2 + 3 * slots[..., None] + np.arange(3)))
        np.testing.assert_allclose(spun.sounding(*sounded), expected, atol=1e-5)


def test_a_transmit_effect_reaches_data_soundings_energy_and_true_gain_but_no_pilot(plan_of):
    class Booster(Effect):
        boost: float = 1

        def transmit(self, samples, context):
            return 1j * self.boost * samples

    register_effect("booster", Booster)
    loud = {"data_snr_db": 100}  # so that the noise is nothing
    plans = [plan_of(loud | {"boost": boost}, senders=(0, 1), blocks=4, scheme=SOUNDED) for boost in (3, 1)]
    boosted, plain = map(received, plans)
    np.testing.assert_allclose(boosted.samples, 3j * plain.samples, rtol=1e-3)
    np.testing.assert_allclose(boosted.soundings[:, 1], 3j * plain.soundings[:, 1], rtol=1e-3)
    np.testing.assert_allclose(boosted.truth.gain, 3j * plain.truth.gain, rtol=1e-5)
    np.testing.assert_allclose(boosted.truth.energy, 9 * plain.truth.energy, rtol=1e-5)
    assert np.array_equal(Links(plans[0]).downlink(), Links(plans[1]).downlink())


@pytest.mark.parametrize("scheme", [SOUNDED, SLOTS, ANTENNAS])
def test_draws_for_each_sample_are_new_in_every_row_and_part(plan_of, scheme):
    noisy, plain = (received(plan_of({"hiss_power": p}, senders=(0, 2), blocks=4000, scheme=scheme)) for p in (3, 0))
    added = (noisy.samples - plain.samples).swapaxes(0, 1).reshape(noisy.samples.shape[1], -1)
    if scheme is SOUNDED:
        added = np.vstack([added, (noisy.soundings - plain.soundings).ravel()[: added.shape[1]]])
    covariance = added @ added.conj().T / added.shape[1]
    np.testing.assert_allclose(covariance, 3 * np.eye(2), atol=0.15)  # over four standard errors
    assert np.array_equal(noisy.truth.gain, plain.truth.gain)


@pytest.mark.parametrize("turnaround", [0, 10])
def test_an_effect_on_samples_is_told_their_times(plan_of, turnaround):
    told = set()

    class Listener(Effect):
        listens: bool = False

        def transmit(self, samples, context):
            told.add(("transmit", context.part, *(context.times[-1] - turnaround)))
            return samples

        def receive(self, samples, context):
            told.add(("receive", context.part, *(context.times[-1] - turnaround)))
            return samples

    register_effect("listener", Listener)
    received(plan_of({"listens": True, "turnaround_s": turnaround * 1e-6}, blocks=2, scheme=SOUNDED))
    data = {(method, "data", *range(8, 13)) for method in ("transmit", "receive")}
    assert told == data | {("transmit", "soundings", 5, 6, 7), ("receive", "soundings", *range(2, 8))}


def test_each_reporting_slot_is_received_at_its_own_time(plan_of):
    class Stamp(Effect):
        stamps: bool = False

        def receive(self, samples, context):
            return context.times[:, None]

    register_effect("stamp", Stamp)
    samples = received(plan_of({"stamps": True}, senders=(0, 2), blocks=1, scheme=SLOTS)).samples
    assert samples[0].tolist() == [[2, 3], [6, 7]]


def test_a_receive_effect_gets_all_the_antennas_of_a_slot(plan_of):
    class Stamp(Effect):
        stamps: bool = False

        def receive(self, samples, context):
            return np.full_like(samples, 1 + context.sensor)

    register_effect("stamp", Stamp)
    scheme = {"cooperation": "slots", "antennas": 2}
    samples = received(plan_of({"stamps": True}, senders=(0, 2), blocks=1, scheme=scheme)).samples
    assert samples[0, :, 0].tolist() == [1, 1, 3, 3]


def test_the_mean_gain_of_a_transmit_effect_is_its_part_along_the_samples(plan_of):
    class Mirror(Effect):
        image: float = 0

        def transmit(self, samples, context):
            return 2j * samples + self.image * samples.conj()

    register_effect("mirror", Mirror)
    effects = Links(plan_of({"image": 0.5}, blocks=3, data=2)).effects
    _, gains = effects.transmit_data(np.arange(1), np.array([[[1, 1j], [1j, -1j], [0, 0]]], np.complex64))
    np.testing.assert_allclose(gains[0], [2j, 2j - 0.5, 1], atol=1e-6)


def test_a_transmit_effect_has_each_sensor_s_own_values(plan_of):
    class Booster(Effect):
        boost: float = 1
        per_sensor = frozenset({"boost"})

        def transmit(self, samples, context):
            return self.boost * samples

    register_effect("booster", Booster)
    plan = plan_of({"boost": 2}, senders=(0, 2), blocks=1)
    plan = replace(plan, settings=plan.settings.changed({"channel.boost": 3}, [2]))
    assert received(plan).truth.energy.tolist() == [4, 9]


def test_factors_on_a_link_multiply(plan_of):
    both = Links(plan_of({"wall_db": 20, "blockage_share": 1, "blockage_amplitude": 0.3}, blocks=2))
    np.testing.assert_allclose(both.effects.link_factors(0), 3, rtol=1e-6)


def test_effects_act_in_the_order_of_their_names(plan_of):
    class Add(Effect):
        added: float = 0

        def transmit(self, samples, context):
            return samples + self.added

    class Scale(Effect):
        factor: float = 1

        def transmit(self, samples, context):
            return samples * self.factor

    register_effect("scale", Scale)
    register_effect("add", Add)
    assert received(plan_of({"factor": 3, "added": 1}, blocks=1)).truth.energy.tolist() == [((1 + 1) * 3) ** 2]


@pytest.mark.parametrize("generator", ["rng", "run_rng"])
def test_a_draw_depends_on_the_seed_the_effect_and_the_purpose_but_not_on_the_part(plan_of, generator):
    drawn = {}

    class Drawing(Effect):
        draws = "run"

        def receive(self, samples, context):
            for purpose in ("a", "b"):
                value = getattr(context, generator)(purpose).random()
                drawn.setdefault((seed, type(self), purpose), {})[context.part] = value
            return samples

    for name in ("first", "second"):
        register_effect(name, create_model(name, __base__=Drawing, **{name: (bool, False)}))
    plan = plan_of({"first": True, "second": True}, blocks=1, scheme=SOUNDED)
    for seed in (1, 2):
        received(replace(plan, clock=Clock(seed, 0, 0, 1)))
    assert len({parts["data"] for parts in drawn.values()}) == 8
    assert all(parts["data"] == parts["soundings"] for parts in drawn.values())


def test_a_blanked_block_stays_blank_in_the_converter(plan_of):
    class Blanker(Effect):
        blanks: bool = False

        def receive(self, samples, context):
            return 0 * samples

    register_effect("blanker", Blanker)
    assert not received(plan_of({"blanks": True, "adc_bits": 4}, blocks=2)).samples.any()


def test_the_converter_comes_after_an_effect_at_the_center(plan_of):
    samples = received(plan_of({"hiss_power": 3, "adc_bits": 1}, blocks=1, data=50)).samples
    assert len(np.unique(samples)) == 4


@pytest.mark.parametrize(
    "channel",
    [{"blockage_share": 0.5}, {"mounting_rad": 1}, {"hiss_power": 1}, {"hiss_power": 1, "hiss_at": "sensor"}],
)
def test_a_sensor_s_draws_do_not_depend_on_who_else_sends(plan_of, channel):
    everyone, alone = (received(plan_of(channel, senders=s, blocks=9, scheme=SLOTS)) for s in ((0, 1, 2), (2,)))
    assert np.array_equal(everyone.samples[:, 2], alone.samples[:, 0])


@pytest.mark.parametrize(
    ("channel", "lasts", "is_shared"),
    [({"blockage_share": 0.5}, False, False), ({"mounting_rad": 1}, True, False), ({"traffic_blocks": 8}, False, True)],
)
def test_draws_differ_by_round_and_by_sensor_as_declared(sound, channel, lasts, is_shared):
    fixed = channel | {"fading": "none", "phase_spread_deg": 0}
    first, second = (sound(fixed, senders=(0, 1), blocks=200, first_block=block)[1] for block in (0, 200))
    assert np.array_equal(first, second) == lasts
    assert np.array_equal(first[0], first[1]) == is_shared


@pytest.mark.parametrize(
    ("channel", "sums_gains"),
    [({"wall_db": 3}, True), ({"failing_block": 9}, True), ({"spin_rad": 1}, False), ({"mounting_rad": 1}, False)],
)
def test_short_cuts_follow_from_the_declaration(plan_of, channel, sums_gains):
    assert Air(plan_of(channel, blocks=1), SourceOutput(np.zeros(0))).sums_gains == sums_gains


def test_an_effect_that_is_registered_again_takes_over_at_once(plan_of):
    class Thicker(own_effects.Wall):
        def transmit(self, samples, context):
            return samples

    assert Links(plan_of({"wall_db": 3}, blocks=1)).setup.are_steady
    register_effect("wall", Thicker)
    assert not Links(plan_of({"wall_db": 3}, blocks=1)).setup.are_steady


@pytest.mark.parametrize(
    ("draw", "blocks", "is_sound"),
    [
        (lambda context: context.rng().random(), 3, False),
        (lambda context: context.rng().random((1, context.antennas)), 3, False),
        (lambda context: context.rng().random(), 1, True),
        (lambda context: context.rng().random(context.blocks), 3, True),
        (lambda context: context.run_rng().random(), 3, True),
    ],
)
def test_one_draw_for_all_blocks_of_a_round_is_refused(draw, blocks, is_sound):
    """The intervals would take those blocks for independent."""

    class Shadow(Effect):
        shadows: bool = False
        draws = "run"
        link = staticmethod(draw)

    register_effect("shadow", Shadow)
    summary = cophase.simulate({"rounds": 1, "blocks_per_round": blocks, "channel": {"shadows": True}})
    assert summary["ok"] == is_sound
    assert is_sound or "drew one factor for all blocks of the round" in summary["failures"][0]


def test_an_array_is_no_purpose_of_a_draw():
    """Its text would be the key, so that a value would change with the round and not with the stretch of blocks."""

    class Stretches(own_effects.Traffic):
        def link(self, context):
            return context.run_rng((context.first_block + np.arange(context.blocks)) // 100).random()

    register_effect("traffic", Stretches)
    summary = cophase.simulate({"rounds": 1, "blocks_per_round": 3, "channel": {"traffic_blocks": 100}})
    assert "a purpose is a word or one integer" in summary["failures"][0]


@pytest.mark.parametrize(
    ("method", "result", "words"),
    [
        ("transmit", lambda samples, _: samples[0], "returned the shape (200,); return that of its samples, (3, 200)"),
        ("transmit", lambda samples, _: None, "returned None; return an array of numbers"),
        ("transmit", lambda samples, _: 1e9 * samples, "; return at most 1000"),
        ("receive", lambda samples, _: samples[:, 0], "returned the shape (3, 200); return that of its samples"),
        ("receive", lambda samples, _: np.nan * samples, "returned NaN or infinity"),
        ("receive", lambda samples, _: samples[9], f"failed at {__file__}:"),
        ("receive", lambda *_: sys.exit(0), "with SystemExit(0)"),
        ("receive", lambda samples, _: samples + np.random.default_rng().random(), "gave two results"),
        ("link", lambda _: np.ones((3, 201)), "returned the shape (3, 201); return one number, or (blocks,) = (3,)"),
        ("link", lambda _: np.ones((1, 1, 1, 1)), "returned the shape (1, 1, 1, 1)"),
        ("link", lambda _: np.ones((3, 1, 201)), "declare `varies_within_block = True`"),
        ("link", lambda _: [[1], [1, 2]], "return an array of numbers"),
        ("link", lambda context: context.rng().random(), 'it must declare `draws = "block"` or `"sample"`'),
        ("link", lambda context: context.run_rng().random(), 'it must declare `draws = "run"`'),
    ],
)
def test_a_slip_ends_the_run_and_reaches_no_count(method, result, words):
    class Slipping(Effect):
        slip: bool = False

    setattr(Slipping, method, staticmethod(result))
    register_effect("slipping", Slipping)
    summary = cophase.simulate({"rounds": 2, "blocks_per_round": 3, "channel": {"slip": True}})
    assert (summary["ok"], summary["rounds"], summary["metrics"]) == (False, 0, {})
    assert re.match(f"channel.slip: in round 0, (for sensor 0, )?`{method}` of the effect", summary["failures"][0])
    assert words in summary["failures"][0]
