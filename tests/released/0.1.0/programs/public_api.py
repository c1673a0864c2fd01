"""A user's program: it calls every name of the public API, and prints what it got as JSON."""

import json
from types import SimpleNamespace

import my_plugin
import numpy as np

import cophase
from cophase.plugin import AirSum, Ballot, Burst, Decisions, Estimate, Heard, Settings, Signal, Tally, Truth

SMALL = {"sensors": 3, "rounds": 3, "blocks_per_round": 32, "channel": {"data_snr_db": -5}}
QPSK = SMALL | {"scheme": {"constellation": "qpsk", "data_symbols": 8}}
VOTES = SMALL | {"scheme": {"kind": "sensing", "p_miss": 0.3, "fusion": "quorum", "fusion_options": {"least": 1}}}


def counts(result):
    return {name: [m["value"], m["errors"], m["trials"]] for name, m in result["metrics"].items()}


def brief(summary):
    return {key: summary[key] for key in ("rounds", "blocks", "digest", "ok")} | {"metrics": counts(summary)}


def refusal(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except (cophase.BadInput, cophase.RunFailed) as error:
        return type(error).__name__
    return None


def in_one_process():
    scenario = cophase.load_scenario(QPSK, {"seed": 5})
    yield "scenario", [scenario.seed, scenario.sensors, scenario.scheme.receiver, scenario.channel.pilot_snr_db]
    yield "simulate", brief(cophase.simulate(scenario, {"sensors": 2}, out="simulated", payload=None, record_mb=1))
    yield "replay", brief(cophase.replay("simulated"))
    yield "read_run", cophase.read_run("simulated")[-1]
    yield "theory", cophase.theory(QPSK, {"scheme.receiver": "genie", "scheme.constellation": "bpsk"}, mi=True)
    swept = cophase.sweep(QPSK, {"sensors": [1, 2]}, {"seed": 2}, metric="ber", min_errors=0, max_blocks=64, workers=1)
    yield "sweep", [[point["values"], point["blocks"], point["stopped"], counts(point)] for point in swept["points"]]
    yield "unknown key", refusal(cophase.load_scenario, {"sensor": 3})


def with_plugins():
    yield "estimator", brief(cophase.simulate(QPSK, {"scheme.receiver": "mean_magnitude"}))
    voted = cophase.simulate(VOTES)
    yield "rule", [brief(voted), voted["segments"][-1]["learnt"]]
    yield "rule over the air", brief(cophase.simulate(VOTES, {"scheme.reporting": "over_the_air"}))
    yield "scheme", brief(cophase.simulate(SMALL, {"scheme.kind": "repeat", "scheme.times": 3}))
    yield "scheme's theory", cophase.theory(SMALL, {"scheme.kind": "repeat"})
    yield "subclassed scheme", brief(cophase.simulate(QPSK, {"scheme.kind": "quiet"}))
    yield "scheme's check", refusal(cophase.simulate, SMALL, {"scheme.kind": "repeat", "scheme.times": 0})


def as_a_unit_test_would():
    """Builds what a plug-in is given, with positional arguments."""
    sensing, rule = cophase.load_scenario(VOTES).scheme, my_plugin.Quorum()
    yield "ballot", rule.decide(Ballot(sensing, (0, 1), np.array([[1, -1], [-1, -1], [0, 1]], np.int8))).tolist()
    yield "air sum", rule.decide_sum(AirSum(sensing, (0, 1), np.array([0.1, 1.9, 2.1]), 20.0)).tolist()

    settings = Settings(scheme=my_plugin.Repeat())
    scheme, radio = settings.scheme, settings.radio
    clock = SimpleNamespace(seed=1, round=0, first_block=0, blocks=1, rng=lambda *_: np.random.default_rng(1))
    message = np.array([[0, 3, 1, 2]], np.uint8)
    waveform = my_plugin.RepeatTransmitter.modulate(scheme, message)
    heard = Heard(scheme, radio, clock, 0, 0, 1, np.full((1, 1, 2), 1j, np.complex64), waveform, None, False)
    sent = my_plugin.RepeatTransmitter().transmit(heard)
    burst = Burst(sent.samples, sent.weights)
    truth = Truth(message, 2j * burst.weights[:, None], 2j * burst.weights[0], np.ones(1), {})
    signal = Signal(scheme, radio, clock, 2j * burst.samples[:, None], (0,), (0,), truth)
    receiver = my_plugin.RepeatReceiver()
    decisions = receiver.receive(signal)
    yield "signal", decisions.message.tolist()
    yield "score", {name: t.value for name, t in receiver.score(signal, Decisions(message ^ 1), truth).items()}
    yield "estimate", Estimate(np.ones(1), np.full(1, 4), message).iterations.tolist()

    tally = Tally(30, 400, 100, 20, 54, 120, 1600, True, 4) + Tally.of([0, 1, 2], 4)
    yield "tally", [tally.value, tally.stderr, tally.interval(), tally.blocks, tally.hit_blocks, tally.report()]


def in_real_processes():
    yield "run", brief(cophase.run(SMALL, {"scheme.kind": "repeat"}, out="ran", network="lab", sensors_per_process=3))
    held = QPSK | {"rounds": None, "events": [{"at_round": 1, "command": "pause"}]}
    with cophase.Network(held, {"seed": 3}, out="live", sensors_per_process=3) as network:
        network.client.wait_until(lambda status: status["state"] == "paused", timeout_s=120)
        with cophase.Client(network.broker, "default", timeout_s=120) as client:
            status = client.status()
            yield "status", [status["state"], status["round"], status["sensors"]]
            yield "send", client.send("set", values={"channel.data_snr_db": -8})
            yield "request", client.request({"command": "mute", "sensors": [0], "id": "first"})
            yield "refused", refusal(client.send, "kill", sensors=[9])
            client.send("step", rounds=2)
            yield "wait_for_round", counts(client.wait_for_round(2, timeout_s=120))
            yield "results", [[result["round"], result["active"]] for result in client.results(1, 2)]
            yield "events", [event["command"]["command"] for event in client.events() if "command" in event][-3:]
        yield "stop", brief(network.stop())
        yield "wait", [network.wait(timeout_s=120)["finished"], network.out.name]


if __name__ == "__main__":
    parts = (in_one_process, with_plugins, as_a_unit_test_would, in_real_processes)
    print(json.dumps({name: value for part in parts for name, value in part()}, indent=1))
