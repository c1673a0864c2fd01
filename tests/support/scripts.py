"""Scenarios and commands that the tests on the bus share with those in real processes."""

from support.processes import LIGHT

HELD = {"events": [{"at_round": 0, "command": "pause"}]}
LEARNING = LIGHT | {
    "scheme": {"kind": "sensing", "detector": "bernoulli", "p_miss": 0.3, "p_false": 0.2, "fusion": "discount"}
}
LIVE_SCRIPT = [
    ("set channel.data_snr_db=-8 1-2", {"command": "set", "values": {"channel.data_snr_db": -8}, "sensors": [1, 2]}),
    ("mute 0", {"command": "mute", "sensors": [0]}),
    ("fault random_phase 1", {"command": "fault", "fault": "random_phase", "sensors": [1]}),
    ("kill 3", {"command": "kill", "sensors": [3]}),
    ("unmute 0", {"command": "unmute", "sensors": [0]}),
    ("start count=2", {"command": "start", "count": 2}),
    ("set scheme.kind=tdma", {"command": "set", "values": {"scheme.kind": "tdma"}}),
]
"""Each command in the words of `cophase ctl`, and as JSON."""
