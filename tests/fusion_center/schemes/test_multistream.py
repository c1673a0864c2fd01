import numpy as np
import pytest

import cophase
from cophase_channel.air.noise import complex_normal
from cophase_core.dsp.constellations import constellation
from cophase_fusion.schemes.multistream import ml_detection as joint

from support.reference import assert_agrees, cases, measure


@pytest.mark.parametrize("case", cases("simulate", "multistream"))
def test_error_rates_match_the_reference(case):
    assert_agrees(case, case["blocks"] // 8)


@pytest.mark.parametrize(("name", "streams"), [("16qam", 4), ("8psk", 3), ("ook", 5), ("64qam", 2)])
@pytest.mark.parametrize("level", [0.5, 1.5])
def test_the_sphere_decoder_agrees_with_exhaustive_search(name, streams, level):
    rng, points = np.random.default_rng(3), constellation(name)
    gains = complex_normal(rng, (6, streams, streams)) * np.float32(level)
    sent = rng.integers(points.size, size=(6, streams, 40))
    samples = gains @ points.map(sent) + complex_normal(rng, sent.shape)
    found = joint.sphere(samples, gains, points)
    assert not found.cut.any()
    assert np.array_equal(found.labels, joint.exhaustive(samples, gains, points).labels)
    assert (found.labels != sent.swapaxes(1, 2)).any()


def test_one_stream_is_plain_cophasing():
    scheme = {"constellation": "qpsk", "receiver": "genie", "pilot_symbols": 2}
    scenario = {"rounds": 2, "scheme": scheme, "channel": {"data_snr_db": -12}}
    single = cophase.simulate(scenario, {"scheme.kind": "multistream", "scheme.antennas": 1})
    assert single["digest"] == cophase.simulate(scenario)["digest"]


def test_tracking_serves_several_streams():
    scheme = {"kind": "multistream", "constellation": "qpsk", "pilot_symbols": 16}
    scenario = {"scheme": scheme, "channel": {"cfo_ppm": 2}}
    assert measure(scenario, 500)["ser"]["value"] > 0.3
    assert measure(scenario, 2000, {"scheme.cfo_tracking": True})["ser"]["value"] < 0.01


@pytest.mark.parametrize(
    "scheme",
    [
        {"kind": "multistream", "constellation": "qpsk", "antennas": 3},
        {"constellation": "qpsk", "pilot_symbols": 16, "cfo_tracking": True, "receiver": "em"},
    ],
)
def test_a_file_arrives_while_sensors_leave_and_join(scheme, tmp_path):
    (tmp_path / "sent").write_bytes(np.random.default_rng(1).bytes(20_000))
    events = [{"at_round": 2, "command": "kill", "sensors": [1, 2]}, {"at_round": 4, "command": "start", "count": 3}]
    scenario = {"blocks_per_round": 16, "scheme": scheme, "events": events}
    summary = cophase.simulate(scenario, payload=tmp_path / "sent", out=tmp_path / "run")
    assert [segment["active"] for segment in summary["segments"]] == [10, 8, 11]
    assert (tmp_path / "run/received/sent").read_bytes() == (tmp_path / "sent").read_bytes()
