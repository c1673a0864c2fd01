"""Faults and live commands for a network on the bus, and what must hold after any series of them."""

import json
import random
from functools import partial

import cophase

from support.bus import Impairment
from support.bus_network import BusNetwork
from support.processes import assert_whole, happenings

SENSORS = 3
_COMMON = {"sensors": SENSORS, "rounds": 16, "blocks_per_round": 4, "rounds_per_s": 8, "deadline_s": 1}
_QPSK = {"constellation": "qpsk", "data_symbols": 20}
SCENARIOS = {
    "stateless": _COMMON | {"scheme": _QPSK | {"receiver": "power"}, "channel": {"data_snr_db": -5}},
    "tracking": _COMMON
    | {
        "scheme": _QPSK | {"receiver": "genie", "cfo_tracking": True, "pilot_symbols": 8},
        "channel": {"data_snr_db": -5, "cfo_ppm": 1, "drift_ppm": 0.1},
    },
    "closed loop": _COMMON
    | {
        "scheme": _QPSK | {"sync": "calibrated", "sounding_slots": 2, "cfo_tracking": True, "pilot_symbols": 8},
        "channel": {"data_snr_db": -5, "cfo_ppm": 1, "feedback_delay_rounds": 2, "feedback_loss": 0.2},
    },
    "learning": _COMMON
    | {"scheme": {"kind": "sensing", "detector": "bernoulli", "p_miss": 0.3, "p_false": 0.2, "fusion": "discount"}},
    "payload": _COMMON | {"rounds": 40, "scheme": _QPSK | {"data_symbols": 200}, "channel": {"data_snr_db": 15}},
}
SENSORS_LEARN = ("tracking", "closed loop")
PAYLOAD = random.Random(1).randbytes(1200)

ENDS_WITHIN_S = 150
"""After the last fault: 30 s for a sensor that never joins, 60 s for one that is never started, and the rounds."""


def _impair(network, size, **unit):
    network.bus.impairment = Impairment(**{key: size * value for key, value in unit.items()})


def _restart_server(network, size, how):
    if network.server.alive:
        getattr(network.bus, how)(network.server)
        network.bus.after(0.1 * size**2, network.start_server)


def _restart_center(network, size):
    if network.center.alive:
        network.kill_center()
        network.bus.after(0.1 * size**2, network.start_center)


def _freeze(network, process, size):
    network.bus.freeze(process)
    network.bus.after(0.3 * size, partial(network.bus.thaw, process))


def _on_node(action):
    def deal(network, size):
        if nodes := network.nodes:
            action(network, nodes[size % len(nodes)], size)

    return deal


def _command(command, fields=lambda size: {}):
    return lambda network, size: network.submit({"command": command, **fields(size)})


def _on_sensor(command, **fields):
    return _command(command, lambda size: {"sensors": [size % SENSORS], **fields})


MISHAPS = {
    "calm": _impair,
    "lose": partial(_impair, loss=0.05),
    "repeat": partial(_impair, repeats=0.15),
    "delay": partial(_impair, delay_s=0.15),
    "lose, repeat and delay": partial(_impair, loss=0.03, repeats=0.05, delay_s=0.05),
    "restart the broker": lambda network, size: network.bus.restart_broker(0.1 * size**2),
    "shut the broker down": lambda network, size: network.bus.shut_down_broker(0.1 * size**2),
    "kill the server": partial(_restart_server, how="kill"),
    "stop the server": partial(_restart_server, how="stop"),
    "kill the center": _restart_center,
    "freeze the server": lambda network, size: _freeze(network, network.server, size),
    "freeze the center": lambda network, size: _freeze(network, network.center, size),
    "freeze a node": _on_node(_freeze),
    "kill a node": _on_node(lambda network, node, _: network.bus.kill(node)),
}
COMMANDS = {
    "set": _command("set", lambda size: {"values": {"channel.pilot_snr_db": 10 + size}}),
    "set drift": _command("set", lambda size: {"values": {"channel.drift_ppm": 0.02 * size}}),
    "set delay": _command("set", lambda size: {"values": {"channel.feedback_delay_rounds": size}}),
    "set for one": _on_sensor("set", values={"channel.pilot_snr_db": 7}),
    "set later": _command("set", lambda size: {"values": {"channel.pilot_snr_db": 9}, "at_round": 2 * size + 2}),
    "mute": _on_sensor("mute"),
    "unmute": _on_sensor("unmute"),
    "random phase": _on_sensor("fault", fault="random_phase"),
    "late": _on_sensor("fault", fault="late", delay_s=0.2),
    "drop": _on_sensor("fault", fault="drop"),
    "no fault": _on_sensor("fault", fault="none"),
    "kill": _on_sensor("kill"),
    "start": _command("start"),
    "pause": _command("pause"),
    "step": _command("step", lambda size: {"rounds": size}),
    "resume": _command("resume"),
}
FAULTS = MISHAPS | COMMANDS
"""Each takes the network and a size."""
_HOLDING_UP_NODES = {"kill a node", "freeze a node", "lose", "lose, repeat and delay"}
"""A restarted server goes on without a sensor that these keep away, and logs no loss, as it never met it."""
SIZES = range(1, 7)
GAPS_S = (0, 0.001, 0.002, 0.003, 0.05, 0.1, 0.3, 0.7)


