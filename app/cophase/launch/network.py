"""A whole network of processes on this machine, started, supervised and stopped as one."""

import contextlib
import os
import queue
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self, cast

from cophase.launch.broker import PrivateBroker, find_mosquitto
from cophase.launch.children import Child
from cophase.launch.file_limit import raise_file_limit
from cophase.launch.fork_server import FORKS
from cophase.launch.supervision import Supervision
from cophase.launch.verdict import complete_summary
from cophase.launch.watchdog import Watchdog
from cophase.process.argument_names import naming_arguments
from cophase.results import Summary
from cophase.runs.client import Client, listener_of
from cophase.runs.recent_runs import RunKeeper
from cophase.scenario.cautions import log_findings
from cophase.scenario.loading import load_payload, load_with_findings
from cophase.scenario.reading import ScenarioLike
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core import limits
from cophase_core.errors import BadInput, RunFailed
from cophase_core.mqtt import requirements
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.mqtt.connection import check_platform
from cophase_core.protocol.header import Header
from cophase_core.protocol.service import log
from cophase_core.protocol.topics import Topics
from cophase_fusion.run_locator import is_closed
from cophase_fusion.runlog.folder import RunFolder, claim_folder
from cophase_fusion.runlog.scaling import scale_notes
from cophase_fusion.runlog.sigmf_writer import limit_bytes

PathLike = str | os.PathLike[str]
MOST_PROCESSES = 1000
_WAITING_S = 300
"""A network that has logged no round for this long is stopped, and its run fails."""
_SUSPICIOUS_S = 10
_STOPPING_S = 20
_MOST_RESTARTS_A_MINUTE = 30


