"""The ambiguity function and its sidelobes, as amplitudes relative to the peak."""

import numpy as np
from numpy.typing import ArrayLike

from dlfsk_embedded.config import Config
from dlfsk_embedded.theory.inputs import Floats, as_frame, check_positive, check_tones


def ambiguity(config: Config, symbols: ArrayLike, delay: ArrayLike, doppler: ArrayLike) -> Floats:
    """`|integral of s(t) s*(t - delay) exp(2j pi doppler t)| / (L Ns)`, in continuous time.

    `delay` is in samples and `doppler` in cycles per sample. They broadcast against each other.
    """
    cycles = as_frame(symbols, config.tones) * config.tone_spacing + config.first_tone
    index = np.arange(cycles.size)

    def at(lag: float, turns: float) -> float:
        """Both in units of a subpulse. Each subpulse meets two of the delayed copy."""
        whole, part = divmod(lag, 1)
        total = 0j
        for back, begin, end in ((whole + 1, 0, part), (whole, part, 1)):
            own = index[(index >= back) & (index < cycles.size + back)]
            other = cycles[own - int(back)]
            beat = cycles[own] - other + turns
            phase = beat * (begin + end) / 2 + other * part + turns * own
            width = end - begin
            total += np.sum(width * np.sinc(beat * width) * np.exp(2j * np.pi * phase))
        return abs(total) / cycles.size

    size = config.samples_per_subpulse
    return np.asarray(np.vectorize(at)(np.divide(delay, size), np.multiply(doppler, size)))


def grid_ambiguity(symbols: ArrayLike, tones: int, lags: int | None = None) -> Floats:
    """`A(k, r)` at index `[k, r + tones - 1]`: `k` subpulses of delay and `r` tones of Doppler.

    It is the share of subpulses that lie `r` tones below the one `k` earlier. `lags` limits `k`.
    """
    frame = as_frame(symbols, tones)
    width = 2 * tones - 1
    lags = frame.size if lags is None else min(lags, frame.size)
    check_positive(lags=lags)
    # Past the frame's end the padding sends each difference to a column that is then dropped.
    padded = np.concatenate([frame, np.full(lags, -width)])
    later = np.lib.stride_tricks.sliding_window_view(padded, frame.size)[:lags]
    rows = []
    for block in np.array_split(later, 1 + later.size // 2**20):
        columns = np.minimum(frame + (tones - 1) - block, width)
        columns += (width + 1) * np.arange(len(block))[:, None]
        counts = np.bincount(columns.ravel(), minlength=len(block) * (width + 1))
        rows.append(counts.reshape(-1, width + 1)[:, :width])
    return np.concatenate(rows) / frame.size


def peak_sidelobe(symbols: ArrayLike, tones: int) -> float:
    """The largest `A(k, r)` away from the origin.

    >>> peak_sidelobe([1, 3, 2, 0], tones=4)  # a Costas code
    0.25
    """
    return float(grid_ambiguity(symbols, tones)[1:].max(initial=0))


def sidelobe_moments(
    tones: int, subpulses: int, lag: int = 1, shift: int = 0
) -> tuple[float, float]:
    """The mean and variance of `A(lag, shift)` over frames of uniform symbols.

    The mean is largest at (1, 0). Two things differ from the paper's binomial law: at lag 0
    nothing is random, and at a shift other than 0 pairs that share a subpulse are correlated.
    """
    check_tones(tones)
    check_positive(subpulses=subpulses)
    lag, shift = abs(lag), abs(shift)
    if lag == 0:
        return float(shift == 0), 0.0
    pairs, linked = max(subpulses - lag, 0), max(subpulses - 2 * lag, 0)
    match = max(tones - shift, 0) / tones**2
    covariance = max(tones - 2 * shift, 0) / tones**3 - match**2
    variance = pairs * match * (1 - match) + 2 * linked * covariance
    return pairs * match / subpulses, variance / subpulses**2
