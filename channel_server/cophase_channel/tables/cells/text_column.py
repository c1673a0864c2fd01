"""Millions of cells in about the memory of their text."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, compress, islice

import numpy as np

from cophase_core.arrays import Array, Flags

_CHUNK_BYTES = 2**18


class TextColumn:
    """The cells of one column, kept as UTF-8 with a zero byte after each."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(cells_of, self.chunks()))

    def __getitem__(self, row: int) -> str:
        return self.take(np.array([row]))[0]

    @property
    def size(self) -> int:
        """The bytes that the cells take."""
        return len(self._data)

    def extend(self, cells: Sequence[str]) -> None:
        """Add cells, without the white space around them."""
        text = "\0".join(map(str.strip, cells))
        if text.count("\0") >= len(cells):
            text = "\0".join(cell.strip().replace("\0", "\ufffd") for cell in cells)
        self._data += text.encode(errors="replace") + b"\0" * bool(cells)
        self._length += len(cells)

    def pad(self, length: int) -> None:
        """Add empty cells up to a length."""
        self._data += bytes(length - self._length)
        self._length = length

    def chunks(self) -> Iterator[bytes]:
        """Stretches of whole cells, each cell with its zero byte."""
        start = 0
        while start < len(self._data):
            end = self._data.find(0, start + _CHUNK_BYTES) + 1 or len(self._data)
            yield bytes(self._data[start:end])
            start = end

    def head(self, count: int = 100) -> list[str]:
        """The first cells that are not empty."""
        return list(islice(filter(None, self), count))

    def first_empty(self) -> int | None:
        """The first row whose cell is empty."""
        if self._data.startswith(b"\0"):
            return 0
        place = self._data.find(b"\0\0")
        if place < 0:
            return None
        return self._data.count(0, 0, place + 1)

    def take(self, rows: Array) -> list[str]:
        """The cells of some rows."""
        starts = self._bounds[rows].tolist()
        ends = (self._bounds[rows + 1] - 1).tolist()
        return [self._data[start:end].decode() for start, end in zip(starts, ends, strict=True)]

    def where(self, kept: Flags) -> "TextColumn":
        """The cells for which the (rows,) flags are set."""
        column = TextColumn()
        start = 0
        for cells in map(cells_of, self.chunks()):
            column.extend(list(compress(cells, kept[start : start + len(cells)].tolist())))
            start += len(cells)
        return column

    def factorize(self, most: int) -> tuple[list[str], Array] | None:
        """The distinct cells in the order of their first rows, and each row's index among them. None if over `most`."""
        indices: dict[str, int] = {}
        codes = np.empty(len(self), np.int32)
        start = 0
        for cells in map(cells_of, self.chunks()):
            for cell in dict.fromkeys(cells):
                indices.setdefault(cell, len(indices))
            if len(indices) > most:
                return None
            codes[start : start + len(cells)] = list(map(indices.__getitem__, cells))
            start += len(cells)
        return list(indices), codes

    @cached_property
    def _bounds(self) -> Array:
        """Where each cell starts, and where the last one ends. The column must be complete."""
        bounds = np.zeros(len(self) + 1, np.uint32)
        row = 1
        start = 0
        for chunk in self.chunks():
            ends = np.flatnonzero(np.frombuffer(chunk, np.uint8) == 0) + start + 1
            bounds[row : row + len(ends)] = ends
            row += len(ends)
            start += len(chunk)
        return bounds


def cells_of(chunk: bytes) -> list[str]:
    return chunk.decode().split("\0")[:-1]


def joined(columns: Iterable[TextColumn], separator: str) -> TextColumn:
    """One column whose cells hold those of several."""
    result = TextColumn()
    cells = map(separator.join, zip(*columns, strict=True))
    while batch := list(islice(cells, 2**14)):
        result.extend(batch)
    return result
