"""The checks that the formulas make on entry."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dlfsk_embedded.arrays import as_symbols
from dlfsk_embedded.errors import InputError

Floats = NDArray[np.float64]


def as_frame(symbols: ArrayLike, tones: int) -> NDArray[np.intp]:
    frame = as_symbols(symbols, tones)
    if not frame.size:
        raise InputError("a frame needs at least one symbol")
    return frame.astype(np.intp)


def check_positive(**values: ArrayLike) -> None:
    for name, value in values.items():
        if not (lowest := np.min(np.asarray(value, float), initial=np.inf)) > 0:
            raise InputError(f"{name} must be above 0, not {lowest:g}")


def check_tones(tones: int, fewest: int = 2) -> None:
    if not tones >= fewest:
        raise InputError(f"this formula needs waveform.tones of {fewest} or more, not {tones}")


def snr_ratio(snr_db: float) -> float:
    if not -100 <= snr_db <= 200:
        raise InputError(f"snr_db must be from -100 to 200, not {snr_db:g}")
    return 10 ** (snr_db / 10)
