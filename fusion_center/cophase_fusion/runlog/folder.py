"""A run's folder on disk. Whenever its writer is killed, what it holds can be read and continued."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, Literal

from pydantic import ValidationError

from cophase_core.config.file_keys import renamed_throughout
from cophase_core.errors import BadInput, RunFailed
from cophase_core.files.export import csv_rows, yaml_text
from cophase_core.files.writing import lock, make_writable, write_whole
from cophase_core.protocol.codec import to_json
from cophase_core.protocol.header import Header, too_new
from cophase_fusion.receiver import DECISIONS, TABLES
from cophase_fusion.runlog.records import Record, parse_lines

LOG = "rounds.jsonl"
SUMMARY = "summary.json"
PACKETS = "state/packets"
FOREIGN = "foreign.msgpack"
FIELD = "field.msgpack"
MODEL = "model.npy"
VECTORS = "vectors.npys"
_GROWING = (*TABLES, PACKETS, FOREIGN, FIELD)
"""The files beside the log that a round appends to."""
RECORDINGS = ("samples.sigmf-*", "samples-[0-9]*.sigmf-*")
_STATE_SLOTS = 4


class RunFolder:
    """Reading a run's folder."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def holds_run(self) -> bool:
        return any((self.path / name).exists() for name in ("run.json", LOG, SUMMARY))

    def header(self) -> Header:
        file = self.path / "run.json"
        try:
            data = json.loads(file.read_bytes())
            if reason := too_new(data):
                raise BadInput(f"{file} {reason}")
            header = Header.model_validate(data)
            _ = header.parsed
        except OSError as error:
            raise BadInput(f"{self.path} is not a run's folder: {file.name}: {error.strerror}") from None
        except (ValidationError, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise BadInput(f"{file} is damaged, or needs a plug-in that is not installed: {error}") from None
        return header

    def records(self) -> Iterator[Record]:
        """The logged rounds. A last line that was cut short is left out."""
        seed = self.header().parsed.seed
        number = 0
        if not (self.path / LOG).exists():
            return
        with (self.path / LOG).open("rb") as log:
            try:
                for record in parse_lines((json.loads(line) for line in log if line.endswith(b"\n")), seed):
                    number += 1
                    yield record
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                raise BadInput(f"{self.path / LOG}:{number + 1}: this line is damaged ({error!r})") from None

    def summary(self) -> dict[str, Any] | None:
        """The summary, unless the run is under way or its fusion center was killed."""
        try:
            summary: dict[str, Any] = json.loads((self.path / SUMMARY).read_bytes())
        except (OSError, ValueError):
            return None
        return summary

    def state_after(self, round: int) -> dict[str, Any] | None:
        """The state that was saved with one of the last few rounds, if it is still there."""
        for slot in range(_STATE_SLOTS):
            with contextlib.suppress(OSError, ValueError):
                state: dict[str, Any] = json.loads((self.path / f"state/{slot}.json").read_bytes())
                if state["round"] == round:
                    return state
        return None

    def input_path(self, copy: str) -> Path:
        """`copy` is a key of the header's `files`."""
        return self.path / "inputs" / copy


class RunWriter(RunFolder):
    """Writing a run's folder. Every failure of the disk becomes `RunFailed`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._open: dict[str, BinaryIO] = {}
        self._state_bytes = 0
        """The length of the longest state so far."""

    def create(self, header: Header) -> None:
        claim_folder(self.path)
        if header.parsed.settings.frame.model_values and (self.path / MODEL).exists():
            raise BadInput(f"{self.path} has a {MODEL} that this run would overwrite; choose another --out")
        with self._writing():
            self._lock()
            write_whole(self.path / "scenario.yaml", yaml_text(_pointing_at_inputs(header)).encode())
            write_whole(self.path / "run.json", header.model_dump_json(indent=1).encode())

    def reopen(self, rounds: int) -> dict[str, Any] | None:
        """Cut every file back to the last whole round, and return the state that was saved with it."""
        with self._writing():
            self._lock()
            state = None
            sizes = dict.fromkeys(_GROWING, 0)
            if rounds:
                state = self._saved_state(rounds - 1)
                sizes |= state["sizes"]
            with (self.path / LOG).open("rb") as log:
                sizes[LOG] = sum(len(line) for line in log if line.endswith(b"\n"))
            for name, size in sizes.items():
                if (self.path / name).exists():
                    self._file(name).truncate(size)
            (self.path / SUMMARY).unlink(missing_ok=True)
        return state

    def _saved_state(self, round: int) -> dict[str, Any]:
        if state := self.state_after(round):
            return state
        raise RunFailed(f"{self.path} has lost the state of its last round, so it cannot be continued")

    def append(self, line: dict[str, Any], state: dict[str, Any]) -> None:
        """Log a round. Its state goes first, into a slot that the last few rounds do not use."""
        with self._writing():
            sizes = {name: os.fstat(self._open[name].fileno()).st_size for name in _GROWING if name in self._open}
            self._save_state({**state, "round": line["round"], "sizes": sizes})
            log = self._file(LOG)
            size = os.fstat(log.fileno()).st_size
            try:
                _write_all(log, to_json(line) + b"\n")
            except OSError:
                log.truncate(size)
                raise

    def _save_state(self, state: dict[str, Any]) -> None:
        """Write over an older state, and pad with spaces. Truncating the file would cost several times as much."""
        content = to_json(state).ljust(self._state_bytes)
        self._state_bytes = len(content)
        slot = self._file(f"state/{state['round'] % _STATE_SLOTS}.json", mode="wb")
        slot.seek(0)
        _write_all(slot, content)

    def append_bytes(self, name: str, content: bytes) -> None:
        with self._writing():
            _write_all(self._file(name), content)

    def packets(self) -> bytes:
        if not (self.path / PACKETS).exists():
            return b""
        return (self.path / PACKETS).read_bytes()

    def append_rows(self, columns: Mapping[str, Sequence[Any]], name: str = DECISIONS) -> None:
        with self._writing():
            table = self._file(name)
            text = csv_rows(columns.values())
            if os.fstat(table.fileno()).st_size == 0:
                text = csv_rows([[key] for key in columns]) + text
            _write_all(table, text.encode())

    def append_input(self, copy: str, chunk: bytes) -> None:
        self.append_bytes(f"inputs/{copy}", chunk)

    def write(self, name: str, content: bytes) -> None:
        with self._writing():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            write_whole(self.path / name, content)

    def write_at(self, name: str, offset: int, content: bytes) -> None:
        """Replace whatever a file holds from `offset` on."""
        with self._writing(), (self.path / name).open("ab", buffering=0) as file:
            file.truncate(offset)
            _write_all(file, content)

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def _file(self, name: str, mode: Literal["ab", "wb"] = "ab") -> BinaryIO:
        if name not in self._open:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            self._open[name] = (self.path / name).open(mode, buffering=0)
        return self._open[name]

    def _lock(self) -> None:
        lock(self._file(LOG), f"another process is writing to {self.path}; choose another --out")

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunFailed(
                f"cannot write to {self.path}: {error.strerror}. The rounds logged so far are intact; "
                "free some space or choose another --out"
            ) from None


def claim_folder(path: Path) -> None:
    """Make sure that a new run can be written there and would overwrite nothing."""
    try:
        if RunFolder(path).holds_run:
            raise BadInput(f"{path} holds a run already; choose another --out, or remove it")
        recordings = [file.name for pattern in RECORDINGS for file in path.glob(pattern)]
        for name in ("scenario.yaml", *TABLES, FOREIGN, FIELD, VECTORS, "inputs", "received", "state", *recordings):
            if (path / name).exists():
                raise BadInput(f"{path} has a {name} that this run would overwrite; choose another --out")
    except OSError as error:
        raise BadInput(f"cannot use {path}: {error.strerror}; choose another --out") from None
    make_writable(path)


def _write_all(file: BinaryIO, content: bytes) -> None:
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) :]


def _pointing_at_inputs(header: Header) -> Any:
    """The scenario with its file names leading to the folder's own copies."""
    copies = {manifest.name: f"inputs/{manifest.name}" for manifest in header.inputs}
    return renamed_throughout(header.scenario, copies)
