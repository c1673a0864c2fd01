"""On any channel, an application and an Aggregator give the same model, and both runs replay."""

import numpy as np
import pytest

import cophase
from cophase.plugin import register_application

from support.cases import Cases, load
from support.learning import Regression, gradient

pytestmark = pytest.mark.slow

ROUNDS = 6


def is_for_gradients(scenario):
    scheme = scenario.scheme
    return not scheme.readings and scheme.function != "geometric_mean" and not scenario.channel.block_period_s


def test_both_interfaces_give_one_model_and_replay(own_registry, tmp_path_factory):
    register_application("regression", Regression)

    def law(case):
        # Lost and late models are what the two differ in.
        values = {"scheme.length": 7, "channel.feedback_loss": 0, "channel.feedback_delay_rounds": 1, "rounds": ROUNDS}
        scenario = load(case | values)
        folders = [tmp_path_factory.mktemp("run") for _ in range(2)]
        learning = {"scheme.application": "regression", "scheme.parameters": {"step": 1e-3}}
        summary = cophase.simulate(scenario, learning, out=folders[0])
        model = np.zeros(7)
        with cophase.Aggregator(scenario, out=folders[1]) as air:
            for _ in range(ROUNDS):
                model = model - 1e-3 * air.mean([gradient(sensor, model) for sensor in range(scenario.sensors)])
        assert (np.load(folders[0] / "model.npy") == model).all()
        assert summary["energy"]["total"] == air.summary()["energy"]["total"]
        assert [cophase.replay(folder)["match"] for folder in folders] == ["identical"] * 2

    Cases("users' vectors", is_for_gradients, thorough=False).check("aircomp", law)
