"""The leakage canceller: a filter on the sent waveform, learnt from the zero-Doppler row."""

import numpy as np

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.engines.model.fixed import (
    Raw,
    clamp,
    conj,
    divide,
    fit,
    pair,
    rounded,
    sat,
    size,
    times,
)
from dlfsk_embedded.engines.model.modulator import modulate
from dlfsk_embedded.engines.model.phasor import circle, cycles
from dlfsk_embedded.engines.model.plan import SearchPlan
from dlfsk_embedded.engines.model.refine import amplitude_q8, frame_power_q16
from dlfsk_embedded.engines.model.search import Map
from dlfsk_embedded.engines.settings import CoreSettings


class Canceller:
    def __init__(self, plan: SearchPlan) -> None:
        self._plan = plan
        self._taps_q8: Raw = np.zeros((plan.settings.leakage_taps, 2), np.int64)
        self._correlation_q14 = _correlation(plan.settings)

    def clean(self, samples: Raw, place: int, symbols: Symbols) -> Raw:
        """`place` counts from the first delay of the first of `symbols`."""
        taps, settings = self._taps_q8, self._plan.settings
        if not (taps.any() and len(samples)):
            return samples
        shift = max(fit(size(taps), 14), fit(int(np.abs(taps).sum()), 18))
        first, stop = place - len(taps) + 1, place + len(samples)
        skipped, rest = divmod(first, settings.samples_per_subpulse)
        on_air = symbols[skipped : stop // settings.samples_per_subpulse + 1]
        sent = modulate(on_air, settings, 2**self._plan.turn_bits)[rest:][: stop - first]
        sent = np.pad(sent, ((0, stop - first - len(sent)), (0, 0)))
        (ii, iq), (qi, qq) = (
            [np.convolve(part, tap, "valid") for tap in rounded(taps, shift, 16).T]
            for part in sent.T
        )
        return sat(samples - rounded(pair(ii - qq, iq + qi), self._plan.turn_bits + 8 - shift, 32))

    def blank_tails(self, found: Map) -> None:
        """Clears the slow bins of the delays after the taps, where only leakage's tail is left."""
        settings, taps = self._plan.settings, len(self._taps_q8)
        reach = 6 * settings.samples_per_subpulse // (settings.tones * settings.tone_spacing)
        middle, turns = (
            settings.doppler_bins // 2,
            (settings.doppler_step_q48 >> 16) * found.samples,
        )
        slow = [abs(row - middle) * turns < 2**32 for row in range(settings.doppler_bins)]
        for delay in range(taps, min(taps + reach, settings.delays)):
            if amplitude_q8(size(found.cells[middle, delay]), 0, found) < size(self._taps_q8) >> 6:
                found.cells[slow, delay] = 0

    def threshold_q8(self, found: Map) -> int:
        """The detection threshold, raised where cancelled leakage outweighs the noise."""
        rise = min(384 * 4 * (size(self._taps_q8) >> 6) ** 2 // (frame_power_q16(found) + 1), 384)
        return self._plan.settings.threshold_q8 * (256 + rise) >> 8

    def learn(self, found: Map) -> None:
        settings, count = self._plan.settings, len(self._taps_q8)
        row = found.cells[settings.doppler_bins // 2, :count].tolist()
        heard = np.array([[amplitude_q8(part, 0, found) for part in cell] for cell in row])
        update = np.zeros_like(heard)
        for t in list(range(count)) * 16:
            explained = times(self._correlation_q14[t], update).sum(axis=0) >> 14
            error = heard[t] - (update[t] >> 8) - explained
            update[t] = clamp(update[t] + error + (error >> 2), 2**24)
        lobes = count * settings.tones * settings.tone_spacing // settings.samples_per_subpulse
        share = max(64 * found.subpulses // (found.subpulses + lobes), 1)
        self._taps_q8 = clamp(self._taps_q8 + rounded(update * share, 6, 26), 2**24)


def _correlation(settings: CoreSettings) -> Raw:
    """`R[t - v]`, by (t, v)."""
    period, lags = settings.samples_per_subpulse, np.arange(settings.leakage_taps)
    n, k = np.arange(period), cycles(np.arange(settings.tones), settings)
    mean = divide(circle(np.outer(k, n), period, 2**14).sum(axis=0), settings.tones)
    products = rounded(times(mean, conj(mean[(n - lags[:, None]) % period])), 14, 16)
    across = (products * (n < lags[:, None])[..., None]).sum(axis=1)
    by_lag = divide(np.maximum(period - lags, 0)[:, None] * mean[lags % period] + across, period)
    return np.concatenate([by_lag, conj(by_lag[:0:-1])])[np.subtract.outer(lags, lags)]
