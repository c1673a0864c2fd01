"""A sweep's folder. Whenever its writer is killed, what it holds can be read and continued."""

import contextlib
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, BinaryIO

from pydantic import TypeAdapter

from cophase.sweeps.batches import theory_of
from cophase.sweeps.curves import rules_in
from cophase.sweeps.grid import Grid
from cophase.sweeps.results import FORMAT, Result
from cophase.sweeps.round_bins import RoundBin
from cophase.sweeps.rows import ANSWERS, sweep_csv
from cophase.sweeps.stopping import PointCounts, looser
from cophase.sweeps.stored_inputs import INPUTS, check_copies, header_keys, write_copies
from cophase.sweeps.upgrade import as_begun, corrections_of
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.config.sweep import Sweep
from cophase_core.corrections import REVISION
from cophase_core.errors import BadInput, RunFailed
from cophase_core.files.writing import lock, make_writable, write_whole
from cophase_core.protocol.version import own_version
from cophase_fusion.runlog.folder import RunFolder
from cophase_fusion.scoring.tally import Tally

HEADER = "sweep.json"
LOG = "progress.jsonl"
RESULT = "points.json"
TABLE = "points.csv"

_DRAFTS = ".[0-9]*.part"
_COUNTS = TypeAdapter(PointCounts)


def holds_sweep(path: Path) -> bool:
    return os.path.isfile(path / HEADER)  # noqa: PTH113 - unlike Path.is_file, it never raises


def read_sweep(path: Path) -> Result:
    """The result in a folder, as `--json` prints it. That of a sweep under way is a few seconds old."""
    return _read(path / RESULT, {"points": list, "keys": list, "scenario": dict, "finished": bool})


def read_header(path: Path) -> dict[str, Any]:
    """`revision` is that of the cophase which began the sweep."""
    header = {"revision": 0} | _read(path / HEADER, {"version": str, "fingerprint": str, "base": str, "scenario": dict})
    if header["revision"] not in range(REVISION + 1):
        raise BadInput(f"{path} was begun by cophase {header['version']}, which is newer; upgrade")
    return header


def grid_in(path: Path | None, grid: Grid) -> Grid:
    """The grid as it goes on in a folder, which may hold the same sweep from an earlier cophase."""
    if not path or not holds_sweep(path):
        return grid
    header = read_header(path)
    if grid.metric_follows_target:  # a target that is added later leaves the points as they were measured
        grid = grid.watching(rules_in(header).get("metric"))
    elif grid.is_against_rounds and grid.rules.metric:  # the curves of all metrics are stored
        drawn = grid.rules.metric
        grid = replace(grid.watching(rules_in(header).get("metric")), drawn_metric=drawn)
    if grid.rules.target and _has_finished(path, header, grid.rules):
        earlier = header.get("measured_for", {})
        if earlier != grid.rules.target:
            grid = replace(grid, earlier_target=earlier)
    return as_begun(grid, header["revision"])


def _has_finished(path: Path, header: dict[str, Any], rules: Sweep) -> bool:
    """Whether the stored sweep was finished under these rules, whatever its target was."""
    try:
        before = Sweep.model_validate(rules_in(header))
        return bool(read_sweep(path)["finished"]) and before.model_copy(update={"target": rules.target}) == rules
    except (BadInput, ValueError):
        return False


def _read(file: Path, fields: dict[str, type]) -> dict[str, Any]:
    try:
        data = json.loads(file.read_bytes())
    except OSError as error:
        raise BadInput(f"cannot read {file}: {error.strerror}; name the folder of a sweep") from None
    except (ValueError, RecursionError):
        data = None
    if isinstance(data, dict) and data.get("format", FORMAT) != FORMAT:
        raise BadInput(f"{file} has format {data['format']}, which needs a newer cophase; upgrade")
    if not isinstance(data, dict) or not all(isinstance(data.get(key), kind) for key, kind in fields.items()):
        raise BadInput(f"{file} is damaged; run the sweep again in another folder")
    return data


