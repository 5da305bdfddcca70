"""The matched filter, `C(f, d) = sum(r[n + d] conj(s[n]) exp(-j 2 pi f n))`, and its peak.

`window` holds `r` from the frame's first delay on, and delays count from there.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, next_fast_len
from scipy.optimize import minimize_scalar

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.config import Config
from dlfsk_embedded.engines.reference.modulator import Signal, waveform

_ROUNDS = 2  # delay and Doppler are all but independent in this waveform


def dopplers(config: Config) -> NDArray[np.float64]:
    bins = np.arange(config.doppler_bins, dtype=np.float64) - config.doppler_bins // 2
    return bins * float(config.doppler_step)


def matched_filter(window: Signal, symbols: Symbols, config: Config) -> Signal:
    """`C` by (Doppler bin, delay)."""
    sent, size = waveform(symbols, config), next_fast_len(len(window))
    heard, n = fft(window, size), np.arange(len(sent))
    replicas = (fft(sent * np.exp(2j * np.pi * f * n), size) for f in dopplers(config))
    return np.array([ifft(heard * replica.conj())[: config.delays].copy() for replica in replicas])


def amplitude(
    window: Signal, symbols: Symbols, config: Config, delay: float, doppler: float
) -> complex:
    """`C / N` at any delay and Doppler, with its phase at the frame's centre."""
    first = math.ceil(delay)
    sent = waveform(symbols, config, first - delay)
    from_centre = np.arange(len(sent)) + first - delay - (len(sent) - 1) / 2
    replica = sent * np.exp(2j * np.pi * doppler * from_centre)
    return complex(np.mean(window[first : first + len(sent)] * replica.conj()))


def peak(window: Signal, symbols: Symbols, config: Config, cells: Signal) -> tuple[float, float]:
    """The delay and Doppler of the largest `|C|` within a cell of the strongest cell."""
    row, column = divmod(int(np.abs(cells).argmax()), config.delays)
    delay, doppler = float(column), float(dopplers(config)[row])
    fit = partial(amplitude, window, symbols, config)
    for _ in range(_ROUNDS if cells.any() else 0):
        delay = _best(partial(fit, doppler=doppler), np.arange(config.delays, dtype=float), column)
        doppler = _best(partial(fit, delay), dopplers(config), row)
    return delay, doppler


def _best(fit: Callable[[float], complex], grid: NDArray[np.float64], index: int) -> float:
    low, high = grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)]
    best = minimize_scalar(
        lambda x: -abs(fit(x)), bounds=(low, high), options={"xatol": 1e-5 * (high - low)}
    )
    return float(max(grid[index], best.x, key=lambda x: abs(fit(x))))
