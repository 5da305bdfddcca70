"""Flatness as a random process, and the laws for the length at which it closes a frame.

All are for uniform, independent symbols and frames without bounds. `threshold` is
`frame.flatness`, and `chi_squared = L M^2 U`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dlfsk_embedded.errors import InputError
from dlfsk_embedded.theory.inputs import Floats, as_frame, check_positive, check_tones

# A walk in whole steps overshoots a boundary by this many deviations: -zeta(1/2) / sqrt(2 pi).
_OVERSHOOT = 0.5826


def flatness(symbols: ArrayLike, tones: int) -> float:
    """`U = sum((N_m / L - 1 / M)^2) / M`, rounded once, so that ties with a threshold hold."""
    frame = as_frame(symbols, tones)
    counts, length = np.bincount(frame), frame.size
    return (tones * int(counts @ counts) - length**2) / (tones * length) ** 2


def chi_squared_moments(tones: int, subpulses: ArrayLike) -> tuple[float, Floats]:
    """The mean `M - 1` and the variance `2 (M - 1) (1 - 1 / L)`."""
    check_tones(tones)
    check_positive(subpulses=subpulses)
    return tones - 1, 2 * (tones - 1) * (1 - 1 / np.asarray(subpulses, float))


def chi_squared_correlation(earlier: int, later: int) -> float:
    """Between two lengths of one frame, exactly. The Brownian model takes `earlier / later`."""
    if not 2 <= earlier <= later:
        raise InputError(f"the lengths must ascend from 2 or more, not {earlier} and {later}")
    return math.sqrt(earlier * (earlier - 1) / (later * (later - 1)))


def brownian_lengths(
    tones: int, threshold: float, count: int, seed: int | np.random.Generator | None = None
) -> NDArray[np.int64]:
    """Lengths drawn from the paper's model: `chi_squared(t) = mean + deviation W(t^2) / t`."""
    check_positive(threshold=threshold, count=count)
    random = np.random.default_rng(seed)
    lengths = np.zeros(count, np.int64)
    running, motion, t = np.arange(count), np.zeros(count), 0
    while running.size:
        t += 1
        motion += math.sqrt(2 * t - 1) * random.standard_normal(running.size)
        mean, variance = chi_squared_moments(tones, t)
        closed = mean + np.sqrt(variance) * motion / t <= threshold * tones**2 * t
        lengths[running[closed]] = t
        running, motion = running[~closed], motion[~closed]
    return lengths


def tangent_density(tones: int, threshold: float, subpulses: ArrayLike) -> Floats:
    """The tangent approximation to the density of `brownian_lengths`.

    The paper prints its negative. With the sign mended it still integrates to more than 1.
    """
    check_positive(threshold=threshold)
    t = np.maximum(subpulses, 1 + 1e-9)
    slope = threshold * tones**2
    mean, variance = chi_squared_moments(tones, t)
    approach = ((mean - slope / 2) * t - mean / 2) / (t * (t - 1))
    normal = np.exp(-((slope * t - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return np.asarray(approach * normal)


def tangent_cdf(tones: int, threshold: float, subpulses: ArrayLike) -> Floats:
    """`tangent_density` integrated from 1. At `math.inf` it gives the whole integral."""
    from scipy.integrate import cumulative_simpson

    check_tones(tones)
    check_positive(threshold=threshold)
    last = 1 + (tones + 20 * math.sqrt(tones)) / (threshold * tones**2)
    t = np.geomspace(1, last, 20001)
    integral = cumulative_simpson(tangent_density(tones, threshold, t), x=t, initial=0)
    return np.asarray(np.interp(np.asarray(subpulses, float), t, integral))


def length_cdf(tones: int, threshold: float, subpulses: ArrayLike) -> Floats:
    """`P(length <= L) = chi2.cdf(max(M sqrt(g) L - 0.5826, 0)^2 / L, M - 3)`.

    The centred counts walk in `M - 1` dimensions, and inverting time turns the close of a frame
    into the last passage of a Bessel process. It needs frames many times longer than `M`, and
    is good from 8 tones up.

    >>> length_cdf(32, 1e-4, [200, 400]).round(2)
    array([0.11, 0.93])
    """
    from scipy.special import chdtr

    check_tones(tones, fewest=4)
    check_positive(threshold=threshold)
    length = np.asarray(subpulses, float)
    radius = np.maximum(tones * math.sqrt(threshold) * length - _OVERSHOOT, 0)
    return np.asarray(chdtr(tones - 3, radius**2 / np.maximum(length, 1)))


def threshold_for_length(tones: int, subpulses: int, longer_share: float) -> float:
    """`length_cdf` inverted: the threshold at which that share of frames is longer."""
    from scipy.special import chdtri

    check_tones(tones, fewest=4)
    check_positive(subpulses=subpulses)
    if not 0 < longer_share < 1:
        raise InputError(f"longer_share must lie between 0 and 1, not {longer_share}")
    radius = math.sqrt(chdtri(tones - 3, longer_share) * subpulses)
    return ((radius + _OVERSHOOT) / (tones * subpulses)) ** 2
