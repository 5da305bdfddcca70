"""Tones and phasors, which several stages share."""

from functools import lru_cache

import numpy as np

from dlfsk_embedded.engines.model.fixed import Raw, bits, nearest, pair, rounded, sat, shifted
from dlfsk_embedded.engines.settings import CoreSettings


def circle(n: Raw, period: int, amplitude: int) -> Raw:
    """`W(n, period, amplitude)`."""
    return _table(period, amplitude)[n % period]


def phasor(turns_q32: Raw) -> Raw:
    return circle(rounded(turns_q32 % 2**32, 24, 10), 256, 32767)


def fine(turns_q32: Raw) -> Raw:
    turns = turns_q32 % 2**32
    step = rounded(turns, 24, 10)
    coarse = circle(step, 256, 32767)
    radians_q20 = shifted(shifted(turns - step * 2**24, 8, 16) * 25736, 16, 16)
    turn = rounded(coarse * radians_q20[..., None], 20, 16)
    return sat(coarse + pair(-turn[..., 1], turn[..., 0]))


def cycles(symbols: Raw, settings: CoreSettings) -> Raw:
    """`k` of each symbol."""
    return settings.first_tone + settings.tone_spacing * symbols


def bin_q32(period: int) -> int:
    return (2**32 + period // 2) // period


def mix_bits(period: int) -> int:
    return min(15 - (period - 1).bit_length(), 10)


def mix(k: Raw, n: Raw, period: int) -> Raw:
    """The mixing tones, by (k, n)."""
    return circle(np.multiply.outer(k, n), period, 2 ** mix_bits(period))


def level(energy: Raw, period: int) -> Raw:
    return np.maximum((bits(3 * period * energy) + 1) // 2 + mix_bits(period) - 15, 0)


@lru_cache(maxsize=64)
def _table(period: int, amplitude: int) -> Raw:
    angles = 2 * np.pi * np.arange(period) / period
    return nearest(amplitude * np.stack([np.cos(angles), np.sin(angles)], axis=-1), 16)
