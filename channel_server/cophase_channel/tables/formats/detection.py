"""Telling a table's format from its content, whatever the file is called."""

import io
import re
from pathlib import Path

from cophase_channel.tables.formats.delimited import read_delimited
from cophase_channel.tables.formats.json_lines import read_json_lines
from cophase_channel.tables.table import Table, TableOptions, check_size
from cophase_core import limits
from cophase_core.errors import BadInput
from cophase_core.files.compression import ZIP_SIGNATURE, open_zip, read_unpacked
from cophase_core.files.inputs import text_encoding

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a NetCDF file",
    b"SQLite format": "an SQLite database",
    b"\x93NUMPY": "a NumPy file",
    b"MATLAB 5": "a MATLAB file",
    b"ARROW1": "an Arrow file",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"<?xml": "an XML file",
}
_JSON_OBJECT = re.compile(r'(?:\s*+(?:#|//|```).*+)*+[\s\x1e]*+\{\s*["}]')
_JSON_ARRAY = re.compile(r"\s*\[\s*[{\[]")


def read_table(path: Path, options: TableOptions, limit: int = limits.INPUT_BYTES) -> Table:
    """Read delimited text, JSON Lines, a workbook or Parquet, compressed or not. `limit` is in bytes."""
    raw = read_unpacked(path, limit)
    if raw.startswith(ZIP_SIGNATURE):
        archive = open_zip(path, raw, limit)
        if "[Content_Types].xml" not in archive.namelist():
            raise BadInput(f"{path} is a zip archive or an .ods file; unpack it, or save it as .xlsx or CSV")
        from cophase_channel.tables.formats.xlsx import read_xlsx  # sensors never import openpyxl

        _refuse_options(path, "a workbook", options, "separator")
        return read_xlsx(path, raw, archive, options)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        try:
            from cophase_channel.tables.formats.parquet import read_parquet
        except ImportError:
            raise BadInput(f"{path} is Parquet; run `pip install 'cophase[parquet]'`, or export it as CSV") from None
        _refuse_options(path, "Parquet", options, "separator", "sheet", "header_line", "first_line", "last_line")
        return read_parquet(path, raw, limit, options)
    for signature, name in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise BadInput(f"{path} is {name}, which cannot be read; export the table as CSV")
    return _read_text(path, raw, options)


def _read_text(path: Path, raw: bytes, options: TableOptions) -> Table:
    text = io.TextIOWrapper(io.BytesIO(raw), text_encoding(raw), errors="replace")
    start = text.read(2**16)
    if _JSON_ARRAY.match(start):
        raise BadInput(f"{path} is a JSON array; export it as JSON Lines, with an object on each line, or as CSV")
    lines = _count_lines(path, text)
    if _JSON_OBJECT.match(start):
        _refuse_options(path, "JSON Lines", options, "separator", "sheet", "header_line", "first_line", "last_line")
        return read_json_lines(path, text, lines, options)
    _refuse_options(path, "text", options, "sheet")
    return read_delimited(path, text, lines, options)


def _count_lines(path: Path, text: io.TextIOWrapper) -> int:
    """The number of lines. What is no text, or is past a limit, is refused before any cell takes memory."""
    text.seek(0)
    lines = unended = 0
    while chunk := text.read(limits.TABLE_LINE_CHARACTERS):
        if "\0" in chunk:
            line = lines + chunk.count("\n", 0, chunk.index("\0")) + 1
            raise BadInput(f"{path} is not a text file, as line {line} has a zero byte; save it as UTF-8 text")
        if unended + len(chunk.partition("\n")[0]) > limits.TABLE_LINE_CHARACTERS:
            raise BadInput(
                f"{path}:{lines + 1}: a line may have {limits.TABLE_LINE_CHARACTERS:,} characters; break it into rows"
            )
        lines += chunk.count("\n")
        if "\n" in chunk:
            unended = 0
        unended += len(chunk.rpartition("\n")[2])
        check_size(path, lines)
    text.seek(0)
    return lines + bool(unended)


def _refuse_options(path: Path, format: str, options: TableOptions, *keys: str) -> None:
    for key in keys:
        if getattr(options, key) is not None:
            raise BadInput(f"{path} is {format}, to which `{key}` does not apply; leave that key out")
