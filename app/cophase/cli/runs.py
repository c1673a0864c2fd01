"""Commands that run a scenario."""

import signal
from pathlib import Path
from typing import Any

import click

from cophase.cli import options
from cophase.process.interrupts import STOPPING, answered_at_once


@click.command()
@options.scenario
@options.assignments
@options.out
@options.payload
@options.broker
@click.option("--port", type=click.IntRange(1, 65535), help="Port for the run's own broker; a free one by default.")
@options.network
@click.option("--sensors-per-process", type=int, default=1, metavar="K", help="Host K sensors in each process.")
@click.option("--dashboard", is_flag=True, help="Serve the dashboard on this machine, and print its address.")
@options.record
@options.record_limit
@options.as_json
def run(
    source: str | None,
    assignments: tuple[str, ...],
    payload: Path | None,
    dashboard: bool,
    record: bool,
    record_limit: float | None,
    as_json: bool,
    **where: Any,
) -> None:
    """Run a scenario as separate processes that talk over MQTT.

    Starts a broker, the channel server, the fusion center and a process for each sensor.

    SCENARIO is a YAML file, or a name from `cophase scenarios`. Without one, `demo` is run.
    --set or --payload without a scenario starts from the default settings instead. In a terminal,
    --dashboard without a scenario runs `live`, which continues until Ctrl-C.

    Ctrl-C ends the run after the rounds in progress, and keeps its results. A second Ctrl-C
    ends it at once.
    """
    from cophase.dashboard.process import DashboardProcess, attended

    if dashboard and attended() and not (source or assignments or payload):
        source = "live"
    scenario = options.chosen_scenario(source, assignments, payload)
    options.tell_if_endless(scenario, payload)
    from cophase.cli.display import Progress, conclude
    from cophase.launch.network import Network, wait_or_stop
    from cophase.runs.client import listener_of
    from cophase_core.mqtt.address import BrokerAddress

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with options.warnings_told():
        network = Network(scenario, payload=payload, record_mb=options.record_mb(record, record_limit), **where)
    with DashboardProcess() as dashboard_process:
        with Progress(scenario.rounds) as progress, network:
            listener_of(network.client).watchers.append(progress.hear)
            progress.say(f"broker: {network.broker}")
            if dashboard:
                progress.say(
                    dashboard_process.start(BrokerAddress.parse(where["broker"] or network.broker), where["network"])
                )

            def interrupted() -> None:
                dashboard_process.dismissed = True
                progress.say(STOPPING)

            summary = wait_or_stop(network, interrupted)
        conclude(summary, network.out, as_json)


@click.command()
@options.scenario
@options.assignments
@options.out
@options.payload
@options.network
@options.record
@options.record_limit
@options.as_json
def simulate(
    source: str | None,
    assignments: tuple[str, ...],
    out: Path | None,
    payload: Path | None,
    network: str,
    record: bool,
    record_limit: float | None,
    as_json: bool,
) -> None:
    """Run a scenario in one process, with no broker.

    The results are the same as those of `cophase run`, and come sooner.

    SCENARIO is a YAML file, or a name from `cophase scenarios`. Without one, `demo` is run.
    --set or --payload without a scenario starts from the default settings instead.

    The run is saved only with --out, --payload or --record, or if the scenario reads files.
    --network has no effect here.
    """
    scenario = options.chosen_scenario(source, assignments, payload)
    options.tell_if_endless(scenario, payload)
    from cophase.cli.display import Progress, conclude
    from cophase.runs.simulation import simulate_watched

    record_mb = options.record_mb(record, record_limit)
    if out is None and (payload or record_mb or scenario.inputs.files):
        out = options.default_folder("runs")
    with Progress(scenario.rounds) as progress, answered_at_once():
        summary = simulate_watched(scenario, out=out, payload=payload, record_mb=record_mb, watch=progress.watch)
    conclude(summary, out, as_json)


@click.command()
@click.argument("run_dir", type=click.Path(path_type=Path))
@options.as_json
def replay(run_dir: Path, as_json: bool) -> None:
    """Recompute a saved run and compare it with its log.

    RUN_DIR is the run's folder. The match is `identical`, `equivalent` (the same but for the
    rounding of another version or processor), `corrected`, `partial` (not all of a foreign
    sensor's samples were stored) or `different`. The last three exit with 1.
    """
    from cophase.cli.display import Progress, conclude
    from cophase.replays.running import replay_watched
    from cophase_fusion.runlog.outdated import describe_correction

    with Progress(None) as progress:
        summary = replay_watched(
            run_dir, progress.watch, lambda report: options.tell([report.summary], report.warnings)
        )
    if summary["match"] == "identical":
        click.echo(f"the replay matches all {summary['rounds']} logged rounds", err=True)
    elif summary["match"] == "equivalent":
        click.echo(f"the replay matches the {summary['rounds']} logged rounds but for rounding", err=True)
    click.echo(f"match: {summary['match']}", err=True)
    for correction in summary["corrections"]:
        click.echo(f"note: {describe_correction(**correction)}", err=True)
    conclude(summary, None, as_json)
