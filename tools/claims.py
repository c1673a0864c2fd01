"""Print the measurements of docs/claims.md and docs/sensing.md: `python tools/claims.py [GROUP...]`."""

import sys

import numpy as np

import cophase
from cophase.theories.alignment import alignment_chances

CHANNEL_KEYS = set(cophase.load_scenario({}).data()["channel"])


def link(sensors, **keys):
    channel = {key: keys.pop(key) for key in CHANNEL_KEYS & keys.keys()}
    return {"sensors": sensors, "scheme": keys, "channel": channel}


def points(scenario, metric, blocks, **vary):
    vary = {f"{'channel' if key in CHANNEL_KEYS else 'scheme'}.{key}": values for key, values in vary.items()}
    return cophase.sweep(scenario, vary or {"seed": [1]}, metric=metric, min_errors=0, max_blocks=blocks)["points"]


def rates(title, scenario, metric, blocks, **vary):
    found = [(point["values"].values(), point["metrics"][metric]) for point in points(scenario, metric, blocks, **vary)]
    print(title, *(f"{' '.join(map(str, at))}: {m['value']:.3g} ± {m['stderr']:.1g};" for at, m in found), flush=True)


def crossing(title, scenario, metric, blocks, target, snrs, shift_db=0):
    """The SNR at which a metric passes a target, between the two nearest points of a grid."""
    found = points(scenario, metric, blocks, data_snr_db=snrs)
    logs = np.log([max(point["metrics"][metric]["value"], 1e-9) / target for point in found])
    at, grid = np.flatnonzero(logs[:-1] * logs[1:] <= 0)[0], [point["values"]["channel.data_snr_db"] for point in found]
    share = logs[at] / (logs[at] - logs[at + 1])
    step, ends = grid[at + 1] - grid[at], [point["metrics"][metric] for point in found[at : at + 2]]
    # The two points share their draws, so their relative errors add.
    spread = np.dot([1 - share, share], [end["stderr"] / end["value"] for end in ends])
    stderr = spread * step / abs(logs[at] - logs[at + 1])
    print(title, f"{grid[at] + share * step + shift_db:.1f} ± {stderr:.1g} dB", flush=True)


def cophasing():
    blind, pam = ["genie", "kmeans"], link(5, constellation="4pam", pilot_snr_db=5)
    rates("4-PAM", pam, "ser", 200_000, data_snr_db=[0, 15], receiver=[*blind, "power"])
    rates("16-QAM", link(10), "ser", 50_000, receiver=blind)
    big = link(10, constellation="64qam", data_snr_db=8)
    rates("64-QAM", big, "ser", 50_000, data_symbols=[20, 200], receiver=[*blind, "multistart"])
    weak = link(10, pilot_snr_db=0, data_snr_db=10)
    rates(
        f"weak pilots, theory {cophase.theory(weak)['ser']:.3g}", weak, "ser", 20_000, receiver=["kmeans", "multistart"]
    )
    for name, snrs in (("16qam", [-10, -5, 0]), ("64qam", [0, 8])):
        soft = {"data_snr_db": snrs, "data_symbols": [20, 200], "receiver": ["kmeans", "em"]}
        rates(f"soft {name}", link(10, constellation=name), "ser", 50_000, **soft)
    rates("short 4-PAM", link(10, constellation="4pam", data_snr_db=-5), "ser", 100_000, data_symbols=[20, 200])
    rates("short 16-QAM", link(10, data_snr_db=-10, data_symbols=20), "ser", 20_000, receiver=blind)
    both = {"constellation": ["4pam", "16qam"], "data_snr_db": [-10, 10], "receiver": ["kmeans", "conventional_kmeans"]}
    rates("updates", link(10, pilot_snr_db=5), "iterations", 5000, **both)
    rates("OOK", link(5), "ser", 100_000, pilot_snr_db=[-5, 5], constellation=["ook", "bpsk"])
    for name, snr, pilot in (("bpsk", 0, 10), ("16qam", 0, 100), ("16qam", 0, 10), ("16qam", 0, 0), ("64qam", 10, 10)):
        bits = cophase.theory(link(5, constellation=name, data_snr_db=snr, pilot_snr_db=pilot), mi=True)
        print("information", name, snr, pilot, f"{bits['mi_csi']:.2f} {bits['mi_nocsi']:.2f}")
    tracked = link(10, constellation="qpsk", receiver="power", pilot_symbols=16, data_snr_db=-10)
    runs = tracked | {"rounds": 8, "blocks_per_round": 256, "sweep": {"repeat": True, "from_round": 4}}
    rates("tracking", runs, "ser", 200 * 1024, cfo_ppm=[0, 2, 20], cfo_tracking=[False, True])


