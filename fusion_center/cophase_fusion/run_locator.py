"""Which folder a run goes to, and whether it begins there or is continued."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cophase_core.arrays import Reals
from cophase_core.errors import BadInput
from cophase_core.files.writing import make_writable
from cophase_core.protocol.header import Header
from cophase_fusion.center import Center
from cophase_fusion.metrics.loading import check_same_kinds
from cophase_fusion.runlog.folder import RunFolder, RunWriter, claim_folder
from cophase_fusion.runlog.observers import Tables, no_tables, tables_in
from cophase_fusion.runlog.summary import Theory


@dataclass(frozen=True)
class RunLocator:
    """Finds the folder of a run that a channel server offers, and opens a `Center` on it."""

    path: Path
    theory: Theory
    many: bool = False
    """Whether `path` holds a folder for each run, named by its id, instead of one run."""
    record_bytes: int | None = None
    """If given, received samples are recorded up to this size."""
    read_observers: Callable[[Path], Reals] | None = None
    """Reads the (points, 3) positions in a table of observers."""

    def check(self) -> None:
        """Refuse at the start what would be refused once a channel server speaks."""
        folder = RunWriter(self.path)
        if self.many:
            make_writable(self.path)
        elif not folder.holds_run:
            claim_folder(self.path)
        else:
            folder.header()
            make_writable(self.path)

    def open(self, header: Header, *, under_way: bool) -> Center:
        folder = self._folder_of(header)
        if not folder.holds_run:
            if under_way:
                raise BadInput(f"run {header.id} is under way, and {folder.path} is not its folder; give its own")
            folder.create(header)
            return Center(header, self.theory, folder, self.record_bytes, self._tables(folder))
        stored = folder.header()
        if stored.id != header.id and (under_way or is_closed(folder) or not stored.same_job(header)):
            raise BadInput(f"{folder.path} holds another run; choose another --out, or remove it")
        check_same_kinds(each for each in stored.declarations if each.name in stored.parsed.extra_metrics)
        center = Center.resume(folder, self.theory, self.record_bytes, self._tables(folder))
        if center.summarizer.rounds and center.checkpoint is None:
            raise BadInput(f"{folder.path} holds a run of `simulate`, which cannot be continued; choose another --out")
        return center

    def _tables(self, folder: RunFolder) -> Tables:
        if self.read_observers is None:
            return no_tables
        return tables_in(folder, self.read_observers)

    def _folder_of(self, header: Header) -> RunWriter:
        if self.many:
            return RunWriter(self.path / header.id)
        return RunWriter(self.path)


def is_closed(folder: RunFolder) -> bool:
    """Whether the run was ended for good. In release 0.1.0, `finished` said that."""
    summary = folder.summary()
    return summary is not None and not summary.get("continuable", not summary.get("finished"))
