"""The stop rule: close at the first L with `sum((N_m / L - 1 / M)^2) / M <= flatness`."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.config import Config
from dlfsk_embedded.engines.interface import FRAME, Records

_FLAT, _LIMIT, _END = 1, 2, 3
_LOOK_AHEAD = 128  # subpulses


def flatness(counts: list[int]) -> Fraction:
    """The rule's left side, exactly, with its terms over their common denominator."""
    tones, length = len(counts), sum(counts)
    return Fraction(sum((tones * n - length) ** 2 for n in counts), (tones * length) ** 2) / tones


class Framer:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._start = 0
        self._counts = np.zeros(config.tones, np.int64)

    def push(self, symbols: Symbols) -> Records:
        config, frames = self._config, []
        while len(symbols):
            too_early = min(max(config.min_subpulses - 1 - self._counts.sum(), 0), len(symbols) - 1)
            self._counts += np.bincount(symbols[:too_early], minlength=config.tones)
            symbols = symbols[too_early:]
            ahead = symbols[: min(config.max_subpulses - self._counts.sum(), _LOOK_AHEAD)]
            counts = self._counts + (ahead[:, None] == np.arange(config.tones)).cumsum(axis=0)
            flat = self._first_flat(counts)
            used = len(ahead) if flat is None else flat + 1
            self._counts, symbols = counts[used - 1], symbols[used:]
            if flat is not None or self._counts.sum() == config.max_subpulses:
                frames.append(self._close(_LIMIT if flat is None else _FLAT))
        return np.array(frames, FRAME)

    def flush(self) -> Records:
        return np.array([self._close(_END)] if self._counts.any() else [], FRAME)

    def _first_flat(self, counts: NDArray[np.int64]) -> int | None:
        config = self._config
        lengths = self._counts.sum() + 1 + np.arange(len(counts))
        rough = ((counts / lengths[:, None] - 1 / config.tones) ** 2).mean(axis=1)
        # Floats only rule out what is far from flat. Fractions decide, so ties come out right.
        near = (lengths >= config.min_subpulses) & (rough <= float(config.flatness) + 1e-12)
        rows = np.flatnonzero(near)
        return next((int(n) for n in rows if flatness(counts[n].tolist()) <= config.flatness), None)

    def _close(self, reason: int) -> tuple[int, int, int, int]:
        counts, start = self._counts, self._start
        self._counts, self._start = np.zeros_like(counts), start + int(counts.sum())
        return start, int(counts @ counts), self._start - start, reason
