"""Symbol lists: tone indices as text."""

import re
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.errors import InputError, InputWarning
from dlfsk_embedded.files.access import PathLike, atomic_output
from dlfsk_embedded.files.table import Row, is_index, is_number, read_rows
from dlfsk_embedded.files.text import quote

_NAMES = re.compile(r"sym(bol)?s?|tones?([ _]?ind(ex|ices))?|values?")
_PER_LINE = 32


def read_symbols(path: PathLike, tones: int) -> Symbols:
    """The tone indices in a text file: a list in any layout, or a table with a symbol column."""
    header, rows = read_rows(path)
    values = {str(tone): tone for tone in range(tones)}
    symbols = bytearray()
    for line, cells in _symbol_cells(path, header, rows):
        for cell in cells:
            if cell not in values:
                values[cell] = _tone(cell, tones, f"{path}, line {line}")
            symbols.append(values[cell])
    return np.frombuffer(symbols, np.uint8)


def write_symbols(path: PathLike, symbols: Symbols, inputs: Iterable[PathLike] = ()) -> None:
    with atomic_output(path, inputs) as file:
        for start in range(0, len(symbols), _PER_LINE):
            line = " ".join(map(str, symbols[start : start + _PER_LINE].tolist()))
            file.write(line.encode() + b"\n")


def _symbol_cells(path: PathLike, header: list[str], rows: Iterator[Row]) -> Iterator[Row]:
    """Each row without the columns that are not symbols."""
    named = [column for column, name in enumerate(header) if _NAMES.fullmatch(name)]
    column = None
    counting: list[str] | None = []
    for count, (line, cells) in enumerate(rows):
        if count == 0 and len(named) == 1 and 1 < len(cells) == len(header):
            column = named[0]
        if column is not None:
            if len(cells) != len(header):
                raise InputError(f"{path}, line {line}: {len(cells)} columns, not {len(header)}")
            cells = [cells[column]]
        elif counting is not None and len(cells) == 2:
            counting.append(cells[0])
            if len(counting) == 8 and is_index(counting):
                raise InputError(
                    f"{path}, line {line}: the first column may be an index or symbols: "
                    "add the header 'index,symbol', or put one symbol on each line"
                )
        else:
            counting = None
        yield line, cells
    if counting and 2 < len(counting) < 8 and is_index(counting):
        warnings.warn(f"{path}: both columns are read as symbols", InputWarning, stacklevel=2)


def _tone(cell: str, tones: int, place: str) -> int:
    if not cell:
        raise InputError(f"{place}: a symbol is missing between two separators")
    value = (int(cell, 16) if "x" in cell.lower() else float(cell)) if is_number(cell) else None
    if value is None or value % 1:
        raise InputError(f"{place}: {quote(cell)} is not a whole number")
    if not 0 <= value < tones:
        raise InputError(
            f"{place}: symbol {quote(cell)} is outside 0 to {tones - 1}, "
            f"which waveform.tones = {tones} allows"
        )
    return int(value)
