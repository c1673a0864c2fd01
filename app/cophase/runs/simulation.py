"""Running a scenario in one process."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, cast

from threadpoolctl import threadpool_limits

from cophase.process.argument_names import naming_arguments
from cophase.process.interrupts import Aborted, interruption
from cophase.results import Summary
from cophase.runs.engine import Engine
from cophase.runs.recent_runs import RunKeeper
from cophase.runs.run_table import RunTable
from cophase.scenario.cautions import log_findings
from cophase.scenario.loading import load_payload, load_scenario, load_with_findings
from cophase.scenario.reading import ScenarioLike
from cophase.theories import predict
from cophase_channel.air.observer_tables import tables_of
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.config.scenario import Scenario
from cophase_core.errors import BadInput, RunFailed
from cophase_core.protocol.header import Header, input_paths
from cophase_core.protocol.packets import Payload
from cophase_fusion.center import Center
from cophase_fusion.failures import cut_short
from cophase_fusion.runlog.folder import RunWriter
from cophase_fusion.runlog.records import Record
from cophase_fusion.runlog.scaling import scale_notes
from cophase_fusion.runlog.sigmf_writer import limit_bytes

PathLike = str | os.PathLike[str]
Watcher = Callable[[Center, Record], None]


@naming_arguments
def simulate(
    scenario: ScenarioLike,
    values: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    payload: PathLike | None = None,
    record_mb: float | None = None,
    keep_rounds: bool = False,
) -> Summary:
    """Run a scenario in this process, and return its summary.

    It makes the same decisions as `run`, and is much faster. Ctrl-C ends the run after the current round, and a
    second Ctrl-C ends it at once. A scenario without `rounds` may run until then.

    Args:
        scenario: A scenario file, the name of a bundled scenario, a mapping of a scenario's keys, or what
            `load_scenario` returned.
        values: Keys to change, by their dotted names, such as `{"channel.data_snr_db": 5}`.
        out: A folder to store the run in, for `replay` and `read_run`. It must not hold a run already. Without it,
            nothing is written.
        payload: A file for the sensors to send in place of random symbols. The run ends when it has arrived.
        record_mb: Record up to this many megabytes of the received samples in the folder, in the SigMF format.
            This needs `out`.
        keep_rounds: Add the key `per_round` to the summary, with the rows that `read_run` would give. This needs no
            folder, and takes a few kilobytes of memory a round.

    Returns:
        The summary. If the run failed or missed an expectation, `ok` is false and `failures` says why.

    Raises:
        BadInput: The scenario or another argument cannot be used.

    Examples:
        >>> import cophase
        >>> summary = cophase.simulate("default", {"rounds": 5, "blocks_per_round": 20})
        >>> summary["ok"], summary["blocks"]
        (True, 100)
        >>> sorted(summary["metrics"]["ser"])
        ['errors', 'high', 'low', 'stderr', 'trials', 'value']
    """
    loaded, found = load_with_findings(scenario, values)
    log_findings(found.file_summaries, found.warnings)
    keeper = RunKeeper(found.warnings)
    table = RunTable()

    def watch(center: Center, record: Record) -> None:
        keeper.watch(center, record)
        if keep_rounds:
            table.add(record)

    summary = simulate_watched(loaded, out=out, payload=payload, record_mb=record_mb, watch=watch)
    if keep_rounds:
        summary["per_round"] = table.rows()
    log_findings((), scale_notes(summary["notes"]))
    keeper.keep(summary)
    return cast(Summary, summary)


def recorded_bytes(record_mb: float | None, out: PathLike | None) -> int | None:
    """The limit of a recording, if one is wanted."""
    record_bytes = limit_bytes(record_mb)
    if record_bytes and out is None:
        raise BadInput("a recording needs a folder; give `out`")
    return record_bytes


def new_center(scenario: Scenario, payload: Payload | None, out: PathLike | None, record_bytes: int | None) -> Center:
    """The center of a run in this process, with its folder if it is to have one."""
    header = Header.new(scenario, payload)
    folder = None
    if out is not None:
        folder = RunWriter(Path(out))
        folder.create(header)
        for name, path in input_paths(scenario, payload).items():
            folder.write(f"inputs/{name}", path.read_bytes())
    return Center(header, predict, folder, record_bytes, tables_of(scenario.inputs))


def simulate_watched(
    source: ScenarioLike,
    *,
    out: PathLike | None,
    payload: PathLike | None,
    record_mb: float | None = None,
    watch: Watcher | None = None,
) -> dict[str, Any]:
    record_bytes = recorded_bytes(record_mb, out)
    scenario = load_scenario(source)
    carried = load_payload(scenario, payload)
    sources = Sources(scenario.inputs, carried)
    scheduler = RoundScheduler.at_start(scenario, sources)
    center = new_center(scenario, carried, out, record_bytes)
    engine = Engine(sources)
    center.observers.append(engine.hear)
    rounds = engine.rounds(scheduler)
    with threadpool_limits(1), interruption() as interrupted:
        try:
            while not (center.done or interrupted.heard):
                with interrupted.abortable():
                    reception = next(rounds, None)
                    if reception is None:
                        break
                    outcome = center.pipeline.detect(reception)
                record = center.log(outcome)
                if watch:
                    watch(center, record)
        except RunFailed as error:
            return center.close(finished=False, failure=str(error))
        except Aborted:
            pass
        logged = center.summarizer.rounds
        if center.done or scheduler.is_endless or (scheduler.is_complete and logged == scheduler.round):
            return center.close(finished=True)
        return center.close(finished=False, failure=cut_short(logged, scenario.rounds))
