"""The decoder gives a valid message or `Malformed`, whatever the bytes."""

import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cophase_core.protocol import messages
from cophase_core.protocol.codec import Malformed, decode, from_json

KINDS = [
    getattr(messages, name)
    for name in [
        "Hello",
        "Leave",
        "Assignment",
        "Downlink",
        "Uplink",
        "RunOffer",
        "Chunk",
        "RoundSamples",
        "End",
        "Ack",
        "Claim",
    ]
]
UPLINK = messages.Uplink(ticket="t", round=3, sensors=[1], samples=np.ones((1, 2, 3), np.complex64)).encode()
SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats()
VALUES = st.recursive(
    SCALARS | st.text("<c8u1", max_size=5) | st.binary(max_size=9),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text("abv", max_size=2), inner, max_size=3),
    max_leaves=6,
)


def assert_sound(payload):
    with contextlib.suppress(Malformed):
        message = decode(payload, *KINDS)
        assert all(np.isfinite(value).all() for value in vars(message).values() if isinstance(value, np.ndarray))
        assert decode(message.encode(), type(message)).encode() == message.encode()


@given(st.binary(max_size=200))
def test_any_bytes(payload):
    assert_sound(payload)


@given(st.integers(0, len(UPLINK) - 1), st.binary(max_size=4), st.integers(0, 4))
def test_a_real_message_with_bytes_changed(place, inserted, removed):
    assert_sound(UPLINK[:place] + inserted + UPLINK[place + removed :])


@given(st.sampled_from(["v", "type", "ticket", "round", "sensors", "samples", "dtype", "shape", "data"]), VALUES)
def test_a_real_message_with_any_value_in_any_field(key, value):
    message = msgpack.unpackb(UPLINK)
    (message["samples"] if key in message["samples"] else message)[key] = value
    assert_sound(msgpack.packb(message))


@given(arrays(np.complex64, array_shapes(min_dims=3, max_dims=3, min_side=0, max_side=3)))
def test_samples_arrive_unchanged_unless_one_is_not_finite(samples):
    payload = messages.Uplink(ticket="t", round=0, sensors=[0], samples=samples).encode()
    if np.isfinite(samples).all():
        np.testing.assert_array_equal(decode(payload, messages.Uplink).samples, samples, strict=True)
    else:
        with pytest.raises(Malformed, match="NaN or infinity"):
            decode(payload, messages.Uplink)


def test_keys_of_a_later_version_are_ignored_but_another_version_is_not():
    message = msgpack.unpackb(UPLINK)
    assert decode(msgpack.packb(message | {"new": 1}), messages.Uplink).round == 3
    with pytest.raises(Malformed, match="version"):
        decode(msgpack.packb(message | {"v": 2}), messages.Uplink)


@pytest.mark.parametrize("text", [b"NaN", b"[1e999]", b'{"a": -Infinity}', b"[" * 10**5, b"\xff", b"1" * 10**4])
def test_json_is_finite_and_bounded(text):
    with pytest.raises(Malformed):
        from_json(text)
