"""Where a recording's numbers lie, and what its file says about them. Each format gives one."""

import bisect
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.errors import InputError, InputWarning
from dlfsk_embedded.files.access import open_input
from dlfsk_embedded.progress import progress
from dlfsk_embedded.results import Frame

PIECE_SAMPLES = 1 << 18

Values = NDArray[Any]
"""Numbers as a file stores them, shape (n, channels)."""


def note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@dataclass
class Source:
    """`read(start, count)` gives the stored numbers, which reach from `zero` by `full_scale`."""

    paths: tuple[Path, ...]
    read: Callable[[int, int], Values]
    length: int
    channels: int
    dtype: np.dtype[Any]
    full_scale: float
    zero: float = 0
    sample_rate: float | None = None
    may_be_stereo: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    symbols: Symbols | None = None
    frames: list[Frame] | None = None
    clean: bool = False
    verify: Callable[[], None] = lambda: None

    def pieces(self, verb: str) -> Iterator[Values]:
        with progress(f"{verb} {self.paths[0].name}", self.length) as advance:
            for start in range(0, self.length, PIECE_SAMPLES):
                count = min(PIECE_SAMPLES, self.length - start)
                yield self.read(start, count)
                advance(count)


def file_size(path: Path) -> int:
    """The size of a recording's file, which has to be a regular one that holds something."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file: a recording cannot be a folder or a pipe")
    with open_input(path) as file:
        size = file.seek(0, 2)
    if size == 0:
        raise InputError(f"{path} is empty")
    return size


def binary_source(
    path: Path, spans: Sequence[tuple[int, int]], type_code: str, channels: int
) -> Source:
    """Interleaved samples in `spans` of (first byte, bytes). The type may also be `<i3`."""
    packed = type_code == "<i3"
    dtype = np.dtype("<i4" if packed else type_code)
    sample_bytes = channels * (3 if packed else dtype.itemsize)
    starts = [0, *itertools.accumulate(size // sample_bytes for _, size in spans)]
    if starts[-1] == 0:
        raise InputError(f"{path} holds no samples")
    if spare := spans[-1][1] % sample_bytes:
        note(f"{path} is cut inside a sample: its last {spare} bytes are left out")

    def read(start: int, count: int) -> Values:
        data = np.empty(count * sample_bytes, np.uint8)
        span, at = bisect.bisect_right(starts, start) - 1, start
        with open_input(path) as file:
            while at < start + count:
                end = min(starts[span + 1], start + count)
                part = data[(at - start) * sample_bytes : (end - start) * sample_bytes]
                file.seek(spans[span][0] + (at - starts[span]) * sample_bytes)
                if file.readinto(part) != len(part):  # type: ignore[attr-defined]
                    raise InputError(f"{path} shrank while it was being read")
                span, at = span + 1, end
        if packed:
            data = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0)))
        return data.view(dtype).reshape(count, channels)

    full_scale = 1 if dtype.kind == "f" else 2 ** (8 * dtype.itemsize - 1)
    zero = full_scale if dtype.kind == "u" else 0
    return Source((path,), read, starts[-1], channels, dtype, full_scale, zero)
