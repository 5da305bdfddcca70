"""The 16-bit bins of each subpulse: by FFT, or by correlation with each tone."""

from functools import lru_cache

import numpy as np

from dlfsk_embedded.engines.model.fixed import Raw, bits, conj, power, shifted, times, times_j
from dlfsk_embedded.engines.model.phasor import circle, cycles, level, mix
from dlfsk_embedded.engines.settings import CoreSettings


def tone_energies(samples: Raw, settings: CoreSettings) -> Raw:
    """By (subpulse, tone)."""
    period = settings.samples_per_subpulse
    subpulses = samples[: len(samples) // period * period].reshape(-1, period, 2)
    return power(bins(subpulses, cycles(np.arange(settings.tones), settings)))


def bins(subpulses: Raw, k: Raw) -> Raw:
    """By (subpulse, k)."""
    period = subpulses.shape[1]
    energy = power(subpulses).sum(axis=1)[:, None, None]
    if period >= 16 and period.bit_count() == 1:
        gain = 30 - (bits(energy + energy // 16) + 1) // 2
        return _fft(shifted(subpulses, 16 - gain, 16))[:, k % period]
    tones = mix(k, np.arange(period), period)
    sums = tones[..., 0] @ subpulses - times_j(tones[..., 1] @ subpulses)
    return shifted(sums, level(energy, period), 16)


def _fft(groups: Raw) -> Raw:
    """Decimation in frequency, on (group, point). The bins come out in their natural order."""
    count, points, _ = groups.shape
    if points.bit_length() % 2:
        a, b, c, d = groups.reshape(count, 4, points // 4, 2).swapaxes(0, 1)
        sums = [a + b + c + d, a - c - times_j(b - d), a - b + c - d, a - c + times_j(b - d)]
    else:
        a, b = groups.reshape(count, 2, points // 2, 2).swapaxes(0, 1)
        sums = [a + b, a - b]
    outputs, radix = np.stack(sums, axis=1), len(sums)
    if points > 4:
        halved = shifted(times(outputs, _twiddles(points, radix)), 16, 16)
        outputs = _fft(halved.reshape(-1, points // radix, 2)).reshape(halved.shape)
    return outputs.swapaxes(1, 2).reshape(groups.shape)


@lru_cache
def _twiddles(points: int, radix: int) -> Raw:
    twiddles = conj(circle(np.outer(range(radix), range(points // radix)), points, 32767))
    twiddles[0] = 2**15, 0  # the first output is only halved
    return twiddles
