"""IQ as text: CSV files, and dumps from a debugger or a UART."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlfsk_embedded.arrays import FULL_SCALE
from dlfsk_embedded.errors import InputError
from dlfsk_embedded.files.source import Source, note
from dlfsk_embedded.files.table import is_number, read_rows
from dlfsk_embedded.files.text import quote


def open_dump(path: Path) -> Source:
    header, rows = read_rows(path)
    values = np.array([[float(c) for c in cells[-2:]] for _, cells in rows])
    return Source(
        (path,),
        lambda start, count: values[start : start + count],
        len(values),
        2,
        values.dtype,
        FULL_SCALE,
    )
