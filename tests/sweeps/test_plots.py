from cophase.sweeps.plots import draw, rendered, sweep_chart

SNR = "channel.data_snr_db"


def result(*rows):
    points = [
        {
            "values": {"case": case, SNR: snr},
            "metrics": {"ser": {"value": value, "low": value / 2, "high": value + 0.001}},
            "theory": {"ser": 0.1},
        }
        for case, snr, value in rows
    ]
    return {"keys": ["case", SNR], "points": points}


def test_the_numeric_key_runs_along_x_in_order():
    chart = sweep_chart(result(("a", 5, 0.1), ("a", 0, 0.2), ("b", 5, 0.3), ("c", 5, 0.4)), "ser")
    assert [curve.label for curve in chart.curves] == ["a", "b", "c"]
    assert [m[:2] for m in chart.curves[0].measured] == [(0, 0.2), (5, 0.1)]
    assert chart.curves[0].theory == [(0, 0.1), (5, 0.1)]


def test_a_point_with_no_errors_is_drawn_at_its_bound():
    axes = draw([sweep_chart(result(("a", 0, 0.2), ("a", 5, 0)), "ser")]).axes[0]
    assert [line.get_xydata().tolist() for line in axes.lines if line.get_marker() == "v"] == [[[5, 0.001]]]
    assert axes.get_yscale() == "log"


def test_names_stay_text():
    chart = sweep_chart(result((r"$\frac$", 0, 0.2), ("<b>名", 0, 0.1)), "ser")
    assert b"&lt;b&gt;" in rendered(draw([chart]), "svg")
