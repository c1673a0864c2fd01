"""A small regression that sensors solve together, with its solution in plain NumPy, and an application that tells."""

import numpy as np

from cophase.plugin import Application

SENSORS = 4
_rng = np.random.default_rng(5)
_INPUTS = _rng.normal(size=(8, 20, 7))
_OUTPUTS = _INPUTS @ _rng.normal(size=7) + _rng.normal(0, 0.3, (8, 20))
LOCKED = {
    "scheme.sync": "calibrated",
    "scheme.cfo_tracking": True,
    "scheme.pilot_symbols": 16,
    "channel.oscillators": "tcxo",
    "channel.block_period_s": 1e-3,
}


def gradient(sensor, model):
    return _INPUTS[sensor].T @ (_INPUTS[sensor] @ model - _OUTPUTS[sensor]) / 20


def plain_model(rounds, senders=lambda _: range(SENSORS), votes=False, step=0.1):
    model = np.zeros(7)
    for round in range(rounds):
        gradients = np.array([gradient(sensor, model) for sensor in senders(round)])
        if votes:
            model = model - step * np.where(2 * (gradients > 0).sum(axis=0) > len(gradients), 1, -1)
        else:
            model = model - step * gradients.mean(axis=0)
    return model


class Regression(Application):
    def __init__(self, step=0.1):
        self.step = step

    def start(self):
        return np.zeros(7)

    def observe(self, sensor, model, clock):
        return gradient(sensor, model)

    def update(self, model, estimate, clock):
        return model - self.step * estimate

    def score(self, model):
        return {"residual": np.mean((_INPUTS @ model - _OUTPUTS) ** 2), "first": model[0]}


class Ages(Application):
    """The model counts the updates, and holds the count that each sensor knew in the last round, or −1."""

    def start(self):
        return np.zeros(1 + SENSORS)

    def observe(self, sensor, model, clock):
        return np.eye(1 + SENSORS)[1 + sensor] * (model[0] + 1)

    def update(self, model, estimate, clock):
        return [model[0] + 1, *(np.rint(estimate[1:]) - 1)]

    def score(self, model):
        return {"updates": model[0], **{f"knew_{sensor}": model[1 + sensor] for sensor in range(SENSORS)}}


REGRESSION = {"sensors": SENSORS, "rounds": 30, "scheme": {"kind": "aircomp", "application": "regression", "scale": 2}}
AGES = {
    "sensors": SENSORS,
    "rounds": 30,
    "scheme": {"kind": "aircomp", "application": "ages", "function": "sum", "reporting": "ideal"},
}


def known_counts(rows):
    """(rounds, sensors) from the rows of a run of `Ages`."""
    return np.array([[row[f"knew_{sensor}"] for sensor in range(SENSORS)] for row in rows])


def raising():
    raise KeyError("oops")


def slipping(method, slip):
    """`Regression`, of which a method gives what `slip` does in round 5, and for sensor 2."""

    class Slipping(Regression):
        round = None

        def observe(self, sensor, model, clock):
            if (method, sensor, clock.round) == ("observe", 2, 5):
                return slip()
            return super().observe(sensor, model, clock)

        def update(self, model, estimate, clock):
            self.round = clock.round
            if (method, clock.round) == ("update", 5):
                return slip()
            return super().update(model, estimate, clock)

        def score(self, model):
            if (method, self.round) == ("score", 5):
                return slip()
            return super().score(model)

    return Slipping