def multistream():
    def streams(sensors, antennas, **keys):
        return link(sensors, kind="multistream", antennas=antennas, data_symbols=1000, **keys)

    for count in (1, 2, 4):
        bits = cophase.theory(streams(10, count, data_snr_db=-10), mi=True)
        print("information", count, *(f"{key} {bits[key]:.2f}" for key in ("mi_csi", "mi_estcsi", "mi_nocsi")))
    for receiver in ("genie", "iterative", "covariance"):
        crossing(f"K = 4, {receiver}", streams(10, 4, receiver=receiver), "vector_ser", 5000, 1e-3, "-6:2:2")
    for sensors, snrs in ((5, "2:6:2"), (20, "-14:-10:2")):
        crossing(f"K = 3, N = {sensors}", streams(sensors, 3), "vector_ser", 1_000_000 // sensors, 1e-3, snrs)
    for sensors, count, snrs in ((5, 2, [-10, 0]), (10, 2, [-15, -10]), (10, 4, [-15, -10, -5]), (20, 4, [-20, -12])):
        for point in points(streams(sensors, count, receiver="genie"), "ser", 10_000, data_snr_db=snrs):
            ser, theory = point["metrics"]["ser"], point["theory"]["ser"]
            ratio = f"{ser['value'] / theory:.2f} ± {ser['stderr'] / theory:.1g}"
            print(f"over the diagonal model, N = {sensors}, K = {count}", *point["values"].values(), ratio, flush=True)


def zero_feedback():
    def pair(kind="zero_feedback", **keys):
        return link(2, kind=kind, **{"cfo_redraw": "block", "cfo_ppm": 2, "data_snr_db": 5} | keys)

    grid = {"repetitions": [3, 4], "data_snr_db": [4, 5, 6, 7]}
    rates("zero feedback", pair(), "ber", 2_000_000, **grid)
    rates("TDMA", pair("tdma"), "ber", 2_000_000, **grid)
    for slots in (3, 4):
        crossing(f"TDMA, L = {slots}", pair("tdma", repetitions=slots), "ber", 1_000_000, 1e-2, "6:14:2")
    receivers = ["ml", "covariance", "energy"]
    for name, keys in (("full", {}), ("partial", {"cfo_ppm": 20}), ("uncorrelated", {"symbol_period_s": 4e-4})):
        rates(name, pair(**keys), "ber", 1_000_000, data_snr_db=[-5, 5], receiver=receivers)
    rates("L = 8", pair(symbol_period_s=4e-4, repetitions=8), "ber", 300_000, receiver=[*receivers[1:], "mixture"])
    rates("offsets", pair(data_snr_db=0), "ber", 1_000_000, cfo_ppm=[0, 2])
    for count in range(3, 7):
        exact, bound = alignment_chances(count, 45)
        print(f"alignment of {count}: {exact:.3g}, lower bound {bound:.3g}, ratio {bound / exact:.2f}")
    rates("USTM", pair("ustm", data_snr_db=17), "ber", 200_000, cfo_ppm=[0, 2, 20])


def sensing():
    for samples, snr, primary in ((16384, -20, "mic_soft"), (16384, -25, "mic_soft"), (4096, -27, "mic_soft")):
        one = link(1, kind="sensing", fusion="or", prior=1, samples=samples, primary_snr_db=snr, primary=primary)
        rates(f"{samples} at {snr}", one, "pd", 2**27 // samples, detector=["energy", "jb", "peak"])
    ten, lie = [round(1 - pd, 4) for pd in np.linspace(0.9, 0.3, 10)], {"command": "fault", "fault": "invert"}
    deaf = {"command": "set", "values": {"scheme.p_miss": 0.88}, "sensors": [0, 1, 2]}
    for title, p_miss, change, prior in (
        ("three", [0.05, 0.3, 0.5], None, 0.5),
        ("three, a liar", [0.1, 0.2, 0.3], lie | {"sensors": [0]}, 0.5),
        ("ten", ten, None, 0.5),
        ("ten, three go deaf", ten, deaf, 0.5),
        ("ten, a liar", ten, lie | {"sensors": [0]}, 0.5),
        ("ten, prior 0.1", ten, None, 0.1),
        ("ten weak", [0.7] * 10, None, 0.5),
    ):
        scenario = link(len(p_miss), kind="sensing", p_miss=p_miss, prior=prior)
        scenario |= {"rounds": 4, "blocks_per_round": 1000, "events": [change | {"at_round": 2}] if change else []}
        rules = ["optimal", "or", "and", "majority", "average", "window", "discount", "em"]
        rates(title, scenario | {"sweep": {"repeat": True, "from_round": 3}}, "risk", 200_000, fusion=rules)
    votes, ways = link(10, kind="sensing", p_miss=0.3, data_snr_db=-5), ["slots", "over_the_air"]
    rates("reporting", votes, "risk", 500_000, reporting=ways, fusion=["majority", "optimal"])
    for intervals in (100, 1000):
        change = {"intervals_before": intervals, "intervals_after": intervals}
        print("discount", intervals, cophase.theory(link(1, kind="sensing", discount=0.997, step_change=change)))


def soft_fusion():
    votes = link(10, kind="sensing", p_miss=0.3, reporting="slots", data_snr_db=-5)
    rules = ["optimal", "majority", "average", "window", "discount", "em", "cfar_em"]
    rates("combining", votes, "risk", 500_000, fusion=rules, combining=["hard", "soft"])
    ways, reports = ["ideal", "slots", "over_the_air"], ["hard", "soft"]
    faded = {"samples": 16, "primary_snr_db": 8, "primary_fading": "rayleigh"}
    for title, sensors, keys in (("default", 10, {}), ("at 20 dB", 10, {"data_snr_db": 20}), ("faded", 3, faded)):
        cases = [link(sensors, kind="sensing", reporting=way, report=sent, **keys) for way in ways for sent in reports]
        print(f"hard and soft in theory, {title}:", *(f"{cophase.theory(case)['risk']:.3f}" for case in cases))
    short = link(10, kind="sensing", report="soft", samples=64, primary_snr_db=-11)
    rates("blind", short, "risk", 200_000, reporting=ways, fusion=["optimal", "cfar_em"])


def ofdm():
    def plain(**keys):
        return link(1, kind="ofdm", **{"refine": False, "taps": 6, "detector": "genie"} | keys)

    blind = ["jb", "variance", "subspace", "centroid"]
    rates("detection", plain(), "pilot_detection_rate", 10_000, taps=[6, 26], data_snr_db=[0, 5], detector=blind)
    rates("blind", plain(data_snr_db=20), "ser", 10_000, taps=[6, 26], detector=["genie", *blind])
    for iterations in (0, 1):
        for placement in ("fixed", "dynamic"):
            scenario = plain(iterations=iterations, placement=placement)
            crossing(f"{placement}, {iterations}", scenario, "ser", 10_000, 1e-2, "16:24:2")
    rates("iterations", plain(data_snr_db=20), "ser", 10_000, iterations=[0, 1, 3])
    rates(
        "floor", plain(pilots=64, data_snr_db=60), "ser", 10_000, refine=[False, True], placement=["fixed", "dynamic"]
    )


def reed_solomon():
    def code(n, k, **keys):
        return link(1, kind="reed_solomon", n=n, k=k, cophased=False, fading="none", phase_spread_deg=45, **keys)

    for n, k, zetas in ((15, 5, [10, 20]), (15, 11, [20])):
        snrs = [zeta - 10 * np.log10(n / k) for zeta in zetas]
        rates(f"RS({n}, {k})", code(n, k, rule="llr"), "identification_rate", 10_000, data_snr_db=snrs)
    for n, k, snrs in ((15, 9, "12:20:1"), (31, 23, "15:23:1"), (63, 51, "18:25:1"), (255, 223, "25:31:1")):
        for rule in ("llr", "decode"):
            scenario, shift_db = code(n, k, rule=rule), 10 * np.log10(n / k)
            crossing(f"RS({n}, {k}) {rule}", scenario, "identification_rate", 60_000 // n, 0.9, snrs, shift_db)


if __name__ == "__main__":
    for group in (cophasing, multistream, zero_feedback, sensing, soft_fusion, ofdm, reed_solomon):
        if group.__name__ in sys.argv[1:] or not sys.argv[1:]:
            group()
