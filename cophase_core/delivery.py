"""A finished round on the wire, and back."""

from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from cophase_core.commands import Misbehaviour
from cophase_core.link_budget import LinkBudget
from cophase_core.messages import Delivery
from cophase_core.rounds import Event, Plan, Reception, Truth
from cophase_core.settings import Settings
from cophase_core.wire import Malformed, expect_array, from_json, to_json

_FAULTS = TypeAdapter(dict[int, Misbehaviour])
_EVENTS = TypeAdapter(tuple[Event, ...])


def pack(reception: Reception, epoch: str, memo: dict[str, Any]) -> bytes:
    plan, truth = reception.plan, reception.truth
    return Delivery.encoded(
        **vars(plan.clock),
        epoch=epoch,
        settings_json=to_json(plan.settings.data),
        senders=list(plan.senders),
        fresh=list(plan.fresh),
        active=list(reception.active),
        faults_json=_FAULTS.dump_json(dict(plan.faults)),
        payload_offset=plan.payload_offset,
        events_json=to_json(reception.events),
        memo_json=to_json(memo),
        samples=reception.samples,
        message=truth.message,
        gain=truth.gain,
        phasors=truth.phasors,
        energy=truth.energy,
        facts=dict(truth.facts),
        gain_by_sample=truth.gain_by_sample,
        offsets=truth.offsets,
        link_budget=np.array(reception.link_budget),
    )


def unpack(delivery: Delivery) -> tuple[Reception, dict[str, Any]]:
    """The round and the server's memo. Raises `Malformed` unless every part fits the others."""
    try:
        settings = _settings(delivery.settings_json)
        faults = _FAULTS.validate_json(delivery.faults_json)
        events = _EVENTS.validate_python(from_json(delivery.events_json))
        memo = dict(from_json(delivery.memo_json))
    except (ValueError, TypeError) as error:
        raise Malformed(f"unusable settings, faults or events: {error}") from None
    senders, active = tuple(delivery.senders), tuple(delivery.active)
    if any(list(sensors) != sorted(set(sensors)) for sensors in (senders, active)) or set(active) - set(senders):
        raise Malformed("the roster is out of order")
    frame, blocks = settings.frame, delivery.blocks
    rows = frame.antennas if frame.access == "shared" else len(active)
    expect_array("samples", delivery.samples, "<c8", (blocks, rows, frame.samples_up))
    expect_array("message", delivery.message, "|u1 <u2", (blocks, frame.message_symbols))
    expect_array("gain", delivery.gain, "<c8", (blocks, rows, frame.streams))
    expect_array("phasors", delivery.phasors, "<c8", (len(active),))
    expect_array("energy", delivery.energy, "<f8", (len(active),))
    expect_array("link_budget", delivery.link_budget, "<f8", (len(LinkBudget._fields), len(active)))
    if delivery.gain_by_sample is not None:
        expect_array("gain_by_sample", delivery.gain_by_sample, "<c8", (*delivery.gain.shape, frame.samples_up))
    if delivery.offsets is not None:
        expect_array("offsets", delivery.offsets, "<f4", (len(active), blocks))
    plan = Plan(delivery.clock, settings, senders, tuple(delivery.fresh), faults, delivery.payload_offset)
    truth = Truth(**{field.name: getattr(delivery, field.name) for field in fields(Truth)})
    return Reception(plan, active, delivery.samples, truth, LinkBudget._make(delivery.link_budget), events), memo


@lru_cache(maxsize=4)
def _settings(text: bytes) -> Settings:
    return Settings.model_validate(from_json(text))
