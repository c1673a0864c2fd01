"""What the names of columns, and the labels of rows, usually mean."""

import re
from collections.abc import Iterable

from cophase_core.text import folded

SECONDS_IN = {
    spelling: seconds
    for seconds, spellings in (
        (1e-9, "ns nanos nanoseconds"),
        (1e-6, "us μs usec micros microseconds"),
        (1e-3, "ms msec millis milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (86400.0, "d day days"),
    )
    for spelling in spellings.split()
}
"""The length of each unit of time."""

DATE_NAMES = ("date", "datum", "fecha", "day")
SENSOR_NAMES = (
    *("sensor", "sensor id", "sensorid", "sensor name", "entity id", "device", "device id", "deviceid", "device name"),
    *("node", "node id", "nodeid", "mote id", "moteid", "station", "station id", "variable", "field", "topic", "id"),
)
VALUE_NAMES = ("value", "state", "reading", "measurement")
COUNTER_NAMES = (
    *("id", "#", "no", "nr", "index", "idx", "row", "record", "sample", "seq", "sequence", "entry id", "unnamed 0"),
    "table",
)
"""These four are as `words_of` gives them, the likeliest first."""

_TIME = re.compile(
    r"((unix|epoch|utc|local|elapsed|relative|sample|log) )?"
    r"(time|time ?stamp|date ?time|date and time|epoch|unixtime|elapsed|uptime|zeit|zeitstempel|uhrzeit|heure|hora)"
    r"( (utc|local|gmt|iso|unix|epoch)\b.*)?"
    r"|last (changed|updated)|(created|recorded|received|measured) at|(milli)?seconds|millis|micros"
)
_SUMMARY = re.compile(
    r"((grand|sub|daily|overall) ?)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|count|range"
    r"|min|max|minimum|maximum|std|sd|st(andar)?d? ?dev(iation)?|variance|var)( values?| of .*)?"
    r"|all|overall|sem|std ?err(or)?|standard error|mode|iqr|q[13]"
)
_UNIT = re.compile(
    r"(?![-+]?(inf|\d+([.,]\d+)? ?[%°]))([-\[(].*|.*[°%/²³].*)"
    r"|units?|ts|rn|avg|smp|min|max|tot|std|deg ?[cfk]?|rh|pp[mb]|lu?x|db\w{0,2}|utc|bar|psi"
    r"|[kmμunhcd]?(m|s|v|a|w|wh|pa|g|hz|l|bar)|[cfkh]|sec(ond)?s?|volts?|ft|feet|in|met(er|re)s?|celsius|percent"
    r"|counts?|bool(ean)?|(yy|dd|mm|hh)[-ymdhs:. ]+"
)
_CAMEL_UNIT = re.compile(r"(?<=[a-z])(Ms|Us|Ns|Secs?|Seconds|Millis|Micros)$")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


def words_of(name: str) -> str:
    """A name without its punctuation as well: `Sensor_ID` and `sensor-id` are `sensor id`."""
    return " ".join(re.findall(r"[^\W_]+|#", folded(name)))


def split_unit(name: str) -> tuple[str, str]:
    """The words of a name, and the unit in brackets at its end, if it has one."""
    name = _CAMEL_UNIT.sub(r" \1", name[:200])
    found = _BRACKETED.fullmatch(folded(name))
    if not found:
        return words_of(name), ""
    return words_of(found[1]), found[2].strip()


def time_unit(name: str) -> str:
    """The unit that a name such as `Time (ms)`, `time_ms` or `millis` states, or an empty text."""
    words, unit = split_unit(name)
    return next((word for word in (unit, words.rpartition(" ")[2]) if word in SECONDS_IN), "")


def is_time_name(name: str) -> bool:
    """Whether a column with this name holds times.

    `T` and `Ts` are often temperatures, so `t` needs a unit of time and `ts` small letters.
    """
    words, _ = split_unit(name)
    unit = time_unit(name)
    if unit:
        words = words.removesuffix(f" {unit}")
        if words in ("t", "ts") and name[0] == "t":
            return True
    return name == "ts" or bool(_TIME.fullmatch(words))


def is_usual_name(name: str) -> bool:
    """Whether headers often have this name, for something other than a measurement."""
    return is_time_name(name) or words_of(name) in (*DATE_NAMES, *SENSOR_NAMES, *VALUE_NAMES, *COUNTER_NAMES, "name")


def is_summary_label(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(split_unit(cell)[0]))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(folded(cell[:100])))


def are_units(cells: Iterable[str]) -> bool:
    """Whether each cell is a unit, or empty."""
    return all(map(is_unit, filter(None, cells)))
