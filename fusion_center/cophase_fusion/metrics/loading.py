"""Finding a user's metric by name, and checking its class and its name."""

from collections.abc import Collection, Iterable
from numbers import Real

from cophase_core import registry
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.metrics import BATTERY_DAYS, BUILT_IN, Declaration
from cophase_fusion.metrics.counting import LARGEST_VALUE
from cophase_fusion.metrics.metric import Metric

_LONGEST_NAME = 60
_SUFFIXES = ("low", "high", "stderr", "errors", "trials", "theory", "exact", "bound", "floor")
"""Of the columns and the closed forms that go with a metric, as in `ser_low`."""
_OTHER_COLUMNS = frozenset(
    {
        *("round", "active", "blocks"),
        *("case", "seed", "sensors", "rounds", "blocks_per_round", "deadline_s", "scheme", "channel", "events"),
        *("stopped", "upper_bound", "ebn0_db", "total_snr_db", "runs", "settle_blocks", "approximate", "trends"),
    }
)
"""Of `read_run` and of a sweep's table."""


def load_metric(name: str) -> type[Metric]:
    """The registered or installed metric of that name. Raises `BadInput` if there is none that can be used."""
    if name in BUILT_IN:
        raise BadInput(f"'{name}' is built in, and is measured wherever it applies; remove it")
    available = registry.names("metrics")
    if name not in available:
        remedy = "install its plug-in, or call `register_metric` first"
        if available:
            remedy += f", or {suggest(name, available)}"
        raise BadInput(f"{short_repr(name)} is not among the metrics installed here; {remedy}")
    return checked_metric(name, registry.load("metrics", name))


def checked_metric(name: str, metric: object) -> type[Metric]:
    """A plug-in's class, once it is known to be whole. Raises `BadInput` otherwise."""
    check_name(name)
    if not (isinstance(metric, type) and issubclass(metric, Metric)):
        raise BadInput(f"the metric '{name}' is {short_repr(metric)}; give a subclass of cophase.plugin.Metric")
    declaration = Declaration.of(name, metric)
    if metric.measure is Metric.measure:
        raise BadInput(f"the metric '{name}' has no `measure` method; add one")
    ceiling = getattr(metric, "ceiling", None)
    if declaration.kind == "cost" and not _is_ceiling(ceiling):
        remedy = f"give the most that one trial can cost, from {1 / LARGEST_VALUE:g} to {LARGEST_VALUE:g}"
        raise BadInput(f"the metric '{name}' has ceiling={short_repr(ceiling)}; {remedy}")
    return metric


def check_same_kinds(stored: Iterable[Declaration]) -> None:
    """Raise `BadInput` unless the metrics of a stored run are at hand, and still count as its log does."""
    for declaration in stored:
        kind = load_metric(declaration.name).kind
        if kind != declaration.kind:
            problem = f"the metric '{declaration.name}' is now of the kind `{kind}`, and was `{declaration.kind}`"
            raise BadInput(f"{problem} when this run began; change it back, or choose another --out")


def check_no_clash(name: str, others: Iterable[str]) -> None:
    """Raise `BadInput` if a metric would share a column of a table with one of the others."""
    for other in others:
        if shared := _columns(name) & _columns(other):
            problem = f"the metric '{name}' and the metric '{other}' would both have a column `{min(shared)}`"
            raise BadInput(f"{problem}; choose another name")


def unmeasured_remedy(name: str, measured: Collection[str], extra: Collection[str]) -> str:
    """What to do about a name that is not among those `measured`. `extra` lists the scenario's extra metrics."""
    if name in extra:
        return "its `applies` method turns these settings down"
    if name == BATTERY_DAYS:
        return "give power.battery_mwh"
    if name in registry.names("metrics"):
        return "add it to `extra_metrics`"
    if not measured:
        return "leave it out"
    return suggest(name, measured)


def check_name(name: str) -> None:
    """Raise `BadInput` unless a user's metric may have this name."""
    is_plain = isinstance(name, str) and name.isidentifier() and name == name.lower()
    if not is_plain or len(name) > _LONGEST_NAME:
        remedy = f"use at most {_LONGEST_NAME} lower-case letters, digits and _"
        raise BadInput(f"{short_repr(name)} cannot name a metric; {remedy}")
    if name in BUILT_IN:
        raise BadInput(f"'{name}' is a built-in metric; choose another name")
    if name in _OTHER_COLUMNS:
        raise BadInput(f"'{name}' is a column in the tables of results; choose another name")
    check_no_clash(name, BUILT_IN)


def _columns(name: str) -> set[str]:
    return {name, *(f"{name}_{suffix}" for suffix in _SUFFIXES)}


def _is_ceiling(number: object) -> bool:
    return isinstance(number, Real) and 1 / LARGEST_VALUE <= float(number) <= LARGEST_VALUE
