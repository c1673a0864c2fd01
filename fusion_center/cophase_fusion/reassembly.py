"""Collecting the packets of a payload until the file is whole."""

import hashlib
import math
from typing import Any

import numpy as np

from cophase_core.arrays import Labels
from cophase_core.protocol.packets import (
    DATA_BYTES,
    PACKET_BITS,
    PACKET_BYTES,
    Manifest,
    descramble,
    open_packet,
    scrambler,
)
from cophase_core.rounds import Plan

HOPELESS_PACKETS = 4000
HOPELESS_LOSS = 0.95
"""A link that loses this share of that many packets in a row is given up."""


class PayloadReassembler:
    """Collects a payload's packets from the decided symbols, and verifies the file."""

    def __init__(self, manifest: Manifest, judged_from: int = 0) -> None:
        """The link is not given up for what it loses before the round `judged_from`."""
        self._judged_from = judged_from
        self.manifest = manifest
        self._content = bytearray(manifest.packets * DATA_BYTES)
        self._held = np.zeros(manifest.packets, bool)
        self._carry: Labels = np.zeros(0, np.uint8)
        self._offset = 0
        self._tried = 0
        self._good = 0
        self._window_tried = 0
        self._window_good = 0
        self._airtime_s = 0.0
        self.surplus_s = 0.0
        """The time that has passed since the block that completed the file."""
        self.hopeless = False
        self.content: bytes | None = None
        """The file, once its checksum has been verified."""

    def take(self, plan: Plan, message: Labels) -> bytes:
        """Read a round's decisions; returns the packets that were new."""
        frame = plan.settings.frame
        key = scrambler(plan.clock, message.shape[1], frame.alphabet)
        bits = descramble(message, key, frame.alphabet)
        # The round's place in the stream is public, so a round of the wrong length costs only itself.
        if plan.payload_offset != self._offset:
            self._carry = np.zeros(plan.payload_offset % PACKET_BITS, np.uint8)
        self._offset = plan.payload_offset + len(bits)
        block_bits = len(bits) / plan.clock.blocks
        bits = np.concatenate([self._carry, bits])
        whole = len(bits) // PACKET_BITS
        self._carry = bits[whole * PACKET_BITS :]
        packets = np.packbits(bits[: whole * PACKET_BITS]).tobytes()
        was_complete = self.content is not None
        good, new = self.store(packets)
        if was_complete:
            self.surplus_s += plan.clock.blocks * plan.period_s
        elif self.content is not None and new:
            needed_bits = 8 * packets.index(new[-PACKET_BYTES:]) + PACKET_BITS
            self.surplus_s = math.floor((len(bits) - needed_bits) / block_bits) * plan.period_s
        self._airtime_s += plan.clock.blocks * plan.settings.air_time_s(plan.air_samples)
        self._tried += whole
        self._good += good
        if plan.clock.round >= self._judged_from:
            self._judge(whole, good)
        return new

    def store(self, packets: bytes) -> tuple[int, bytes]:
        """Keep the sound packets of a stream; returns their number, and those that were new."""
        good = 0
        new = []
        for start in range(0, len(packets) - PACKET_BYTES + 1, PACKET_BYTES):
            packet = packets[start : start + PACKET_BYTES]
            opened = open_packet(packet)
            if opened is None or opened[0] >= len(self._held):
                continue
            number, data = opened
            good += 1
            if not self._held[number]:
                new.append(packet)
            # A later copy replaces an earlier one, which mends the rare error that a checksum misses.
            self._held[number] = True
            self._content[number * DATA_BYTES : (number + 1) * DATA_BYTES] = data
        if good and self._held.all():
            content = bytes(self._content[: self.manifest.size])
            if hashlib.sha256(content).hexdigest() == self.manifest.sha256:
                self.content = content
        return good, b"".join(new)

    def _judge(self, tried: int, good: int) -> None:
        self._window_tried += tried
        self._window_good += good
        if self._window_tried >= HOPELESS_PACKETS:
            self.hopeless = self._window_good < (1 - HOPELESS_LOSS) * self._window_tried
            self._window_tried = self._window_good = 0

    def report(self) -> dict[str, Any]:
        delivered = self.content is not None
        packet_error_rate = None
        if self._tried:
            packet_error_rate = 1 - self._good / self._tried
        goodput_bps = 0.0
        if delivered and self._airtime_s:
            goodput_bps = 8 * self.manifest.size / self._airtime_s
        return {
            **self.manifest.model_dump(),
            "delivered": delivered,
            "packets": self.manifest.packets,
            "packets_held": int(np.count_nonzero(self._held)),
            "passes": -(-self._tried // self.manifest.packets),
            "packet_error_rate": packet_error_rate,
            "airtime_s": self._airtime_s,
            "goodput_bps": goodput_bps,
        }

    def state(self) -> dict[str, Any]:
        """Everything but the packets, which the run folder keeps as they arrive."""
        counts = [self._offset, self._tried, self._good, self._window_tried, self._window_good]
        return {
            "counts": counts,
            "airtime_s": self._airtime_s,
            "surplus_s": self.surplus_s,
            "carry": "".join(map(str, self._carry.tolist())),
        }

    def restore(self, state: dict[str, Any], packets: bytes) -> None:
        self._offset, self._tried, self._good, self._window_tried, self._window_good = state["counts"]
        self._airtime_s = state["airtime_s"]
        self.surplus_s = state.get("surplus_s", 0.0)  # earlier releases stored none
        self._carry = np.array([int(bit) for bit in state["carry"]], np.uint8)
        self.store(packets)
