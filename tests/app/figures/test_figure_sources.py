"""The figures whose sensors, bounds and axes are the sources' own."""

import math

import numpy as np
import pytest
from scipy import stats

from cophase.figures.catalog import chosen
from cophase.figures.context import StudyContext
from cophase.figures.learning import learnt_detection, operating_points
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.running import load_grid, run_grid
from cophase.theories.alignment import alignment_chances

SNR = "channel.data_snr_db"
FALLING = {
    "sensors": 3,
    "rounds": 6,
    "blocks_per_round": 200,
    "scheme": {
        "kind": "sensing",
        "detector": "jb",
        "primary": "mic_silent",
        "samples": 32,
        "primary_snr_db": [-3, 5, 5],
        "fusion": "window",
        "window": 200,
    },
    "events": [{"at_round": 3, "command": "set", "sensors": [0], "values": {"scheme.primary_snr_db": -7}}],
}


@pytest.fixture(scope="module")
def pool():
    with open_pool(1, None) as opened:
        yield opened


@pytest.fixture
def charts_of(pool, tmp_path):
    def charts(make, source, vary, **options):
        return make(StudyContext(load_grid(source, vary, {}, options), pool, tmp_path / "study"))

    return charts


@pytest.mark.parametrize(
    ("name", "vary", "places"),
    [
        # A word of n symbols carries k: 15/5 is 4.771 dB, 15/11 is 1.347, 31/15 is 3.153 and 63/43 is 1.659.
        ("reed-solomon-4.2", {"scheme.k": [5, 11]}, [14.771, 11.347]),
        ("reed-solomon-4.3", {"scheme.k": [15]}, [13.153]),
        ("reed-solomon-4.4", {"scheme.k": [43]}, [11.659]),
        # A symbol holds 4 to 8 bits: 15/36, 31/115, 63/306, 127/777 and 255/1784 symbols a bit.
        ("reed-solomon-4.5", {}, [6.198, 4.307, 3.136, 2.134, 1.551]),
        # Two sensors have twice the power of one, in each of four cases.
        ("zero-feedback-4", {}, [13.010] * 4),
    ],
)
def test_a_data_snr_of_10_db_lies_where_the_source_puts_it(name, vary, places, charts_of):
    [study] = chosen([name])
    vary = vary | ({"scheme.rule": ["llr"]} if name.startswith("reed") else {}) | {SNR: [10, 12]}
    [chart] = charts_of(study.charts, study.path, vary, max_blocks=2)
    curves = sorted(chart.curves, key=lambda curve: -curve.measured[0][0])
    assert [[m[0] for m in curve.measured] for curve in curves] == [
        pytest.approx([place, place + 2], abs=0.001) for place in places
    ]
    lines = [(curve.theory_line, place) for curve, place in zip(curves, places, strict=True) if curve.theory]
    assert lines
    for line, place in lines:
        assert len(line) > 8
        assert [x for x, _ in line] == pytest.approx(np.linspace(place, place + 2, len(line)), abs=0.001)


@pytest.mark.parametrize("number", [9, 10, 11, 12, 13])
def test_the_fusion_figures_have_jarque_bera_sensors(number):
    [study] = chosen([f"sensing-2.{number}"])
    assert {point.scenario.scheme.detector for point in study.grid(quick=True).points} == {"jb"}


def test_points_that_share_their_votes_count_what_a_sweep_counts(charts_of, pool, tmp_path):
    vary = {"scheme.fusion": ["average", "window", "discount", "optimal"], "scheme.cost_false": [0.1, 10]}
    scenario = FALLING | {"sweep": {"repeat": True, "from_round": 4, "min_errors": 0, "max_blocks": 1200}}
    [chart] = charts_of(operating_points, scenario, vary)
    swept = [point["metrics"] for point in run_grid(load_grid(scenario, vary, {}, {}), pool, None)["points"]]
    expected = [(found["pf"]["value"], found["pd"]["value"]) for found in swept]
    assert [m[:2] for curve in chart.curves for m in curve.measured] == expected
    assert len(set(expected)) > 2
    assert len(list((tmp_path / "votes").iterdir())) == 3


