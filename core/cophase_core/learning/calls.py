"""The calls of an application's methods. Whatever goes wrong in one becomes an error that says where."""

import copy
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from cophase_core import registry
from cophase_core.arrays import Reals
from cophase_core.errors import BadInput, BadKey, RunFailed, described, short_repr, suggest
from cophase_core.learning.application import Application, Examples
from cophase_core.learning.checks import BadVector, check_values, real_array
from cophase_core.rounds import Clock
from cophase_core.schemes.aircomp import Aircomp
from cophase_core.schemes.vectors import Vectors

_LARGEST_SCORE = 1e100
"""Sums of the squares of such values stay finite."""


def load_application(name: str) -> type[Application]:
    """The registered or installed application of that name. Raises `BadInput` if there is none that can be used."""
    available = registry.names("applications")
    if name not in available:
        remedy = f"install its plug-in, or call `register_application` first, or {suggest(name, available)}"
        raise BadInput(f"{short_repr(name)} is not among the applications installed here; {remedy}")
    return checked_application(name, registry.load("applications", name))


def checked_application(name: str, application: object) -> type[Application]:
    """A plug-in's class, once it is known to be whole. Raises `BadInput` otherwise."""
    if not (isinstance(application, type) and issubclass(application, Application)):
        remedy = "give a subclass of cophase.plugin.Application"
        raise BadInput(f"the application '{name}' is {short_repr(application)}; {remedy}")
    for method in ("start", "observe", "update"):
        if getattr(application, method) is getattr(Application, method):
            raise BadInput(f"the application '{name}' has no `{method}` method; add one")
    return application


class Calls:
    """One instance of a scheme's application. Each method gets copies, and its result is checked."""

    def __init__(self, scheme: Vectors) -> None:
        """Raises `BadKey` if the application is missing, or refuses its parameters."""
        self._name = scheme.application or ""
        self._parameters = scheme.parameters
        try:
            application = load_application(self._name)
        except BadInput as error:
            raise BadKey("scheme.application", str(error)) from error.__cause__
        try:
            self._instance = application(**copy.deepcopy(scheme.parameters))
        except BadInput as error:
            raise BadKey("scheme.parameters", str(error)) from None
        except (Exception, SystemExit) as error:
            problem = f"the application '{self._name}' cannot be made with {short_repr(scheme.parameters)}"
            raise BadKey("scheme.parameters", f"{problem}: {described(error)}") from error

    @classmethod
    def of(cls, scheme: Vectors, earlier: "Calls | None") -> "Calls":
        """The earlier instance while its parameters hold, and otherwise a new one. Raises `RunFailed`."""
        if earlier and (earlier._name, earlier._parameters) == (scheme.application, scheme.parameters):
            return earlier
        try:
            return cls(scheme)
        except BadKey as error:
            raise RunFailed(str(error)) from error.__cause__

    @property
    def uses_examples(self) -> bool:
        return bool(self._instance.uses_examples)

    def start(self, examples: Examples | None, length: int | None = None) -> Reals:
        """The first model, which must have that length if one is given. Every process must get the same."""
        culprit = f"`start` of the application '{self._name}'"
        remark = ""
        if examples:
            examples = examples._replace(features=examples.features[:0], labels=examples.labels[:0])
            remark = "; `start` gets no rows, as each process has others, so go by their shape and `classes` alone"
        try:
            return _vector(culprit, self._call(culprit, self._instance.start, examples), length)
        except RunFailed as error:
            raise RunFailed(f"{error}{remark}") from error.__cause__

    def observe(self, scheme: Aircomp, sensor: int, model: Reals, examples: Examples | None, clock: Clock) -> Reals:
        culprit = f"in round {clock.round}, `observe` of the application '{self._name}' for sensor {sensor}"
        given = self._call(culprit, self._instance.observe, examples, sensor, model.copy(), clock)
        is_positive = scheme.function == "geometric_mean"
        return _vector(culprit, given, scheme.length, is_positive=is_positive, otherwise=", or set scheme.length")

    def update(self, model: Reals, estimate: Reals, examples: Examples | None, clock: Clock) -> Reals:
        culprit = f"in round {clock.round}, `update` of the application '{self._name}'"
        given = self._call(culprit, self._instance.update, examples, model.copy(), estimate.copy(), clock)
        return _vector(culprit, given, len(model))

    def score_names(self, model: Reals, examples: Examples | None) -> tuple[str, ...]:
        return tuple(self._scores(f"`score` of the application '{self._name}'", model, examples))

    def score(self, names: tuple[str, ...], model: Reals, examples: Examples | None, clock: Clock) -> dict[str, float]:
        """The scores of these names, in their order."""
        culprit = f"in round {clock.round}, `score` of the application '{self._name}'"
        scores = self._scores(culprit, model, examples)
        if scores.keys() != set(names):
            problem = f"{culprit} gave {short_repr(list(scores))}, and {short_repr(list(names))} for the first model"
            raise RunFailed(f"{problem}; return the same names each time")
        for name, value in scores.items():
            if math.isnan(value) or abs(value) > _LARGEST_SCORE:
                raise RunFailed(f"{culprit} gave {value:g} for {short_repr(name)}; return finite numbers")
        return {name: scores[name] for name in names}

    def _scores(self, culprit: str, model: Reals, examples: Examples | None) -> dict[str, float]:
        given = self._call(culprit, self._instance.score, examples, model.copy())
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise RunFailed(f"{culprit} gave {short_repr(given)}; return numbers by name, such as {{'accuracy': 0.9}}")
        return {name: _number(culprit, name, value) for name, value in given.items()}

    def _call(self, culprit: str, method: Callable[..., Any], examples: Examples | None, *arguments: Any) -> Any:
        if examples:
            labels = examples.labels.astype(np.int64)
            self._instance.examples = examples._replace(features=examples.features.copy(), labels=labels)
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            raise RunFailed(f"{culprit} raised {described(error)}") from error


def _vector(
    culprit: str, given: object, length: int | None, *, is_positive: bool = False, otherwise: str = ""
) -> Reals:
    """A copy in double precision. `otherwise` is a further remedy for a wrong length."""
    try:
        values = real_array(given)
        if values.ndim != 1 or not len(values):
            raise BadVector(f"an array of shape {values.shape}; return one row of values, as `ravel` gives")
        if length not in (None, len(values)):
            raise BadVector(f"an array of shape {values.shape}; return one of shape ({length},){otherwise}")
        check_values(values, is_positive=is_positive)
    except BadVector as error:
        raise RunFailed(f"{culprit} gave {error}") from None
    return values.astype(float)


def _number(culprit: str, name: str, value: Any) -> float:
    if getattr(value, "ndim", None) == 0:  # of NumPy, or a tensor
        value = value.item()
    if not isinstance(value, Real):
        raise RunFailed(f"{culprit} gave {short_repr(value)} for {short_repr(name)}; return one real number")
    return float(value)
