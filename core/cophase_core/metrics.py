"""What each metric is. Its title, its axis and the wording of its counts all follow from its declaration."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

from cophase_core.errors import BadInput, short_repr

Kind = Literal["rate", "mean", "share", "squared", "cost"]
Better = Literal["lower", "higher", "neither"]
Axis = Literal["errors", "costs", "squares", "unit", "linear"]
"""How a chart scales a metric.

- `errors`: logarithmic up to 1, with a floor for the counts of 0.
- `costs`: the same in a sweep whose values all lie from 0 to 1, and otherwise linear.
- `squares`: logarithmic with no upper end, unless a value is 0.
- `unit`: linear from 0 to 1.
- `linear`: linear over the values.
"""

LONGEST_TITLE = 60
"""In characters. So many fit along an axis."""
_AXES: dict[Kind, Axis] = {"rate": "linear", "mean": "linear", "share": "unit", "squared": "squares", "cost": "costs"}
_SPELT_AS_AN_ERROR_RATE = re.compile(r"(^|_)(ser|ber|error_rate|corruption_rate)$")


@dataclass(frozen=True)
class Declaration:
    """A metric's description of itself. Raises `BadInput` if a field is not valid."""

    name: str
    title: str
    kind: Kind
    better: Better

    def __post_init__(self) -> None:
        if not _is_title(self.title):
            raise self._refusal("title", f"one line of text, of at most {LONGEST_TITLE} characters")
        for field, choices in (("kind", get_args(Kind)), ("better", get_args(Better))):
            value = getattr(self, field)
            if not isinstance(value, str) or value not in choices:
                raise self._refusal(field, f"one of {', '.join(map(repr, choices))}")

    def _refusal(self, field: str, wanted: str) -> BadInput:
        given = short_repr(getattr(self, field))
        return BadInput(f"the metric {short_repr(self.name)} has {field}={given}; give {wanted}")

    @classmethod
    def of(cls, name: str, metric: object) -> "Declaration":
        """The declaration that a plug-in's class makes in its attributes."""
        fields: dict[str, Any] = {field: getattr(metric, field, None) for field in ("title", "kind", "better")}
        return cls(name, **fields)

    @classmethod
    def of_score(cls, name: str) -> "Declaration":
        """The declaration of an application's score."""
        return cls(name, name.replace("_", " ").strip().capitalize() or name, kind="mean", better="neither")

    @property
    def axis(self) -> Axis:
        if self.kind == "rate" and self.better == "lower":
            return "errors"
        return _AXES[self.kind]


def _is_title(title: object) -> bool:
    return isinstance(title, str) and title.isprintable() and bool(title.strip()) and len(title) <= LONGEST_TITLE


EFFICIENCY = "beamforming_efficiency"
"""The metric of the channel. It is scored beside those of any scheme whose frame `is_beamformed`."""
ARRAY_GAIN = "array_gain"
"""The ratio of powers at the first of a list of observers."""
MSE = "mse"
"""The metric whose trials are the estimates that a scheme's energy is spent on."""
VOTE_ERRORS = "vote_error_rate"
CLIPPING = "clipping_rate"
"""The share of a user's vectors that were scaled down to the sensor's power."""
VECTOR_RMS = "vector_rms"
MESSAGE_ERRORS = frozenset({"ser", "ber"})
"""A receiver that scores one of these decides on the message, so its blocks are scored as packets too."""
PER = "per"
THROUGHPUT = "throughput_bps"
DUTY_CYCLE = "duty_cycle"
BATTERY_DAYS = "battery_days"
OF_THE_BILL = (THROUGHPUT, DUTY_CYCLE, BATTERY_DAYS)
"""These are worked out for a segment, a run or a point, and no single round has them.

A sweep gives them at each crossing of a target.
"""