class SweepWriter:
    """Claims a folder for a grid: a new one, or one in which the same grid was begun."""

    def __init__(self, path: Path, grid: Grid) -> None:
        self.path = path
        self.saved: dict[int, list[PointCounts]] = defaultdict(list)
        """Each point's checkpoints, oldest first."""
        self.corrected: dict[int, list[str]] = {}
        """The points whose stored counts cannot be kept, with the names of the corrections since."""
        self._revision = REVISION
        make_writable(path)
        self._check(grid)
        with self._writing():
            self._log: BinaryIO = (path / LOG).open("a+b", buffering=0)
        try:
            lock(self._log, f"another sweep is writing to {path}; wait, or choose another --out")
            self._check(grid)  # another sweep may have come and gone before the lock was ours
            self._load(grid)
            self._withdraw_answers()
            with self._writing():
                write_copies(path, grid)
            header = {"format": FORMAT, "version": own_version(), "fingerprint": grid.fingerprint}
            header |= {"revision": self._revision, **header_keys(grid), "scenario": grid.data}
            if grid.stopping_rules.target:
                header["measured_for"] = grid.stopping_rules.target
            self.write(HEADER, _json(header))
        except BaseException:
            self.close()
            raise

    def save(self, point: int, counts: PointCounts) -> None:
        data = {"point": point, "revision": REVISION, **vars(counts)}
        data["history"] = counts.history and asdict(counts.history)
        line = json.dumps(data, separators=(",", ":")).encode() + b"\n"
        with self._writing():
            if self._log.write(line) < len(line):
                raise OSError(0, "the disk is full")

    def publish(self, result: Result) -> None:
        self.write(RESULT, _json(result))
        self.write(TABLE, sweep_csv(result, "points"))
        for name in ANSWERS:
            if result.get(name):
                self.write(f"{name}.csv", sweep_csv(result, name))

    def _withdraw_answers(self) -> None:
        """Remove the files of the answers that the stored result has, as the questions may have changed."""
        with contextlib.suppress(BadInput), self._writing():
            for name in ANSWERS & read_sweep(self.path).keys():
                for kind in ("csv", "png", "pdf"):
                    (self.path / f"{name}.{kind}").unlink(missing_ok=True)

    def has_plot(self, metric: str) -> bool:
        return all((self.path / f"{metric}.{kind}").exists() for kind in ("png", "pdf"))

    def write(self, name: str, content: bytes) -> None:
        with self._writing():
            write_whole(self.path / name, content)

    def close(self) -> None:
        self._log.close()

    def _check(self, grid: Grid) -> None:
        if not holds_sweep(self.path):
            plots = {f"{point.metric}.{kind}" for point in grid.points for kind in ("png", "pdf")}
            plots |= {f"{name}.{kind}" for name in grid.rules.target for kind in ("png", "pdf")}
            if grid.rules.target:
                plots.add("crossings.csv")
            if grid.has_curves:
                plots.add("curves.csv")
            if grid.rules.baseline:
                plots |= {f"differences.{kind}" for kind in ("csv", "png", "pdf")}
            taken = [name for name in (HEADER, RESULT, TABLE, *sorted(plots)) if os.path.lexists(self.path / name)]
            if (self.path / LOG).exists() and (self.path / LOG).stat().st_size:
                taken.append(LOG)
            if RunFolder(self.path).holds_run:
                taken.append("a run")
            if taken:
                raise BadInput(f"{self.path} holds {taken[0]} already; choose another --out")
            check_copies(self.path, grid)
            return
        header = read_header(self.path)
        self._revision = header["revision"]
        if header["fingerprint"] != grid.fingerprint:
            self._check_first_round(header, grid)
            raise BadInput(
                f"{self.path} holds a different sweep: its settings, files or plug-ins are not these; "
                "choose another --out, or remove it"
            )
        check_copies(self.path, grid)
        try:
            before = Sweep.model_validate(header["scenario"].get("sweep"))
        except ValueError:
            raise BadInput(f"{self.path / HEADER} is damaged; choose another --out") from None
        if before.runs and not grid.rules.runs:
            raise BadInput(
                f"{self.path} holds this sweep with {before.runs:,} runs at each point, and no other rule can extend "
                "it; raise --runs, or choose another --out"
            )
        if names := looser(grid.rules, before):
            rule = names[0]
            stored = getattr(before, rule)
            remedy = f"set {rule} back to {stored}"
            if stored is None:
                remedy = f"leave {rule} out"
            raise BadInput(
                f"{self.path} holds this sweep, and the new {rule} could end a point short of what is stored; "
                f"{remedy}, or choose another --out"
            )

    def _check_first_round(self, header: dict[str, Any], grid: Grid) -> None:
        """Raise `BadInput` if the stored sweep differs from the grid in `from_round` alone."""
        stored = rules_in(header).get("from_round", 0)
        as_stored = grid.with_rules(grid.rules.model_copy(update={"from_round": stored}))
        if as_stored.fingerprint == header["fingerprint"]:
            raise BadInput(
                f"{self.path} holds this sweep counted from round {stored:,}; to count from round "
                f"{grid.rules.from_round:,}, choose another --out"
            )

    def _load(self, grid: Grid) -> None:
        """Read the checkpoints, and drop a last line that was cut short."""
        with self._writing():
            self._log.seek(0)
            *lines, rest = self._log.read().split(b"\n")
            stored: dict[tuple[int, int], list[PointCounts]] = defaultdict(list)
            for number, line in enumerate(lines, 1):
                try:
                    data = json.loads(line)
                    counts = _COUNTS.validate_python(data)
                    # Validation makes floats of whole counts, which would then print otherwise.
                    counts.tallies = {name: Tally(*sums) for name, sums in data["tallies"].items()}
                    if counts.by_block:
                        counts.by_block = {name: Tally(*sums) for name, sums in data["by_block"].items()}
                    if counts.bins:
                        counts.bins = list(map(RoundBin.stored_as, data["bins"]))
                    stored[range(len(grid.points)).index(data["point"]), int(data.get("revision", 0))].append(counts)
                except (ValueError, KeyError, TypeError):
                    raise BadInput(f"{self.path / LOG}:{number}: this line is damaged; delete it") from None
            self._log.truncate(self._log.tell() - len(rest))
            for draft in [*self.path.glob(_DRAFTS), *self.path.glob(f"{INPUTS}/{_DRAFTS}")]:
                draft.unlink()
        for (index, revision), checkpoints in stored.items():
            self._take_up(grid, index, revision, checkpoints)

    def _take_up(self, grid: Grid, index: int, revision: int, checkpoints: list[PointCounts]) -> None:
        """Keep an earlier revision's counts unless they have been corrected since, with today's theory."""
        point = grid.points[index]
        if revision > REVISION:
            raise BadInput(f"{self.path / LOG} has counts from a newer cophase; upgrade")
        if revision < REVISION:
            if corrections := corrections_of(grid, point, revision):
                self.corrected[index] = corrections
                return
            theory = theory_of(RoundScheduler.at_start(point.scenario, Sources(grid.inputs)))
            checkpoints = [replace(counts, theory=theory) for counts in checkpoints]
        self.corrected.pop(index, None)
        self.saved[index] += checkpoints

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunFailed(f"cannot write to {self.path}: {error.strerror}; the sweep can be resumed") from None


def _json(data: dict[str, Any]) -> bytes:
    return json.dumps(data, indent=1).encode()