class Network:
    """A live network on this machine: a broker, the channel server, the fusion center and the sensors' processes.

    Use it in a `with` block. Entering the block starts the processes, and leaving it stops them. Meanwhile, `client`
    sends commands and reads results. If the broker, the server or the center is killed, it is restarted. A killed
    sensor stays dead until a `start` command.

    Args:
        scenario: A scenario file, the name of a bundled scenario, a mapping of a scenario's keys, or what
            `load_scenario` returned.
        values: Keys to change, by their dotted names, such as `{"channel.data_snr_db": 5}`.
        out: The folder to store the run in. It must not hold a run already. The default is a new one under `runs`.
        payload: A file for the sensors to send in place of random symbols. The run ends when it has arrived.
        broker: The URL of your own MQTT broker, as `mqtt[s]://[user:password@]host[:port]`. Without it, a private
            broker is started on this machine.
        port: The port of the private broker. The default is any free port.
        network: The network's name, which keeps its topics apart from those of others on the same broker.
        sensors_per_process: How many sensors share one process.
        record_mb: Record up to this many megabytes of the received samples in the folder, in the SigMF format.

    Raises:
        BadInput: The scenario or another argument cannot be used.

    Examples:
        >>> import cophase
        >>> with cophase.Network({"sensors": 2, "rounds_per_s": 20}, out="live-run") as network:
        ...     first = network.client.wait_for_round(0, timeout_s=120)
        ...     summary = network.stop()
        >>> first["active"], summary["ok"]
        (2, True)
        >>> network.wait() == summary
        True
    """

    client: Client
    """A connection to this network, inside the `with` block."""

    @naming_arguments
    def __init__(
        self,
        scenario: ScenarioLike,
        values: Mapping[str, Any] | None = None,
        *,
        out: PathLike | None = None,
        payload: PathLike | None = None,
        broker: str | None = None,
        port: int | None = None,
        network: str = "default",
        sensors_per_process: int = 1,
        record_mb: float | None = None,
    ) -> None:
        self._record_bytes = limit_bytes(record_mb)
        self._scenario, found = load_with_findings(scenario, values)
        log_findings(found.file_summaries, found.warnings)
        self._keeper = RunKeeper(found.warnings)
        self._payload = load_payload(self._scenario, payload)
        self._header = Header.new(self._scenario, self._payload)
        self._endless = RoundScheduler(self._scenario, Sources(self._scenario.inputs, self._payload)).is_endless
        self._topics = Topics(network)
        if not 1 <= sensors_per_process <= limits.SENSORS:
            raise BadInput(f"--sensors-per-process must be from 1 to {limits.SENSORS:,}")
        if self._scenario.sensors > MOST_PROCESSES * sensors_per_process:
            least = -(-self._scenario.sensors // MOST_PROCESSES)
            raise BadInput(
                f"a run starts at most {MOST_PROCESSES:,} processes; use --sensors-per-process {least} or more"
            )
        if broker and port:
            raise BadInput("--port is for the run's own broker; leave out either it or --broker")
        self._per_process = sensors_per_process
        self._port = port
        self._external = broker
        if out is None:
            out = Path("runs") / self._header.id
        self.out = Path(out)
        """The run's folder."""
        self.broker = ""
        """The broker's URL, without credentials."""
        self._cleanup = contextlib.ExitStack()
        self._services: list[Child] = []
        self._fork_servers: list[Child] = []
        self._starts: queue.Queue[int] = queue.Queue(limits.PENDING_COMMANDS)
        self._failure: Exception | None = None
        self._has_warned = False
        self._supervision = Supervision(self._supervise)

    @naming_arguments
    def __enter__(self) -> Self:
        try:
            self._start()
            self._supervision.start()
        except BaseException:
            self._cleanup.close()
            raise
        return self

    def __exit__(self, _kind: object = None, error: object = None, _traceback: object = None) -> None:
        with self._cleanup:
            if isinstance(error, KeyboardInterrupt):
                self._supervision.interruption = error
            self._supervision.end()

    @naming_arguments
    def wait(self, timeout_s: float | None = None) -> Summary:
        """Wait for the run to end, and return its summary.

        Args:
            timeout_s: The longest time to wait. The default is no limit.

        Raises:
            TimeoutError: The run has not ended in that time. It goes on.
            RunFailed: The run could not go on, or was stopped before it began.
        """
        summary = self._summary(timeout_s)
        if not self._has_warned:
            self._has_warned = True
            log_findings((), scale_notes(summary["notes"]))
        return summary

    def _summary(self, timeout_s: float | None = None) -> Summary:
        """The same as `wait` with no warning, for the command line, which prints the notes itself."""
        self._supervision.wait(timeout_s)
        if self._failure:
            raise self._failure
        summary = RunFolder(self.out).summary()
        if summary is None:
            raise RunFailed("the run was stopped before it began")
        with contextlib.suppress(BadInput):  # a damaged log costs only the plot
            self._keeper.keep(summary, RunFolder(self.out))
        return cast(Summary, summary)

    def stop(self) -> Summary:
        """End the run after the rounds that are under way, and return its summary."""
        self._supervision.stop_asked = True
        return self.wait()

    def _start(self) -> None:
        check_platform()
        raise_file_limit()
        url = self._external
        if url is None:
            own = PrivateBroker(find_mosquitto(), self._port, self._downlink_bytes())
            self._cleanup.callback(own.stop)
            self._services.append(own)
            url = own.url
        self._address = BrokerAddress.parse(url)
        self.broker = str(self._address)
        self.client = self._cleanup.enter_context(Client(url, self._topics.network))
        if self._external:
            self._check_broker()
        claim_folder(self.out)
        listener_of(self.client).starter = self._ask_for_nodes
        self._cleanup.callback(self._stop_children)
        common = {"broker": self._address, "network": self._topics.network}
        logging = {"out": self.out.resolve(), "run": self._header.id, "record_bytes": self._record_bytes}
        settings = self._scenario.settings.data
        self._fusion = Child("fusion-center", "launch.fusion_process", **common, **logging, settings=settings)
        self._services.append(self._fusion)
        self._server = Child(
            "channel-server",
            "launch.server_process",
            **common,
            header=self._header.model_dump_json(),
            inputs=self._scenario.inputs,
            payload=self._payload and self._payload.path.resolve(),
            own_broker=self._external is None,
        )
        self._services.append(self._server)
        if FORKS:
            self._fork_servers.append(self._fork_server())

    def _check_broker(self) -> None:
        """Topics that users' programs hear get no test message unless the run stalls."""
        topics = self._topics
        requirements.check_broker(self._address, topics, [topics.claims, *topics.of_rounds])
        if blocked := requirements.blocked_topics(self._address, [topics.control, topics.launcher, topics.journal]):
            log.warning("commands may not work: %s", requirements.describe_blocked(self._address, topics, blocked))

    def _check_awaited_topic(self, status: Mapping[str, Any] | None) -> None:
        topics = self._topics
        awaited = []
        if status is None:
            awaited.append(topics.status)
        elif "launcher" in (status.get("waiting_for") or ""):
            awaited.append(topics.launch)
        if blocked := requirements.blocked_topics(self._address, awaited):
            raise RunFailed(requirements.describe_blocked(self._address, topics, blocked))

    def _downlink_bytes(self) -> int:
        scenario = self._scenario
        frame = self._scenario.settings.frame
        blocks = scenario.settings.blocks_per_round(scenario.sensors, scenario.blocks_per_round)
        sensors = min(self._per_process, scenario.sensors)
        return sensors * (100 + blocks * (8 * (frame.samples_down + frame.observed) + frame.message_symbols))

    def _fork_server(self, count: int | None = None) -> Child:
        settings = self._scenario.settings.data
        return Child(
            "fork-server",
            "launch.fork_server",
            broker=self._address,
            network=self._topics.network,
            settings=settings,
            count=count,
        )

    def _ask_for_nodes(self, sensors: list[int]) -> None:
        with contextlib.suppress(queue.Full):
            self._starts.put_nowait(min(len(sensors), MOST_PROCESSES * self._per_process))

    def _start_nodes(self, sensors: int) -> None:
        for first in range(0, sensors, self._per_process):
            count = min(self._per_process, sensors - first)
            if not FORKS:
                self._fork_servers.append(self._fork_server(count))
                continue
            if self._fork_servers[-1].process.poll() is not None:
                self._fork_servers.append(self._fork_server())
            self._fork_servers[-1].tell(count)

    def _supervise(self) -> None:
        try:
            self._follow_the_run()
        except Exception as error:
            self._failure = error
            listener_of(self.client).fail(error)
        self._stop_children()
        try:
            complete_summary(
                self.out,
                self._failure,
                endless=self._endless,
                interrupted=self._supervision.interruption is not None,
                record_bytes=self._record_bytes,
            )
        except (BadInput, RunFailed) as error:
            # The folder may be what failed, and then the first error is the one to report.
            self._failure = self._failure or RunFailed(f"the summary could not be completed: {error}")

    def _own_status(self) -> Mapping[str, Any] | None:
        """The network's latest status, if it is that of this run."""
        status = listener_of(self.client).status
        if status and status.get("run") == self._header.id:
            return status
        return None

    def _check_children(self) -> None:
        """Raise the error of a child that has ended by itself."""
        for child in (*self._services, *self._fork_servers):
            if child.process.poll() is None or child.killed:
                continue
            if child.process.returncode == BadInput.exit_status:
                raise BadInput(child.last_words())
            raise RunFailed(child.last_words())

    def _follow_the_run(self) -> None:
        listener = listener_of(self.client)
        restarts: list[float] = []
        watchdog = Watchdog(self._scenario, _WAITING_S, time.monotonic())
        nodes_started = is_stall_examined = False
        stop_deadline = None
        while not self._supervision.abandoned:
            now = time.monotonic()
            status = self._own_status()
            if status and not nodes_started:
                nodes_started = True
                self._start_nodes(self._scenario.sensors)
            while not self._starts.empty():
                self._start_nodes(self._starts.get())
            self._check_children()
            ended = status is not None and status["state"] == "finished"
            if self._fusion.killed and is_closed(RunFolder(self.out)):
                return
            if ended and self._server.killed and not RunFolder(self.out).holds_run:
                return
            for child in self._services:
                if child.killed and not (child is self._server and (ended or is_closed(RunFolder(self.out)))):
                    restarts = [moment for moment in restarts if now - moment < 60] + [now]
                    if len(restarts) > _MOST_RESTARTS_A_MINUTE:
                        raise RunFailed(f"the {child.title} keeps dying; see whether the machine has memory enough")
                    log.warning("the %s died; restarting it", child.title)
                    child.restart()
            watchdog.hear(status, now)
            verdict = watchdog.verdict(now)
            if verdict and not self._failure:
                self._failure = RunFailed(f"{verdict}; the rounds so far are in {self.out}")
                self._supervision.stop_asked = True
            is_stalled = watchdog.stalled_s(now) > _SUSPICIOUS_S
            if is_stalled and not is_stall_examined and self._external:
                self._check_awaited_topic(status)
            is_stall_examined = is_stalled
            if self._supervision.stop_asked:
                stop_deadline = stop_deadline or now + _STOPPING_S
                if not nodes_started or now > stop_deadline:
                    return
                listener.post({"command": "stop", "id": f"stop-{self._header.id}"})
            time.sleep(0.02)

    def _stop_children(self) -> None:
        """All but the broker, which the client still needs. Sensors go last, so none is logged as lost."""
        for group in ([c for c in self._services if not isinstance(c, PrivateBroker)], self._fork_servers):
            for child in group:
                child.release()
            for child in group:
                child.stop(hurry=lambda: self._supervision.abandoned)


def run(
    scenario: ScenarioLike,
    values: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    payload: PathLike | None = None,
    broker: str | None = None,
    network: str = "default",
    sensors_per_process: int = 1,
    record_mb: float | None = None,
) -> Summary:
    """Run a scenario in real processes that talk over MQTT, and return its summary.

    Ctrl-C ends the run early. To send commands while it runs, use `Network`.

    Args:
        scenario: A scenario file, the name of a bundled scenario, a mapping of a scenario's keys, or what
            `load_scenario` returned.
        values: Keys to change, by their dotted names, such as `{"channel.data_snr_db": 5}`.
        out: The folder to store the run in. It must not hold a run already. The default is a new one under `runs`.
        payload: A file for the sensors to send in place of random symbols. The run ends when it has arrived.
        broker: The URL of your own MQTT broker, as `mqtt[s]://[user:password@]host[:port]`. Without it, a private
            broker is started on this machine.
        network: The network's name, which keeps its topics apart from those of others on the same broker.
        sensors_per_process: How many sensors share one process.
        record_mb: Record up to this many megabytes of the received samples in the folder, in the SigMF format.

    Returns:
        The summary. If the run missed an expectation, `ok` is false and `failures` says why.

    Raises:
        BadInput: The scenario or another argument cannot be used.
        RunFailed: The run could not go on, as when the broker cannot be reached.

    Examples:
        >>> import cophase
        >>> scenario = {"sensors": 2, "rounds": 3}
        >>> summary = cophase.run(scenario, out="real-run")
        >>> summary["digest"] == cophase.simulate(scenario)["digest"]
        True
    """
    options: dict[str, Any] = {"broker": broker, "network": network, "sensors_per_process": sensors_per_process}
    with Network(scenario, values, out=out, payload=payload, record_mb=record_mb, **options) as running:
        running._supervision.see_through()
        return running.wait()


def wait_or_stop(network: Network, interrupted: Callable[[], None] = lambda: None) -> dict[str, Any]:
    """Wait for the run's end. Ctrl-C stops it in order, and a second one without waiting for the open rounds."""
    network._supervision.see_through(interrupted)
    return cast(dict[str, Any], network._summary())