def play(name, faults, folder, *, seed=0, own_broker=True):
    """Deal each (gap, fault, size) to a run, let it end, and check it.

    Returns the number of faults dealt before it ended, its summary, and whether it was held to `simulate`'s digest.
    """
    payload = None
    if name == "payload":
        payload = folder / "payload.bin"
        payload.write_bytes(PAYLOAD)
    network = BusNetwork(SCENARIOS[name], folder / "run", payload=payload, seed=seed, own_broker=own_broker)
    network.bus.run(0 if own_broker else 1)
    dealt = []
    for gap_s, fault, size in faults:
        network.bus.run(gap_s)
        if _is_logged(network):
            break
        FAULTS[fault](network, size)
        dealt.append(fault)
    _let_end(network)

    summary = assert_whole(network.out)
    assert summary["finished"]
    if payload and (summary["ok"] or not {"random phase", "drop"}.intersection(dealt)):
        assert (network.out / "received" / payload.name).read_bytes() == PAYLOAD
    else:
        assert summary["rounds"] == network.scenario.rounds
    ids = [event["command"]["id"] for event in happenings(summary, "command")]
    assert len(ids) == len(set(ids)), "a command was applied twice"

    comparable = _is_scriptable(name, summary, dealt)
    if comparable:
        assert_scripted_alike(name, summary, folder)
    return len(dealt), summary, comparable


def assert_scripted_alike(name, summary, folder):
    """`simulate` reaches the same digest, with the logged commands as its events."""
    events = [event["command"] | {"at_round": event["round"]} for event in happenings(summary, "command")]
    payload = folder / "payload.bin" if name == "payload" else None
    assert summary["digest"] == cophase.simulate(SCENARIOS[name], {"events": events}, payload=payload)["digest"]


def _is_logged(network):
    return network.center.service.summary is not None


def _let_end(network):
    """Mend the broker, and do only what the status asks of a user: resume a pause, and start a sensor."""
    bus = network.bus
    bus.impairment = Impairment()

    def help_on():
        status = network.client.status or {}
        if status.get("state") == "paused":
            network.submit({"command": "resume"})
        elif status.get("waiting_for") == "a sensor that can transmit":
            network.submit({"command": "start", "sensors": [max([SENSORS, *status["sensors"]]) + 1]})
        elif "more sensor" in (status.get("waiting_for") or "") and not network.nodes:
            network.start_node()
        bus.after(1.5, help_on)

    def ended():
        for process in (network.server, network.center):
            assert process.error is None, process.error
        return _is_logged(network)

    help_on()
    try:
        bus.until(ended, ENDS_WITHIN_S)
    except AssertionError as error:
        error.add_note(json.dumps({k: v for k, v in (network.client.status or {}).items() if k != "settings"}))
        raise
    finally:
        network.kill_center()


def _is_scriptable(name, summary, dealt):
    """Whether sensors came and went only as the logged commands say, and lost nothing that they had learnt."""
    new_server = not {"kill the server", "stop the server"}.isdisjoint(dealt)
    if new_server and (name in SENSORS_LEARN or not _HOLDING_UP_NODES.isdisjoint(dealt)):
        return False
    asked, joined = set(range(SENSORS)), set()
    for event in summary["events"]:
        kind = event["command"]["command"] if event["event"] == "command" else event["event"]
        sensors = set(event.get("command", event).get("sensors", ()))
        if kind in ("loss", "timeout") or (kind == "join" and not sensors <= asked):
            return False
        if kind == "start" and not sensors.isdisjoint(asked):
            return False
        asked = asked | sensors if kind == "start" else asked - sensors if kind == "kill" else asked
        joined = joined | sensors if kind == "join" else joined - sensors if kind == "kill" else joined
    return joined == asked
