"""The risks of fusing votes, worked out without cophase, and the measurement to compare them with."""

import itertools

import numpy as np

import cophase

DRAWS = 100_000


def settled(scheme, **keys):
    """The risk in blocks 6,000 to 12,000, with its standard error and what was learnt by the end."""
    mark = {"at_round": 6, "command": "set", "values": {"scheme.window": 401}}  # starts a segment, and no more
    scenario = {"sensors": np.size(scheme.get("p_miss")), "rounds": 12, "blocks_per_round": 1000} | keys
    scenario |= {"scheme": {"kind": "sensing"} | scheme, "events": [*keys.get("events", []), mark]}
    last = cophase.simulate(scenario)["segments"][-1]
    assert (last["from_round"], last["to_round"]) == (6, 11)
    return last["metrics"]["risk"] | {"learnt": last.get("learnt")}


def heard(rates, data_snr=1, pilot_snr=10):
    """After a slot: BPSK in Rayleigh fading with an estimated phase (Proakis, appendix C)."""
    wrong = (1 - (1 + 1 / data_snr) ** -0.5 * (1 + 1 / pilot_snr) ** -0.5) / 2
    return wrong + np.asarray(rates) * (1 - 2 * wrong)


def bayes_risk(pd, pf, prior=0.5, cost_miss=1):
    """By listing every pattern of votes."""
    patterns = np.array(list(itertools.product([False, True], repeat=len(pd))))
    present, absent = (np.where(patterns, p, 1 - np.asarray(p)).prod(axis=1) for p in (pd, pf))
    return np.minimum(cost_miss * prior * present, (1 - prior) * absent).sum()


def arrivals(rng, data_snr_db, pilot_snr_db):
    """(DRAWS, sensors): the in-phase amplitudes of Rayleigh links, each turned against its noisy pilot's phase."""
    shape = (2, DRAWS, len(data_snr_db), 2)
    link, noise = rng.normal(0, np.sqrt(0.5), shape).view(complex)[..., 0]
    pilot = 10 ** (np.asarray(pilot_snr_db) / 20) * link + noise
    return 10 ** (np.asarray(data_snr_db) / 20) * (link * pilot.conj()).real / np.abs(pilot)


def air_levels(pd, pf, data_snr_db=0, pilot_snr_db=10, symbols=(-1, 1)):
    """(2, DRAWS): draws of the sum over the air with the primary present, and absent."""
    rng = np.random.default_rng(0)
    amplitudes = arrivals(rng, np.broadcast_to(data_snr_db, len(pd)), pilot_snr_db)
    sent = (np.where(rng.random(amplitudes.shape) < p, symbols[1], symbols[0]) for p in (pd, pf))
    return np.array([(amplitudes * each).sum(axis=1) + rng.normal(0, np.sqrt(0.5), DRAWS) for each in sent])


def air_risk(pd, pf, prior=0.5, cost_miss=1, **links):
    """With the best threshold on the sum."""
    return least_risk(*air_levels(pd, pf, **links), prior, cost_miss)


def least_risk(present, absent, prior=0.5, cost_miss=1):
    """With the best threshold on a statistic, from its draws with the primary present and absent."""
    present, absent = np.sort([present, absent])
    levels = np.linspace(absent[0], present[-1], 400)
    missed, quiet = (np.searchsorted(each, levels) / DRAWS for each in (present, absent))
    return (cost_miss * prior * missed + (1 - prior) * (1 - quiet)).min()
