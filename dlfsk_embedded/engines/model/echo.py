"""One echo in a stored frame: fitting it, and subtracting it."""

import numpy as np

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.engines.model.fixed import (
    Raw,
    clamp,
    conj,
    divide,
    fit,
    power,
    rounded,
    sat,
    size,
    times,
)
from dlfsk_embedded.engines.model.phasor import bin_q32, cycles, phasor
from dlfsk_embedded.engines.model.refine import Target
from dlfsk_embedded.engines.settings import CoreSettings


def subtract_echo(
    samples: Raw, symbols: Symbols, frame: range, target: Target, settings: CoreSettings
) -> Raw:
    places, _, replica = _replica(len(samples), symbols, frame, target, settings)
    amplitude = np.array([target.amplitude_i_q8, target.amplitude_q_q8])
    shift = fit(size(amplitude), 14)
    echo = rounded(times(replica, rounded(amplitude, shift, 16)), 23 - shift, 32)
    rest = samples.copy()
    rest[places] = sat(samples[places] - echo)
    return rest


def fit_echo(samples: Raw, symbols: Symbols, target: Target, settings: CoreSettings) -> Target:
    period, spacing = settings.samples_per_subpulse, settings.tone_spacing
    length, count, m = len(symbols), len(symbols) * period, symbols.astype(np.int64)
    matches = _matches(samples, symbols, target, settings)
    shift = fit(size(matches.sum(axis=0)), 20)
    i, q = (part >> shift for part in matches.sum(axis=0).tolist())

    def covariance(weights: Raw) -> int:
        x, y = (clamp(int(part) >> shift, 2**31 - 1) for part in weights @ matches)
        return clamp(divide(int(y * i - x * q), (int(i * i + q * q) >> 12) + 1), 2**24)

    delay, doppler = target.delay_q16, target.doppler_q32
    if variance := (length * int(m @ m) - int(m.sum()) ** 2) * 4096 // length**2:
        slope = clamp(divide(covariance(m) * 2**16, variance), 2**20)
        half_lobe = period * 2**15 // (settings.tones * spacing)
        delay -= clamp(divide(slope * period * 4096, 25736 * spacing), half_lobe)
        lowest, highest = settings.first_delay - period, settings.first_delay + period
        delay = min(max(delay, lowest << 16), highest + settings.delays - 1 << 16)
    if length > 1 and settings.doppler_bins > 1:
        slope = divide(covariance(2 * np.arange(length) - length + 1) * 2**30, 25736)
        doppler += clamp(divide(24 * slope, (length**2 - 1) * period), (2**31 - 1) // count)
        doppler = clamp(doppler, 2**31 - 1)
    moved = target._replace(delay_q16=delay, doppler_q32=doppler)

    i, q = divide(64 * _matches(samples, symbols, moved, settings).sum(axis=0), count).tolist()
    first = min(max(_first_sample(moved, settings), 0), settings.delays - 1)
    total = int(power(samples[first : first + count]).sum()) * 2**16 // count
    noise = max(total - i * i - q * q, total >> 14)
    return moved._replace(noise_power_q16=noise, amplitude_i_q8=i, amplitude_q_q8=q)


def _matches(samples: Raw, symbols: Symbols, target: Target, settings: CoreSettings) -> Raw:
    """Each subpulse's correlation with the replica."""
    frame = range(len(symbols))
    places, subpulses, replica = _replica(len(samples), symbols, frame, target, settings)
    sums = np.zeros((len(symbols), 2), np.int64)
    np.add.at(sums, subpulses, times(samples[places], conj(replica)))
    return rounded(sums, 13, 32)


def _replica(
    stored: int, symbols: Symbols, frame: range, target: Target, settings: CoreSettings
) -> tuple[Raw, Raw, Raw]:
    """The stored samples that the echo covers, the subpulse of each, and the replica there."""
    period, doppler = settings.samples_per_subpulse, target.doppler_q32
    origin = _first_sample(target, settings) - frame.start * period
    places = np.arange(max(origin, 0), min(origin + len(symbols) * period, stored))
    subpulses = (places - origin) // period
    starts = (subpulses - frame.start) * period
    firsts = np.maximum(origin + subpulses * period, 0)
    ages = (firsts - starts + settings.first_delay) * 2**16 - target.delay_q16
    tones = cycles(symbols[subpulses].astype(np.int64), settings) * bin_q32(period)
    # These products may wrap at 64 bits, which leaves the 32 bits of the phase as they are.
    phases = tones * ages + doppler * (ages + (2 * starts - len(frame) * period + 1) * 2**15) >> 16
    return places, subpulses, phasor(phases + (tones + doppler) * (places - firsts))


def _first_sample(target: Target, settings: CoreSettings) -> int:
    return -(-target.delay_q16 >> 16) - settings.first_delay
