"""NumPy's .npy files, read in pieces and never unpickled."""

import math
import tokenize
import warnings
from pathlib import Path
from typing import IO

import numpy as np

from dlfsk_embedded.arrays import FULL_SCALE
from dlfsk_embedded.errors import InputError
from dlfsk_embedded.files.access import open_input
from dlfsk_embedded.files.source import Source, binary_source, file_size, note


def open_npy(path: Path) -> Source:
    """Complex numbers in one row or column, or I and Q as two columns or two rows."""
    size = file_size(path)
    with open_input(path) as file, warnings.catch_warnings(action="ignore"):
        try:
            old = np.lib.format.read_magic(file) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, by_columns, dtype = read_header(file)
        except (ValueError, TypeError, SyntaxError, MemoryError, tokenize.TokenError):
            raise InputError(f"{path} has no valid .npy header") from None
        offset = file.tell()

    axes = [length for length in shape if length != 1]
    is_complex = dtype.kind == "c" and len(axes) <= 1
    is_pairs = dtype.kind in "iuf" and len(shape) == 2 and 2 in shape
    if not (is_complex or is_pairs) or min(shape, default=1) < 0:
        raise InputError(
            f"{path} holds {dtype.name} of shape {shape}: "
            "save complex samples of shape (n,), or I and Q of shape (n, 2)"
        )
    stated, present = math.prod(shape) * dtype.itemsize, size - offset
    if present != stated:
        note(f"{path} has {present} bytes of samples, but its header says {stated}")
    used = min(stated, present)

    if is_complex:
        return binary_source(path, [(offset, used)], f"{dtype.str[0]}f{dtype.itemsize // 2}", 2)
    if (shape[1] == 2) != by_columns:
        source = binary_source(path, [(offset, used)], dtype.str, 2)
    else:
        half = stated // 2
        source = binary_source(path, [(offset + half, max(used - half, 0))], dtype.str, 1)
        read_i, read_q = binary_source(path, [(offset, half)], dtype.str, 1).read, source.read
        source.read = lambda start, count: np.hstack([read_i(start, count), read_q(start, count)])
        source.channels = 2
    if dtype.kind == "i" and dtype.itemsize > 2:
        source.full_scale = FULL_SCALE  # NumPy widens integers unasked, so they are still Q15.
    return source


def write_npy_header(file: IO[bytes], length: int) -> None:
    """For complex64. Its size does not depend on `length`, so it can be written again."""
    header = {"descr": "<c8", "fortran_order": False, "shape": (length,)}
    np.lib.format.write_array_header_1_0(file, header)
