"""Rows of numbers in text, under any title and header."""

import itertools
import re
import warnings
from collections.abc import Iterator, Sequence

from dlfsk_embedded.errors import InputError, InputWarning
from dlfsk_embedded.files.access import PathLike
from dlfsk_embedded.files.text import content_lines, quote, read_text

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_NUMBER = re.compile(r"[-+]?(0x[0-9a-f]+|(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?)", re.I | re.ASCII)
_BARE_HEX = re.compile(r"[0-9a-f]{4}|[0-9a-f]{8}|[0-9a-f]{2}", re.I)
_WRAPPING = str.maketrans("[](){}\"'|", "        \t")
_ASSIGNMENT = re.compile(r"[A-Za-z_][\w \[\]]{0,80}=\s*(?=[\[{(]|(np\.)?array\()((np\.)?array)?")


def read_rows(path: PathLike) -> tuple[list[str], Iterator[Row]]:
    """The lower-case cells of the last line above the numbers, and the rows from there on."""
    lines = content_lines(read_text(path))
    header: list[str] = []
    skipped = None
    for number, line in lines:
        if assignment := _ASSIGNMENT.match(line):
            line = line[assignment.end() :]
        cells = split_cells(line)
        if not any(cells):
            continue
        if _is_data(cells):
            if skipped:
                warnings.warn(skipped, InputWarning, stacklevel=2)
            rest = ((number, split_cells(line)) for number, line in lines)
            return header, itertools.chain([(number, cells)], rest)
        header = [cell.lower() for cell in _split_header(line)]
        if any(is_number(cell) for cell in cells):
            skipped = f"{path}, line {number}: {quote(line)} is taken as a title"
    raise InputError(f"{path} holds no numbers")


def split_cells(line: str) -> list[str]:
    """Cells between commas, semicolons, tabs or spaces. An empty one inside a row stays."""
    line = line.translate(_WRAPPING).replace(";", ",").strip(" \t,")
    return [word for cell in line.split(",") for word in cell.split() or [""]]


def is_number(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER.fullmatch(cell) is not None


def is_index(cells: Sequence[str]) -> bool:
    """Whether a column counts up in ones from 0 or 1."""
    return any(list(cells) == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _is_data(cells: list[str]) -> bool:
    """Leans towards data, so that a slip in the first row is reported instead of skipped."""
    numbers = sum(is_number(cell) or bool(_BARE_HEX.fullmatch(cell)) for cell in cells)
    numbers += sum(cell.lower().lstrip("+-") in ("nan", "inf") for cell in cells)
    return 2 * numbers > len(cells) or (
        len(cells) <= 2 and re.match(r"[-+]?\d", cells[0]) is not None
    )


def _split_header(line: str) -> list[str]:
    names = re.split(r"[,;\t|]", line) if re.search(r"[,;\t|]", line) else line.split()
    names = [re.sub(r"(?<=\w) ?[(\[].*", "", name).translate(_WRAPPING).strip() for name in names]
    while names and not names[-1]:
        names.pop()
    return names
