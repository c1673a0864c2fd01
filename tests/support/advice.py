"""A warning's advice as changes of keys, read from its words as a user would read them."""

import math
import re

from support.cases import choices

_KEY = r"(?:(?:scheme|channel)\.\w+|blocks_per_round)"
_KEYS = rf"{_KEY}(?:(?:, | or ){_KEY})*"
_FACTOR, _DECIBELS = 4, 6
"""By how much a user raises or lowers a key."""

ASKS_FOR_NO_CHANGE = {
    r"ha(s|ve) no effect": "removing such a key changes nothing, which is another law",
    r"compare it with|compare runs by|judge it on": "the user is to measure both",
    r"A real link needs|results with .* are optimistic|aliases into": "the truth is worse than the result",
    r"the results (are|may be) too good": "the advice makes the model more honest, and the result worse",
    r"scheme\.scale near their spread": "the sensors send more power than stated, and would lose it",
    r"keep scheme\.offset near|fill the gaps": "it is about the user's data",
    r"phase_noise_mask (begins at|ends at|has a peak)": "it is about the user's data sheet",
    r"is in (Hz|dBm|metres|seconds), (and|so)": "it is about a unit",
    r"reference_distance_m, |below the noise|than a sensor sends|than free space|have 3 to 10": "it doubts a budget",
    r"has no `sync`|cannot follow offsets|cannot lock": "it states a limit",
    r"channel\.observers|^the observer at": "it is about what the observers show, and no metric of the scheme",
    r"outlasts the \S+ snapshots|^\S+\.npy\b|links of the file": "it is about the user's links",
    r"^\S+\.csv\b": "it is about a file",
}
"""The warnings from which `changes` may read nothing, each with the reason."""


def changes(text, scenario):
    """Each change that a warning offers, as dotted keys with their values."""
    remedy = text.partition("; ")[2]
    found = []
    for key, value in re.findall(rf"set ({_KEY}) to `?(\w+)`?", remedy):
        found.append({key: int(value) if value.isdigit() else value})
    for key, count, other in re.findall(rf"set ({_KEY})(?:, with about (\d+) ({_KEY})|$)", remedy):
        values = [value for value in choices(scenario.scheme.kind)[key] if value != _value(scenario, key)]
        found += [{key: value} | ({other: int(count)} if other else {}) for value in values]
    for verb, keys in re.findall(rf"(raise|lower|a shorter) ({_KEYS})", remedy):
        found += [{key: _moved(scenario, key, up=verb == "raise")} for key in re.findall(_KEY, keys)]
    for words in re.findall(r"use (`\w+`(?:, or `\w+`)*)(?! with)", remedy):
        for word in re.findall(r"\w+(?=`)", words):
            found += [{key: word} for key, values in choices(scenario.scheme.kind).items() if word in values]
    if "use one pilot at a higher" in remedy:
        pilots = _value(scenario, "scheme.pilot_symbols")
        key = scenario.channel.key_for("pilot_snr_db")
        found.append({"scheme.pilot_symbols": 1, key: _value(scenario, key) + 10 * math.log10(pilots)})
    return found


def _value(scenario, key):
    settings = scenario.settings
    if key == "blocks_per_round":
        return scenario.round_blocks(settings)
    if key == "channel.block_period_s":
        return settings.period_s
    if key == "scheme.data_symbols" and settings.scheme.data_symbols is None:
        return settings.frame.samples_up
    if key == "channel.center_power_dbm":
        return settings.channel.link_ends()["pilot_snr_db"].power_dbm
    section, name = key.split(".")
    return getattr(getattr(settings, section), name)


def _moved(scenario, key, up):
    value = _value(scenario, key)
    if key.endswith(("_db", "_dbm")):
        return value + (_DECIBELS if up else -_DECIBELS)
    if up:
        return value * _FACTOR
    return max(value // _FACTOR, 1) if isinstance(value, int) else value / _FACTOR
