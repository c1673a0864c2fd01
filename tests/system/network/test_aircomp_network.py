"""Over-the-air computation in real processes."""

import numpy as np
import pytest

import cophase

from support.motes import mote_scenario

pytestmark = pytest.mark.slow


def test_four_processes_average_temperatures_though_the_center_is_not_told_that_some_stop(tmp_path):
    scenario, readings = mote_scenario(tmp_path)
    summary = cophase.run(scenario | {"deadline_s": 60}, out=tmp_path / "run")
    assert summary["digest"] == cophase.simulate(scenario)["digest"]
    rows = np.genfromtxt(tmp_path / "run/estimates.csv", delimiter=",", names=True)
    means = np.nanmean(readings, axis=0)
    assert rows["truth"] == pytest.approx(means)
    assert np.array_equal(rows["sensors"], np.isfinite(readings).sum(axis=0))
    assert summary["metrics"]["rmse"]["value"] == pytest.approx(np.sqrt(np.mean((rows["estimate"] - means) ** 2)))
    assert 0.2 < summary["metrics"]["rmse"]["value"] <= 0.35
    assert cophase.replay(tmp_path / "run")["ok"]