BUILT_IN = {
    declaration.name: declaration
    for declaration in (
        Declaration("ser", "Symbol error rate", kind="rate", better="lower"),
        Declaration("ber", "Bit error rate", kind="rate", better="lower"),
        Declaration("vector_ser", "Vector error rate", kind="rate", better="lower"),
        Declaration("word_error_rate", "Word error rate", kind="rate", better="lower"),
        Declaration("corruption_rate", "Share of corrupted blocks", kind="rate", better="lower"),
        Declaration("cut_search_rate", "Share of searches cut short", kind="rate", better="lower"),
        Declaration("iterations", "Mean iterations", kind="mean", better="lower"),
        Declaration("pilot_detection_rate", "Pilot detection rate", kind="rate", better="higher"),
        Declaration("identification_rate", "Identification rate", kind="rate", better="higher"),
        Declaration("risk", "Risk", kind="cost", better="lower"),
        Declaration("pd", "Probability of detection", kind="rate", better="higher"),
        Declaration("pf", "Probability of false alarm", kind="rate", better="lower"),
        Declaration("alarm_rate", "Share of blocks with an alarm", kind="rate", better="neither"),
        Declaration(MSE, "Mean squared error", kind="squared", better="lower"),
        Declaration("rmse", "Root mean squared error", kind="squared", better="lower"),
        Declaration(VOTE_ERRORS, "Share of votes against the majority", kind="rate", better="lower"),
        Declaration(CLIPPING, "Share of clipped vectors", kind="rate", better="lower"),
        Declaration(VECTOR_RMS, "RMS of the sensors' vectors", kind="squared", better="neither"),
        Declaration(EFFICIENCY, "Beamforming efficiency", kind="share", better="higher"),
        Declaration(ARRAY_GAIN, "Array gain at the first observer", kind="mean", better="neither"),
        Declaration(PER, "Packet error rate", kind="rate", better="lower"),
        Declaration(THROUGHPUT, "Throughput (bit/s)", kind="mean", better="higher"),
        Declaration(DUTY_CYCLE, "Duty cycle", kind="mean", better="lower"),
        Declaration(BATTERY_DAYS, "Battery life (days)", kind="mean", better="higher"),
    )
}


class Declarations:
    """The declarations of one run or sweep: those of its extra metrics, and the built-in ones.

    A plug-in's receiver may score a name that has none. That name is then its own title.
    """

    def __init__(
        self, extra: Iterable[Declaration] = (), *, scores: Iterable[str] = (), of_vectors: bool = False
    ) -> None:
        """The last two arguments say what a trial is.

        It is a round for the `scores` of an application. With `of_vectors`, it is one value for a squared error.
        """
        self._scores = frozenset(scores)
        self._of_vectors = of_vectors
        self.extra = {declaration.name: declaration for declaration in extra}
        self._all = BUILT_IN | self.extra

    @classmethod
    def stored_in(cls, result: Mapping[str, Any]) -> "Declarations":
        """The declarations of a run's summary or a sweep's result. They need no plug-in."""
        extra = (Declaration(**fields) for fields in result.get("declarations", ()))
        schemes = (segment["settings"]["scheme"] for segment in result.get("segments", ()))
        of_vectors = any("supplied" in keys and keys["length"] > 1 for keys in schemes)
        return cls(extra, scores=result.get("scores", ()), of_vectors=of_vectors)

    def stored_form(self) -> dict[str, Any]:
        """The key that `stored_in` reads. It is left out if there is no extra metric."""
        if not self.extra:
            return {}
        return {"declarations": [asdict(declaration) for declaration in self.extra.values()]}

    def title(self, name: str) -> str:
        if name in self._all:
            return self._all[name].title
        return name

    def heading(self, name: str) -> str:
        """The title, or an undeclared name written as words."""
        if name in self._all:
            return self._all[name].title
        return name.replace("_", " ").capitalize()

    def kind(self, name: str) -> Kind | None:
        if name in self._all:
            return self._all[name].kind
        return None

    def better(self, name: str) -> Better:
        if name in self._all:
            return self._all[name].better
        return "neither"

    def axis(self, name: str) -> Axis:
        if name in self._all:
            return self._all[name].axis
        if _SPELT_AS_AN_ERROR_RATE.search(name):
            return "errors"
        return "costs"

    def count(self, name: str, metric: Mapping[str, Any], pattern: str) -> str:
        """A reported metric's events and trials in a pattern. One that sums real values has only trials to show."""
        kind = self.kind(name)
        if name in self._scores:
            return f"{metric['trials']:,} rounds"
        if name == VECTOR_RMS:
            return f"{metric['trials']:,} vectors"
        if kind == "squared" and self._of_vectors and name not in self.extra:
            return f"{metric['trials']:,} values"
        if kind == "squared":
            return f"{metric['trials']:,} blocks"
        if name in OF_THE_BILL or not isinstance(metric["trials"], int):  # as in a share
            return ""
        if kind == "mean" and not isinstance(metric["errors"], int):
            return f"{metric['trials']:,} trials"
        return pattern.format(metric["errors"], metric["trials"])


def has_interval(name: str, metric: Mapping[str, Any]) -> bool:
    """False for a figure of one run's bill and for a score, which are added up and not estimated."""
    is_estimated = name in BUILT_IN and name not in OF_THE_BILL
    return is_estimated or metric["low"] != metric["high"]
