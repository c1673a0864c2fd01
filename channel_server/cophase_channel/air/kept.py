"""Results that hold from round to round, for as long as the seed, the settings and the senders do."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Plan

Result = TypeVar("Result")


class _Call(NamedTuple, Generic[Result]):
    plan: Plan
    inputs: Inputs | None
    result: Result


class Kept(Generic[Result]):
    """A function of a plan and its files that keeps its last result, until the plan's conditions change."""

    def __init__(self, compute: Callable[[Plan, Inputs | None], Result]) -> None:
        self._compute = compute
        self._last: _Call[Result] | None = None

    def __call__(self, plan: Plan, inputs: Inputs | None = None) -> Result:
        last = self._last
        if last is None or inputs is not last.inputs or not plan.same_conditions(last.plan):
            last = _Call(plan, inputs, self._compute(plan, inputs))
            self._last = last
        return last.result