def test_kept_votes_are_used_again_unless_they_are_damaged_or_of_other_sensors(charts_of, tmp_path):
    def drawn(**changes):
        scenario = FALLING | changes | {"sweep": {"repeat": True}}
        return charts_of(learnt_detection, scenario, {"scheme.window": [100]}, max_blocks=2400)

    first = drawn()
    kept, damaged = sorted((tmp_path / "votes").iterdir())
    inode = kept.stat().st_ino
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert drawn() == first
    assert kept.stat().st_ino == inode
    assert drawn(seed=2) != first


def test_the_true_value_is_the_detectors_own_pd(charts_of):
    rng, times = np.random.default_rng(0), np.arange(32)

    def statistics(amplitude):
        carrier, start = rng.uniform(-0.25, 0.25, (20_000, 1)), rng.uniform(0, 2 * np.pi, (20_000, 1))
        phases = 2 * np.pi * carrier * times + 5 / 32 * np.sin(2 * np.pi * 32e3 / 6e6 * times + start)
        noise = rng.normal(0, 0.5**0.5, (20_000, 64)).view(complex)
        return stats.jarque_bera(np.abs(np.fft.fft(amplitude * np.exp(1j * phases) + noise)), axis=1).statistic

    threshold = np.quantile(statistics(0), 0.9)
    before, after = ((statistics(10 ** (snr_db / 20)) > threshold).mean() for snr_db in (-3, -7))
    scenario = FALLING | {"sweep": {"repeat": True}}
    [chart] = charts_of(learnt_detection, scenario, {"scheme.window": [200]}, max_blocks=24_000)
    learnt, true = chart.curves
    assert [x for x, _ in true.theory] == [0, 600, 600, 1200]
    # Four standard errors: each level rests on 6,000 votes, and each learnt value on 2,000.
    assert [y for _, y in true.theory] == pytest.approx([before, before, after, after], abs=0.03)
    assert [learnt.measured[2][:2], learnt.measured[5][:2]] == [
        (600, pytest.approx(before, abs=0.05)),
        (1200, pytest.approx(after, abs=0.05)),
    ]


@pytest.mark.parametrize(
    ("sensors", "arc_deg", "exact", "bound"),
    [(2, 45, 1 / 4, 15 / 64), (3, 45, 3 / 64, 22 / 512), (6, 45, 6 / 8**5, 43 / 8**6), (3, 180, 3 / 4, 1 / 2)],
)
def test_uniform_phases_align_as_worked_out_by_hand(sensors, arc_deg, exact, bound):
    assert alignment_chances(sensors, arc_deg) == pytest.approx((exact, bound), rel=1e-5)


@pytest.mark.parametrize("spread_rad", [0.01, 0.5, 1.5, 3])
def test_normal_phases_align_as_often_as_drawn_ones(spread_rad):
    phasors = np.exp(1j * np.random.default_rng(0).normal(0, spread_rad, (3, 200_000)))
    pairs = [np.real(phasors[i] * phasors[k].conj()) >= math.cos(math.pi / 2) for i, k in ((0, 1), (0, 2), (1, 2))]
    drawn = np.all(pairs, axis=0).mean(), (np.ptp(np.angle(phasors), axis=0) <= math.pi / 2).mean()
    assert alignment_chances(3, 90, spread_rad) == pytest.approx(drawn, abs=0.004)


def test_the_alignment_figure_measures_the_exact_value_and_the_lower_bound(charts_of):
    [study] = chosen(["alignment"])
    charts = charts_of(study.charts, study.path, {"sensors": [3]}, max_blocks=40_000)
    lines = [chart.curves[0].exact for chart in charts[:2]] + [chart.curves[0].theory for chart in charts[2:]]
    for chart, line, steady in zip(charts, lines, [3 / 64, 3 / 64, 22 / 512, 22 / 512], strict=True):
        measured, expected = np.array(chart.curves[0].measured)[:, 1], np.array(line)[:, 1]
        assert np.all(abs(measured - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / 40_000))
        assert measured[12:].mean() == pytest.approx(steady, rel=0.03)
        assert chart.line_names[0] == "lower bound"
