"""A user's program: a scheme written for one sensor, with no code for `sync`, runs under both loops."""

import json

import numpy as np

import cophase
from cophase.plugin import Burst, Cophasing, CophasingReceiver, Transmitter, constellation, register_scheme


class Cautious(Cophasing):
    """A sensor is silent in a fade, and backs off a little more with each round that it has sent."""

    kind: str = "cautious"
    least_pilot: float = 1.0


class CautiousTransmitter(Transmitter[Cautious]):
    def __init__(self):
        self.rounds = 0

    @staticmethod
    def modulate(scheme, message):
        return constellation(scheme.constellation).points[message]

    def transmit(self, heard):
        assert heard.pilots.shape == (heard.clock.blocks, 1, heard.scheme.pilot_symbols)
        self.rounds += 1
        link = heard.pilots.mean(axis=-1)
        size = (np.abs(link) > heard.scheme.least_pilot) * 0.99**self.rounds * (1 - 0.05 * heard.sensor)
        weights = (size * np.exp(-1j * np.angle(link))).astype(np.complex64)
        return Burst(heard.waveform * weights, weights)


register_scheme("cautious", Cautious, CautiousTransmitter, CophasingReceiver)

SCENARIO = {
    "sensors": 3,
    "rounds": 10,
    "blocks_per_round": 8,
    "scheme": {"kind": "cautious", "constellation": "qpsk", "data_symbols": 16, "pilot_symbols": 8},
    "channel": {"oscillators": "tcxo", "block_period_s": 0.001, "data_snr_db": 2, "pilot_snr_db": 15},
}
CALIBRATED = {"scheme.sync": "calibrated", "scheme.cfo_tracking": True, "channel.feedback_loss": 0.1}
ONE_BIT = {"scheme.sync": "one_bit", "scheme.cfo_tracking": True, "channel.fading_redraw": "never"}


def brief(summary):
    metrics = {name: [m["value"], m["errors"], m["trials"]] for name, m in summary["metrics"].items()}
    facts = {key: summary[key] for key in ("rounds", "blocks", "digest", "ok")}
    return facts | {"metrics": metrics, "energy": summary["energy"]["per_sensor"]}


if __name__ == "__main__":
    results = {
        "calibrated": cophase.simulate(SCENARIO, CALIBRATED, out="simulated"),
        "one_bit": cophase.simulate(SCENARIO, ONE_BIT),
        "replay": cophase.replay(folder="simulated"),
        "run": cophase.run(SCENARIO, CALIBRATED, out="ran", sensors_per_process=3),
    }
    print(json.dumps({name: brief(summary) for name, summary in results.items()}, indent=1))
