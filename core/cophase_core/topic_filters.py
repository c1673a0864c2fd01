"""MQTT topic filters that users give, and the names that they make of devices."""

from cophase_core.errors import short_repr

_LONGEST = 256


def checked_filter(text: str) -> str:
    """The text, if it is a filter that readings can be taken from. Raises `ValueError`."""
    levels = text.split("/")
    if not 0 < len(text) <= _LONGEST or not text.isprintable():
        raise ValueError(
            f"should be a topic filter of 1 to {_LONGEST} printable characters, such as home/+/temperature"
        )
    if any(len(level) > 1 and ("+" in level or "#" in level) for level in levels) or "#" in levels[:-1]:
        raise ValueError(f"{short_repr(text)} is not a topic filter; `+` must fill a level, and `#` the last one")
    if levels[0] == "$share":
        raise ValueError("a shared subscription would get only some of the readings; leave out `$share/<group>/`")
    if levels[0] in ("cophase", "+", "#") and set(levels[1:]) <= {"+", "#"} and "#" in levels:
        raise ValueError(f"{short_repr(text)} would take in the network's own samples; name a level, as in home/#")
    return text


def device_name(topic_filter: str, topic: str) -> str:
    """The levels of a matching topic that the wildcards stand for. With no such level, the whole topic."""
    wanted = topic_filter.split("/")
    levels = topic.split("/")
    if wanted[-1] == "#":
        wanted = wanted[:-1] + ["+"] * (len(levels) - len(wanted) + 1)
    return "/".join(level for level, own in zip(levels, wanted, strict=False) if own == "+") or topic
