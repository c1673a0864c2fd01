"""`simulate` on each kind of link, as a multiple of komm on the ideal one, and of another checkout if one is given."""

import argparse
import multiprocessing
import statistics
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import komm
import numpy as np
from checkouts import RELEASE, Checkout, CheckoutError
from timed_simulation import timed

from cophase.process.tuning import tune_process

SENSORS = 10
SYMBOLS = 200
KOMM_BLOCKS = 256  # a call, at which komm is fastest
KOMM_CALLS = 100
REPEATS = 5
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


class Link(NamedTuple):
    """A row of the benchmark, and its target."""

    scenario: dict
    changes: dict
    release_times_komm: float
    """The speed of `RELEASE`, as a multiple of komm's. It varies with the processor, and this is the low end."""
    target_times_release: float = 1
    rounds: int = 100


LINKS = {
    "ideal": Link(IDEAL, {}, release_times_komm=4.7),
    "offsets": Link(IDEAL, {"channel.cfo_ppm": 0.05}, release_times_komm=2.0),
    "doppler": Link(IDEAL, {"channel.doppler_hz": 100}, release_times_komm=1.3),
    "taps": Link(IDEAL, {"channel.taps": 4}, release_times_komm=1.5),
    "tracking": Link(IDEAL, TRACKING | {"channel.cfo_ppm": 2}, release_times_komm=0.6, target_times_release=2.5),
    "phase_noise": Link(IDEAL, {"channel.phase_noise_hz": 10}, release_times_komm=1.1),
    "em": Link(IDEAL, {"scheme.receiver": "em"}, release_times_komm=1.2),
    "ofdm": Link(OFDM, {"channel.taps": 6}, release_times_komm=0.18, target_times_release=2, rounds=30),
    "closed_loop": Link(IDEAL, CLOSED_LOOP, release_times_komm=0.09, target_times_release=4, rounds=300),
    "closed_loop_1_block": Link(
        IDEAL, CLOSED_LOOP | {"blocks_per_round": 1}, release_times_komm=0.012, target_times_release=4, rounds=1000
    ),
}


def komm_link():
    """The ideal link with the true gain given. The sensors' sum is one gain a block, so it is applied once.

    Returns the number of symbols sent, and their error rate.
    """
    rng = np.random.default_rng(1)
    qam = komm.QAMConstellation(16)
    noisy = komm.GaussianChannel(noise_power=1, rng=rng)
    amplitude = (10**-0.5 / qam.mean_energy()) ** 0.5
    errors = 0
    for _ in range(KOMM_CALLS):
        links = noisy.transmit(np.zeros((KOMM_BLOCKS, SENSORS), complex))
        heard = noisy.transmit(10**0.5 * links)
        gain = amplitude * (links * np.exp(-1j * np.angle(heard))).sum(axis=1, keepdims=True)
        sent = rng.integers(16, size=(KOMM_BLOCKS, SYMBOLS))
        errors += np.count_nonzero(
            qam.closest_indices(noisy.transmit(gain * qam.indices_to_symbols(sent)) / gain) != sent
        )
    symbols = KOMM_CALLS * KOMM_BLOCKS * SYMBOLS
    return symbols, errors / symbols


def measure(names, other=None):
    """Print the figures of some links, beside komm's and those of an `other` checkout.

    Each has a new process, since komm's speed doubles once anything has made glibc keep freed memory. The baseline is
    komm as a plain script runs it. The faster figure is printed too.
    """
    checkouts = {"ours": Checkout(Path(__file__).parents[1])}
    is_release = False
    if other is not None:
        checkouts["other"] = other
        is_release = other.is_release()
        print(f"the other checkout is {other.path}, {describe(other)}")
    new_pool = multiprocessing.get_context("spawn").Pool
    with new_pool(1) as plain, new_pool(1, tune_process) as tuned:
        print(f"simulate, one core, in M symbols a CPU second; komm's SER is {plain.apply(komm_link)[1]:.3f}")
        baselines = {
            "komm": partial(plain.apply, timed, (komm_link,)),
            "tuned komm": partial(tuned.apply, timed, (komm_link,)),
        }
        for name in names:
            timings = take_turns(LINKS[name], checkouts, baselines)
            report(name, timings, is_release)


def describe(checkout):
    if checkout.is_release():
        return f"release {RELEASE}"
    return f"version {checkout.version}; its sources are not those of release {RELEASE}, so no target applies to it"


def take_turns(link, checkouts, baselines):
    """The timings of each checkout and baseline. They alternate, so that a slow spell of the machine falls on all."""
    with ExitStack() as stack:
        jobs = {}
        for name, checkout in checkouts.items():
            simulate = stack.enter_context(checkout.simulator())
            simulate(link.scenario, link.changes | {"rounds": 3})  # compiles
            jobs[name] = partial(simulate, link.scenario, link.changes | {"rounds": link.rounds})
        jobs |= baselines
        timings = {name: [] for name in jobs}
        for _ in range(REPEATS):
            for name, job in jobs.items():
                timings[name].append(job())
    return timings


def report(name, timings, is_release):
    """Print a link's medians. The release itself is the better yardstick, so if it was timed the verdict is by it."""
    link = LINKS[name]
    rates = {who: statistics.median(each.msymbols_per_s for each in timings[who]) for who in timings}
    multiples = {who: rates["ours"] / rate for who, rate in rates.items()}
    print(f"  {name}: {rates['ours']:.3g}, SER {timings['ours'][0].ser:.4f}")

    beside_komm = f"{multiples['komm']:.3g} times komm's {rates['komm']:.1f}"
    beside_komm += f" (with memory kept, {multiples['tuned komm']:.3g} times {rates['tuned komm']:.1f})"
    if not is_release:
        beside_komm += verdict(multiples["komm"], link.release_times_komm * link.target_times_release)
    print(f"    {beside_komm}", flush=True)

    if "other" in timings:
        beside_other = f"{multiples['other']:.2f} times the other checkout's {rates['other']:.3g}"
        beside_other += f" (SER {timings['other'][0].ser:.4f})"
        if is_release:
            beside_other += verdict(multiples["other"], link.target_times_release)
        print(f"    {beside_other}", flush=True)


def verdict(multiple, target):
    if multiple >= target:
        return f"; target {target:.3g}: met"
    return f"; target {target:.3g}: MISSED"


def parse_arguments(description, noun, choices):
    """The chosen names, or all of them, and the checkout to compare with, if any."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--against", metavar="PATH", help="another checkout of cophase to compare the links with")
    parser.add_argument("names", nargs="*", metavar=noun.upper(), help=f"any of {', '.join(choices)}; all by default")
    arguments = parser.parse_intermixed_args()
    for name in arguments.names:
        if name not in choices:
            parser.error(f"no such {noun}: {name}; choose from {', '.join(choices)}")
    other = None
    if arguments.against is not None:
        other = Checkout(arguments.against)
    return arguments.names or list(choices), other


if __name__ == "__main__":
    try:
        measure(*parse_arguments(__doc__, "link", LINKS))
    except CheckoutError as error:
        sys.exit(f"error: {error}")
