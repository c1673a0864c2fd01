"""Playing the rounds of a stored run again, in one process and from its folder alone."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast, overload

from threadpoolctl import threadpool_limits

from cophase.process.aliases import first_also_named
from cophase.replays.copies import disagreements
from cophase.replays.foreign import StoredAnswers
from cophase.replays.matching import Matcher, Verdict, made_before
from cophase.results import Summary
from cophase.runs.engine import Engine
from cophase.runs.recent_runs import RunKeeper
from cophase.runs.simulation import PathLike, Watcher
from cophase.runs.stored_vectors import StoredVectors
from cophase.theories import predict
from cophase_channel.air.observer_tables import tables_of
from cophase_channel.sources import Sources
from cophase_core import registry
from cophase_core.config.settings import Settings
from cophase_core.corrections import FILE_CORRECTIONS, file_corrections_since
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.inputs import Inputs
from cophase_core.files.report import FileReport
from cophase_core.protocol.header import Header
from cophase_core.protocol.packets import Manifest, Payload
from cophase_core.rounds import Plan
from cophase_core.schemes.vectors import with_application
from cophase_fusion.center import Center
from cophase_fusion.pipeline import ReceiverPipeline
from cophase_fusion.runlog.folder import RunFolder
from cophase_fusion.runlog.foreign import not_stored
from cophase_fusion.runlog.outdated import correction_report, missed_corrections
from cophase_fusion.runlog.records import Record


@overload
def replay(run: PathLike) -> Summary: ...
@overload
def replay(*, folder: PathLike) -> Summary: ...
@first_also_named("folder")
def replay(run: PathLike) -> Summary:
    """Compute a stored run again, and say how well it matches its log.

    Args:
        run: The run's folder. You may also pass it as `folder=`.

    Returns:
        The new summary. Its `match` is `identical`, `equivalent` (the same but for rounding), `corrected`,
            `partial` (only the first rounds could be replayed) or `different`, and `ok` is true for the first two.
            `corrections` lists the corrections to cophase that came after the run was made and affect it, whether or
            not it matches.

    Raises:
        BadInput: The folder holds no run, its files are damaged, or its application is not installed.

    Examples:
        >>> import cophase
        >>> original = cophase.simulate("default", {"rounds": 3}, out="to-replay")
        >>> again = cophase.replay(folder="to-replay")
        >>> again["match"], again["digest"] == original["digest"]
        ('identical', True)
    """
    keeper = RunKeeper()
    summary = replay_watched(run, keeper.watch)
    keeper.keep(summary)
    return cast(Summary, summary)


def replay_watched(
    run: PathLike, watch: Watcher | None = None, tell: Callable[[FileReport], None] = lambda _: None
) -> dict[str, Any]:
    folder = RunFolder(Path(run))
    header = folder.header()
    application = _installed_application(folder, header)
    sources = stored_sources(folder, header)
    engine = Engine(sources)
    center = Center(header, predict, tables=tables_of(sources.inputs))
    missing = [name for name in header.parsed.extra_metrics if name not in registry.names("metrics")]
    center.pipeline = ReceiverPipeline([name for name in header.parsed.extra_metrics if name not in missing])
    center.observers.append(engine.hear)
    matcher = Matcher(header)
    settings: Settings | None = None
    reports: dict[FileReport, int] = {}
    answers = StoredAnswers(folder)
    vectors = StoredVectors(folder.path)
    cut_short = None
    with threadpool_limits(1):
        for logged in folder.records():
            if logged.plan.settings is not settings:
                settings = logged.plan.settings
                for report in _reports(header, sources, logged.plan):
                    if report not in reports:
                        reports[report] = logged.plan.clock.round
                        tell(report)
            if logged.lacks_foreign_answers:
                cut_short = not_stored(logged.plan.clock.round, header.parsed.foreign_limit_mb)
                break
            stored = answers.read(logged)
            reception = engine.play(
                logged.plan, logged.active, answers.bursts(logged, stored), vectors.read(logged.plan)
            )
            outcome = center.pipeline.detect(replace(reception, events=logged.events, foreign_answers=stored))
            record = center.log(outcome)
            matcher.add(_without_metrics(logged, missing), record, outcome.decisions)
            if watch:
                watch(center, record)
        summary = center.close(finished=True)
    summary["finished"] &= not cut_short

    segments = center.summarizer.segments
    missed = missed_corrections(header, (segment.first.plan for segment in segments))
    for report, round in reports.items():
        for correction in file_corrections_since(header.revision, [report]):
            missed.setdefault(correction, round)
    verdict = matcher.verdict(missed)
    if cut_short and not verdict.failure:
        verdict = Verdict("partial", f"{cut_short}. The rounds before it are {verdict.match}", verdict.note)
    elif verdict.match != "different" and not cut_short:
        failure = next(disagreements(folder, header, segments, matcher.logged_digest), None)
        if failure:
            verdict = Verdict("different", failure)
    for name in missing:
        summary["notes"].append(f"the metric '{name}' is not installed here, so the replay leaves it out")
    if verdict.note:
        summary["notes"].append(verdict.note)
    if application and verdict.match == "different":
        summary["notes"].append(
            f"a run replays only if the application '{application}' is unchanged, keeps nothing but its model, "
            "and draws only from `clock.rng`"
        )
    failures = []
    if verdict.failure:
        failures.append(verdict.failure)
    return summary | {
        "ok": not verdict.failure,
        "failures": failures,
        "match": verdict.match,
        "corrections": correction_report(missed),
    }


def _installed_application(folder: RunFolder, header: Header) -> str | None:
    """The name of the run's application, if it has one. Raises `BadInput` if that is missing here."""
    scheme = with_application(header.parsed.scheme)
    if scheme is None:
        return None
    if scheme.application not in registry.names("applications"):
        raise BadInput(
            f"{folder.path} cannot be replayed without the application {short_repr(scheme.application)}; "
            "install its plug-in, or call `register_application` first"
        )
    return scheme.application


def _without_metrics(record: Record, names: list[str]) -> Record:
    return replace(record, tallies={name: tally for name, tally in record.tallies.items() if name not in names})


def stored_sources(folder: RunFolder, header: Header) -> Sources:
    """The run's own copies of its files, once they have been checked."""
    for manifest in header.inputs:
        if header.files[manifest.name] != manifest:
            raise BadInput(
                f"{folder.path} cannot be replayed: cophase {header.version} kept the payload in place of the "
                f"scenario's own {manifest.name}, as both have that name; run the scenario again"
            )
    for copy, manifest in header.files.items():
        path = folder.input_path(copy)
        if not path.is_file() or Manifest.of(path) != manifest:
            raise BadInput(f"{path} is missing or changed; put the run's own copy back")
    inputs = Inputs()
    inputs.files = {manifest.name: folder.input_path(manifest.name) for manifest in header.inputs}
    if header.payload_copy:
        return Sources(inputs, Payload.read(folder.input_path(header.payload_copy)))
    return Sources(inputs)


def _reports(header: Header, sources: Sources, plan: Plan) -> list[FileReport]:
    """How the files of a logged round are read today. One that an earlier cophase misread may now be refused."""
    try:
        return sources.reports(plan.settings, header.parsed.sensors)
    except BadInput as error:
        later = [c for c in FILE_CORRECTIONS if c.revision > header.revision and c.applies(plan.settings, plan.faults)]
        raise BadInput("; ".join([str(error), *map(made_before, later)])) from None
