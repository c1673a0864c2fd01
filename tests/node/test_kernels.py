"""A sensor has every kernel that it can need before it joins."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from cophase_core.dsp import phase_model
from cophase_core.jit import kernel_sources

SCRIPT = """
import dataclasses, gc, json
import numpy as np
from numba.core.dispatcher import Dispatcher

import cophase
from cophase.plugin import Burst, Cophasing, CophasingReceiver, CophasingTransmitter, register_scheme
from cophase_core import registry
from cophase_core.protocol.codec import decode
from cophase_core.protocol.messages import DeliveredFeedback, Downlink, Grant, Uplink
from cophase_core.protocol.topics import Topics
from cophase_node.service import NodeService

SENSORS = 3
BLOCKS = 5
rng = np.random.default_rng(1)


class Odd(CophasingTransmitter):
    tracks_frequency = True

    def transmit(self, heard):
        pilots = np.asfortranarray(heard.pilots.astype(complex))[..., ::2]
        return super().transmit(dataclasses.replace(heard, pilots=pilots))

    def precode(self, waveform, weights):
        return Burst(np.asfortranarray((waveform * weights).real.astype(float)), weights.astype(complex))


def answers(scheme, faults):
    settings = cophase.load_scenario({"sensors": SENSORS, "scheme": scheme}).settings
    frame = settings.frame
    grants = [Grant(index=n, rank=n, life="a", since=0, fault={"fault": fault}) for n, fault in enumerate(faults)]
    node = NodeService(Topics("test"), SENSORS)
    sent = []
    node.send = lambda _, payload: sent.append(decode(payload, Uplink))
    feedback = []
    for round in range(2):
        pilots = rng.normal(size=(SENSORS, BLOCKS, frame.antennas_down, len(frame.pilots), 2)) @ [1, 1j]
        downlink = Downlink(
            seed=1, round=round, first_block=round * BLOCKS, blocks=BLOCKS, ticket="t", senders=SENSORS,
            samples_up=frame.samples_up, sensors=grants, pilots=pilots.astype(np.complex64), feedback=feedback,
            message=np.zeros((BLOCKS, frame.message_symbols), np.uint16),
            observations=np.ones((SENSORS, BLOCKS, frame.observed), np.float32), **settings.for_nodes,
        )
        node.receive("", downlink.encode(), False, 0)
        values = np.zeros((BLOCKS, frame.feedback), np.float32)
        feedback = [DeliveredFeedback(round=round, values=values, heard=np.ones((SENSORS, BLOCKS), bool))]
    return len(sent)


def compiled():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return sorted(f"{each.__name__}{signature}" for each in kernels for signature in each.signatures)


register_scheme("odd", Cophasing, Odd, CophasingReceiver)
NodeService(Topics("test"))
before = compiled()
tracked = {"pilot_symbols": 8, "cfo_tracking": True}
locked = tracked | {"sync": "calibrated"}
schemes = [{"kind": kind} for kind in registry.names("schemes")] + [
    tracked | {"pilot_symbols": 100},
    tracked | {"sync": "one_bit"},
    tracked | {"kind": "odd"},
    tracked | {"kind": "sensing", "reporting": "slots"},
    locked,
    locked | {"sounding_slots": 1, "feedback_bits": 3},
    locked | {"code": "convolutional", "preamble_symbols": 8, "antennas": 2},
    tracked | {"code": "convolutional", "constellation": "1024qam", "cooperation": "slots"},
    locked | {"kind": "odd"},
    locked | {"kind": "multistream", "antennas": 3},
    locked | {"kind": "aircomp"},
    locked | {"kind": "reed_solomon", "cophased": True},
    {"kind": "ofdm", "cophased": True},
    {"kind": "ofdm", "cophased": True, "refine": False},
    {"kind": "ofdm", "cophased": True, "cfo_tracking": True, "sync": "calibrated"},
]
faults = [["none"] * SENSORS, ["invert", "random_phase", "stuck_phase"]]
counts = [answers(scheme, each) for scheme in schemes for each in faults]
print(json.dumps({"before": before, "after": compiled(), "counts": counts}))
"""


@pytest.mark.slow
def test_no_scheme_fault_or_plug_in_needs_a_kernel_that_a_new_node_lacks():
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_DISABLE_JIT"}
    found = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment))
    assert set(found["counts"]) == {2}
    assert found["before"]
    assert found["after"] == found["before"]


def test_the_cache_watches_the_model_that_the_filters_compile():
    assert Path(phase_model.__file__) in kernel_sources("cophase_core")
