"""`simulate` on each kind of link, as a multiple of komm on the ideal one: `links.py [LINK...]`."""

import multiprocessing
import sys
import time
from functools import partial

import komm
import numpy as np
from threadpoolctl import threadpool_limits

import cophase
from cophase.process.tuning import tune_process

SENSORS, SYMBOLS = 10, 200
KOMM_BLOCKS = 256  # a call, at which komm is fastest
KOMM_CALLS = 100
IDEAL = {
    "sensors": SENSORS,
    "scheme": {"constellation": "16qam", "receiver": "kmeans", "pilot_symbols": 1, "data_symbols": SYMBOLS},
    "channel": {"data_snr_db": -5, "pilot_snr_db": 10},
}
TRACKING = {"scheme.pilot_symbols": 16, "scheme.cfo_tracking": True}
CLOSED_LOOP = TRACKING | {
    "scheme.sync": "calibrated",
    "channel.oscillators": "tcxo",
    "channel.block_period_s": 0.001,
    "blocks_per_round": 16,
}
OFDM = IDEAL | {"scheme": {"kind": "ofdm", "cophased": True, "constellation": "qpsk"}}
LINKS = {  # scenario, changes, target
    "ideal": (IDEAL, {}, 4),
    "offsets": (IDEAL, {"channel.cfo_ppm": 0.05}, 3),
    "doppler": (IDEAL, {"channel.doppler_hz": 100}, 2),
    "taps": (IDEAL, {"channel.taps": 4}, 2),
    "tracking": (IDEAL, TRACKING | {"channel.cfo_ppm": 2}, 0.8),
    "phase_noise": (IDEAL, {"channel.phase_noise_hz": 10}, 0.8),
    "em": (IDEAL, {"scheme.receiver": "em"}, 0.8),
    "ofdm": (OFDM, {"channel.taps": 6}, 0.3),
    "closed_loop": (IDEAL, CLOSED_LOOP, 0.1),
}
ROUNDS = {"closed_loop": 300, "ofdm": 30}


def komm_link():
    """The ideal link with the true gain given. The sensors' sum is one gain a block, so it is applied once.

    Returns the symbols sent and their error rate, as `cophase_link` does.
    """
    rng, qam = np.random.default_rng(1), komm.QAMConstellation(16)
    noisy, errors = komm.GaussianChannel(noise_power=1, rng=rng), 0
    for _ in range(KOMM_CALLS):
        links = noisy.transmit(np.zeros((KOMM_BLOCKS, SENSORS), complex))
        heard = noisy.transmit(10**0.5 * links)
        gain = (links * np.exp(-1j * np.angle(heard))).sum(axis=1, keepdims=True) * (
            10**-0.5 / qam.mean_energy()
        ) ** 0.5
        sent = rng.integers(16, size=(KOMM_BLOCKS, SYMBOLS))
        errors += np.count_nonzero(
            qam.closest_indices(noisy.transmit(gain * qam.indices_to_symbols(sent)) / gain) != sent
        )
    symbols = KOMM_CALLS * KOMM_BLOCKS * SYMBOLS
    return symbols, errors / symbols


def cophase_link(name, rounds):
    scenario, changes, _ = LINKS[name]
    ser = cophase.simulate(scenario, changes | {"rounds": rounds})["metrics"]["ser"]
    return ser["trials"], ser["value"]


def rate(link):
    """Millions of symbols a second of processor time, and their error rate."""
    with threadpool_limits(1):
        began = time.process_time()
        symbols, ser = link()
        return symbols / (time.process_time() - began) / 1e6, ser


def measure(names, times=5):
    """Each link takes turns with komm, so that a slow spell of the machine falls on both.

    Each has a new process, since komm's speed doubles once anything has made glibc keep freed memory. The baseline is
    komm as a plain script runs it. The faster figure is printed too.
    """
    new = multiprocessing.get_context("spawn").Pool
    with new(1) as plain, new(1, tune_process) as tuned:
        print(f"simulate, one core, in M symbols a CPU second; komm's SER is {plain.apply(komm_link)[1]:.3f}")
        for name in names:
            link, target = partial(cophase_link, name, ROUNDS.get(name, 100)), LINKS[name][2]
            with new(1) as own:
                own.apply(cophase_link, (name, 2))  # compiles
                jobs = (own, link), (plain, komm_link), (tuned, komm_link)
                turns = [[process.apply(rate, (job,)) for process, job in jobs] for _ in range(times)]
            (ours, ser), (theirs, _), (best, _) = np.median(turns, axis=0)
            figures = f"{ours:6.2f}, SER {ser:.4f}; komm {theirs:.1f}: {ours / theirs:.2f} times"
            figures += f" (with memory kept {best:.1f}: {ours / best:.2f})"
            verdict = "met" if ours >= target * theirs else "MISSED"
            print(f"  {name:12} {figures}; target {target}: {verdict}", flush=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - LINKS.keys():
        sys.exit(f"no such link: {', '.join(unknown)}; choose from {', '.join(LINKS)}")
    measure(sys.argv[1:] or LINKS)
