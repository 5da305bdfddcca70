"""The search of one frame in NumPy, several ways. Each gives magnitudes as (Doppler bin, delay).

They get complex64 input and ready-made tables, and do not refine the peak.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from benchmarks.scenes import CONFIG, DOPPLERS, FRAME_SUBPULSES, TONES
from dlfsk_embedded.arrays import Symbols

Complex = NDArray[np.complex64]
Magnitudes = NDArray[np.float32]

_SAMPLES, _DELAYS = CONFIG.samples_per_subpulse, CONFIG.delays
_LENGTH = FRAME_SUBPULSES * _SAMPLES
_TONES = TONES.astype(np.complex64)
_MIXERS = _TONES.conj()
_PER_SAMPLE = np.exp(-2j * np.pi * np.outer(DOPPLERS, np.arange(_LENGTH))).astype(np.complex64)
_PER_SUBPULSE = _PER_SAMPLE[:, ::_SAMPLES].copy()
# Row d sums the first d changes. Its last column carries the first window, which every delay has.
_RUNNING_SUM = np.tri(_DELAYS, k=-1, dtype=np.float32)
_RUNNING_SUM[:, -1] = 1
_INTERLEAVED_SUM = np.kron(_RUNNING_SUM.T, np.eye(2, dtype=np.float32))


def matrix_product(echo: Complex, symbols: Symbols) -> Magnitudes:
    filters = _PER_SAMPLE * _MIXERS[symbols].ravel()
    windows = np.ascontiguousarray(sliding_window_view(echo, _DELAYS)[:_LENGTH])
    return np.abs(filters @ windows)


def cumulative_sum(echo: Complex, symbols: Symbols) -> Magnitudes:
    sums = np.cumsum(np.roll(_changes(echo, symbols), 1, axis=1), axis=1)
    return np.abs(_PER_SUBPULSE @ (sums * _TONES.take(symbols, axis=0)))


def triangular_product(echo: Complex, symbols: Symbols) -> Magnitudes:
    """The running sum as a real matrix product, which BLAS does faster than `cumsum` can."""
    sums = (_changes(echo, symbols).view(np.float32) @ _INTERLEAVED_SUM).view(np.complex64)
    sums *= _TONES.take(symbols, axis=0)
    return np.asarray(np.abs(_PER_SUBPULSE @ sums))


def _changes(echo: Complex, symbols: Symbols) -> Complex:
    """What each step of delay adds to a subpulse's correlation; last, its value at delay 0."""
    rows = echo[: _LENGTH + _SAMPLES].reshape(-1, _SAMPLES)
    mixers = _MIXERS.take(symbols, axis=0)
    changes = rows[1:] - rows[:-1]
    changes *= mixers
    changes[:, -1] = np.matmul(rows[:-1, None, :], mixers[:, :, None])[:, 0, 0]
    return changes


SEARCHES: dict[str, Callable[[Complex, Symbols], Magnitudes]] = {
    "exact, by matrix product": matrix_product,
    "sliding sum by cumsum": cumulative_sum,
    "sliding sum by BLAS": triangular_product,
}
