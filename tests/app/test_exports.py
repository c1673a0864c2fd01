"""Results as data frames and LaTeX tables, and the conditions that a sweep states."""

import json
import shutil
import subprocess
import sys

import pandas
import pytest

import cophase
from cophase.sweeps.answer_charts import answered_chart
from cophase.sweeps.conditions import conditions_of
from cophase.sweeps.plots import draw

from support.processes import LIGHT
from support.released import RELEASED

SNR = "channel.data_snr_db"
AWKWARD = "[50% & $x_1^2$ #{\\} <λ>"


@pytest.fixture(scope="module")
def swept():
    cases = {"plain": {"sensors": 1}, AWKWARD: {"sensors": 40}}
    values = {"channel.calibration_error_deg": 5, "channel.rician_k": 9, "sweep.cases": cases}
    asked = {"target": {"ser": 0.2}, "baseline": {"case": "plain"}}
    return cophase.sweep(LIGHT, {SNR: [-10, 0, 10]}, values, max_blocks=160, workers=1, **asked)


@pytest.fixture(scope="module")
def summary():
    return cophase.simulate(LIGHT | {"rounds": 2, "events": [{"at_round": 1, "command": "kill", "sensors": [0]}]})


def test_a_sweep_gives_a_frame_of_each_table(swept):
    points = cophase.to_dataframe(swept)
    assert points.ser.tolist() == [point["metrics"]["ser"]["value"] for point in swept["points"]]
    assert points.ser_theory.dtype == float
    crossings = cophase.to_dataframe(swept, "crossings")
    assert crossings.status.tolist() == ["crosses", "unresolved"]  # ten runs cannot show a rate under 0.2
    assert crossings.value[0] == swept["crossings"][0]["value"]
    assert pandas.isna(crossings.value[1])
    assert cophase.to_dataframe(swept, "differences")[SNR].tolist() == [-10, 0, 10]


def test_a_run_gives_a_frame_of_each_table(summary):
    assert cophase.to_dataframe(summary).set_index("metric").loc["ser"].to_dict() == summary["metrics"]["ser"]
    assert cophase.to_dataframe(summary, "segments").active.tolist() == [LIGHT["sensors"], LIGHT["sensors"] - 1]


def test_a_released_result_is_exported():
    result = json.loads((RELEASED / "0.1.0/sweeps/finished/points.json").read_text())
    assert len(cophase.to_dataframe(result)) == cophase.to_latex(result).count(r"\\") - 1 == len(result["points"])


def test_without_pandas_the_error_says_what_to_install(summary, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        cophase.to_dataframe(summary)


def test_latex_gives_a_point_without_errors_as_its_bound():
    metrics = {"ser": {"value": 0, "low": 0, "high": 0.036}}
    point = {"values": {"sensors": 9}, "metric": "ser", "metrics": metrics, "upper_bound": True}
    assert r"9 & \textless{} $0.036$ & $0$ to $0.036$" in cophase.to_latex({"keys": ["sensors"], "points": [point]})


def test_latex_escapes_text_and_sets_numbers():
    metrics = {"ser": {"value": 1.5e-5, "low": -0.25, "high": 4321.0}}
    result = {"keys": ["case"], "points": [{"values": {"case": AWKWARD}, "metric": "ser", "metrics": metrics}]}
    assert cophase.to_latex(result).splitlines()[5] == (
        r"{[}50\% \& \$x\_1\textasciicircum{}2\$ \#\{\textbackslash{}\} \textless{}\ensuremath{\lambda}\textgreater{}"
        r" & $1.5 \times 10^{-5}$ & $-0.25$ to $4320$ \\"
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_table_compiles(swept, summary, tmp_path):
    tables = [cophase.to_latex(swept, name, caption=AWKWARD) for name in ("points", "crossings", "differences")]
    tables += [cophase.to_latex(summary), cophase.to_latex(summary, "segments", metrics=["ber"], label="tab:a_b")]
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "tables.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]))
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "tables.tex"], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"table": "points"}, "no table 'points'"),
        ({"metrics": ["sre"]}, "'sre' was not measured"),
        ({"label": "a}b"}, "use only letters"),
    ],
)
def test_what_a_result_lacks_is_refused(summary, arguments, said):
    with pytest.raises(cophase.BadInput, match=said):
        cophase.to_latex(summary, **arguments)


def test_the_conditions_are_what_the_points_share_and_what_has_an_effect(swept):
    settings, sampling = conditions_of(swept)
    assert {"calibration_error_deg=5", "fading=rayleigh", "seed=1"} <= set(settings.rstrip(".").split(", "))
    assert not any(name in settings for name in ("sensors", "data_snr_db", "rician_k"))
    assert sampling.startswith("Each point has 160 blocks in 10 runs that differ in calibration errors")


def test_a_constant_duty_cycle_is_drawn_on_an_axis_from_0(swept):
    duty_cycle = swept["points"][0]["metrics"]["duty_cycle"]["value"]
    (axes,) = draw([answered_chart(swept, "duty_cycle")]).axes
    assert axes.get_ylim() == pytest.approx((0, duty_cycle), rel=0.1)


def test_the_conditions_lie_under_the_legend(swept):
    figure = draw([answered_chart(swept, "ser")])
    figure.draw_without_rendering()
    (caption,) = figure.texts
    box = caption.get_window_extent()
    assert 0 < box.y0 < box.y1 < figure.axes[0].get_legend().get_window_extent().y0
    assert box.x1 < figure.bbox.x1
