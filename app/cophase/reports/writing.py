"""One self-contained HTML file for a run or a sweep."""

import os
from collections.abc import Callable
from pathlib import Path

from cophase.reports.runs import run_page
from cophase.reports.sweeps import sweep_page
from cophase.sweeps.folder import holds_sweep
from cophase_core.errors import BadInput
from cophase_core.files.writing import write_whole


def write_report(folder: Path, out: Path | None = None) -> Path:
    """Write a folder's report, and return its file.

    `out` is an .html file, or a folder for `report.html`. By default it is the folder that is reported on.
    """
    page = _page_of(folder)
    file = out or folder
    if file.suffix.lower() not in (".html", ".htm"):
        file /= "report.html"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, page)
    except OSError as error:
        raise BadInput(f"cannot write {file}: {error.strerror}; choose another --out") from None
    return file


def _page_of(folder: Path) -> bytes:
    if holds_sweep(folder):
        return _page_from(sweep_page, folder / "points.json", "run the sweep again to renew it")
    if os.path.isfile(folder / "run.json"):  # noqa: PTH113 - it never raises
        return _page_from(run_page, folder / "summary.json", "remove it to report from the log alone")
    remedy = "name the --out of `run`, `simulate` or `sweep`"
    if found := _results_below(folder):
        remedy = f"name one in it, such as {max(found)}"
    raise BadInput(f"{folder} is not the folder of a run or a sweep; {remedy}")


def _page_from(make_page: Callable[[Path], bytes], result: Path, remedy: str) -> bytes:
    """The page of the folder that holds a file of results. `remedy` is for when that file is damaged."""
    try:
        return make_page(result.parent)
    except BadInput:
        raise
    except OSError as error:
        raise BadInput(f"cannot read {error.filename}: {error.strerror}") from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise BadInput(f"{result} is damaged ({error!r:.100}); {remedy}") from None


def _results_below(folder: Path) -> list[Path]:
    """The folders of runs and sweeps that lie directly in a folder."""
    if not os.path.isdir(folder):  # noqa: PTH112 - it never raises
        return []
    return [file.parent for name in ("run.json", "sweep.json") for file in folder.glob(f"*/{name}")]
