"""An `Application` in real processes: its slips, its entry point, its slowness, and its model under SIGKILL."""

import json
import os

import numpy as np
import pytest

import cophase
from cophase.plugin import register_application

from support.learning import AGES, REGRESSION, Ages, Regression, known_counts, plain_model, raising, slipping
from support.processes import advance, assert_whole, command, happenings, service_process

pytestmark = pytest.mark.slow

IDEAL = {"scheme.reporting": "ideal"}
PLUGIN = """
import time

from cophase.plugin import Application

time.sleep(1.5)


class Counting(Application):
    def start(self):
        return [0]

    def observe(self, sensor, model, clock):
        return [sensor]

    def update(self, model, estimate, clock):
        return model + estimate
"""


@pytest.fixture(autouse=True)
def registered(own_registry):
    register_application("regression", Regression)
    register_application("ages", Ages)


@pytest.mark.parametrize(
    ("method", "slip", "words"),
    [
        ("observe", lambda: np.ones(6), "for sensor 2 gave an array of shape (6,)"),
        ("observe", raising, "for sensor 2 raised KeyError('oops')"),
        ("update", lambda: np.full(7, np.nan), "gave NaN at index 0"),
        ("score", raising, "raised KeyError('oops')"),
    ],
)
def test_a_slip_ends_the_run_names_its_place_and_keeps_what_was_logged(method, slip, words, tmp_path):
    register_application("regression", slipping(method, slip))
    with pytest.raises(cophase.RunFailed) as raised:
        cophase.run(REGRESSION, IDEAL, out=tmp_path, sensors_per_process=4)
    assert str(raised.value).startswith(f"in round 5, `{method}` of the application 'regression' {words}")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["failures"] == [str(raised.value)]
    assert len(cophase.read_run(tmp_path)) == summary["rounds"] == 5
    assert np.load(tmp_path / "model.npy") == pytest.approx(plain_model(5), abs=1e-6)


def test_an_entry_point_names_an_application_whose_import_may_outlast_the_deadline(tmp_path):
    (tmp_path / "counting.py").write_text(PLUGIN)
    package = tmp_path / "counting-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: counting\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[cophase.applications]\ncounting = counting:Counting\n")
    scheme = AGES["scheme"] | {"application": "counting"}
    (tmp_path / "count.yaml").write_text(json.dumps({"sensors": 3, "rounds": 4, "deadline_s": 1, "scheme": scheme}))
    paths = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    done = command("run", "count.yaml", "--out", "run", "--json", cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths})
    assert not happenings(json.loads(done.stdout), "timeout")
    assert np.load(tmp_path / "run/model.npy") == pytest.approx([4 * (0 + 1 + 2)])


def test_an_unsuitable_scale_is_warned_of_once(tmp_path, caplog):
    cophase.run(REGRESSION, {"scheme.scale": 0.01}, out=tmp_path / "first")
    with cophase.Network(REGRESSION, {"scheme.scale": 0.02}, out=tmp_path / "second") as network:
        network.wait()
        network.stop()
    assert [message[:31] for message in caplog.messages] == [f"scheme.scale of {s} clips 100%" for s in (0.01, 0.02)]


def test_the_model_outlives_each_service(tmp_path):
    values = {"rounds": None, "rounds_per_s": 50, "channel.feedback_loss": 0.3, "channel.feedback_delay_rounds": 3}
    with cophase.Network(AGES, values, out=tmp_path, sensors_per_process=2) as network:
        for title in ("fusion-center", "channel-server", "broker"):
            advance(network.client, sensors=4)
            service_process(title).kill()
        advance(network.client, rounds=10, sensors=4)
        network.stop()
    summary = assert_whole(tmp_path)
    assert summary["scores"]["updates"] == summary["rounds"]
    for counts in known_counts(cophase.read_run(tmp_path)).T:
        assert (np.diff(counts[counts >= 0]) >= 0).all()
