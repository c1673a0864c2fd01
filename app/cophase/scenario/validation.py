"""The third pass of loading: the keys are checked, and the run is rehearsed with its files and its events."""

from dataclasses import replace

from pydantic import ValidationError

from cophase.scenario.applications import filled_keys
from cophase.scenario.reading import Draft
from cophase_channel.air.link_files.loading import links_in_use, own_taps
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.config.commands import Command
from cophase_core.config.file_keys import is_reached
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import assign
from cophase_core.errors import BadInput, BadKey, short_repr
from cophase_core.model import Location, problems
from cophase_core.protocol.packets import Payload
from cophase_core.schemes.vectors import with_users_vectors
from cophase_fusion.metrics.extra import scenario_metrics
from cophase_fusion.metrics.loading import unmeasured_remedy


def validate(draft: Draft, *, is_supplied: bool = False) -> Scenario:
    """The scenario of a draft whose files are resolved. Raises `BadInput`, with a line for each problem.

    Only for an `Aggregator`, and for no other run, `is_supplied` with vectors.
    """
    scenario = validate_keys(draft)
    try:
        if not is_supplied and (scheme := with_users_vectors(scenario.scheme)) and scheme.supplied:
            raise BadKey("scheme.supplied", "only `cophase.Aggregator` can run this; use it, or replay its run")
        if filled := filled_keys(scenario):
            draft = replace(draft, data=assign(draft.data, filled))
            scenario = validate_keys(draft)
        scenario = _with_taps_of_its_file(scenario, draft)
        rehearse(scenario)
    except BadKey as error:
        raise draft.refusal.error([_placed(error)]) from None
    return scenario


def validate_keys(draft: Draft) -> Scenario:
    """The same without the rehearsal, so that no file is read."""
    file_problems = [_placed(problem) for problem in draft.file_problems]
    try:
        scenario = Scenario.model_validate(draft.data)
    except ValidationError as error:
        raise draft.refusal.error([*file_problems, *problems(error, draft.data)]) from None
    if file_problems:
        raise draft.refusal.error(file_problems)
    return scenario.with_inputs(draft.inputs)


def _with_taps_of_its_file(scenario: Scenario, draft: Draft) -> Scenario:
    """A scenario that leaves out `channel.taps`, as if it gave those of its file of links."""
    if "taps" in scenario.channel.model_fields_set or not links_in_use(scenario.settings):
        return scenario
    taps = own_taps(scenario.settings, scenario.inputs)
    return validate_keys(replace(draft, data=assign(draft.data, {"channel.taps": taps})))


def rehearse(scenario: Scenario, payload: Payload | None = None) -> None:
    """Apply every event in order, so that one that would be refused is found before the run. Raises `BadKey`."""
    scheduler = RoundScheduler(scenario, Sources(scenario.inputs, payload), in_process=True)
    scheduler.checked(scenario.settings)
    metrics = dict.fromkeys(scenario_metrics(scenario, scenario.settings))
    for index, event in sorted(enumerate(scenario.events), key=lambda pair: pair[1].at_round or 0):
        if not event.kind.is_scriptable:
            raise BadKey(f"events.{index}.command", f"`{event.command}` is only a live command; remove this event")
        if event.at_round is None:
            raise BadKey(f"events.{index}.at_round", "is required in a scenario; add the round")
        if is_reached(event.at_round, scenario.rounds):
            _apply(scheduler, event, f"events.{index}")
            metrics |= dict.fromkeys(scenario_metrics(scenario, scheduler.settings))
    for index, expectation in enumerate(scenario.expect):
        if expectation.metric not in metrics:
            remedy = unmeasured_remedy(expectation.metric, metrics, scenario.extra_metrics)
            problem = f"{short_repr(expectation.metric)} is not measured here; {remedy}"
            raise BadKey(f"expect.{index}.metric", problem)


def _apply(scheduler: RoundScheduler, event: Command, event_key: str) -> None:
    """Apply an event. A refusal names the key within the scenario."""
    try:
        scheduler.apply(event)
    except BadKey as error:
        if error.key in type(event).model_fields:
            raise BadKey(f"{event_key}.{error.key}", error.problem) from None
        raise BadKey(f"{event_key}.values.{error.key}", error.problem) from None
    except BadInput as error:
        raise BadKey(event_key, str(error)) from None


def _placed(error: BadKey) -> tuple[Location, str]:
    return error.place, error.problem
