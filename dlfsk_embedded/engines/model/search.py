"""One frame's delay-Doppler map: correlate each subpulse, sum into blocks, then apply Doppler."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.engines.model.fixed import (
    Raw,
    conj,
    fit,
    power,
    rounded,
    shifted,
    size,
    times,
    times_j,
)
from dlfsk_embedded.engines.model.phasor import circle, cycles, level, mix, mix_bits, phasor
from dlfsk_embedded.engines.model.plan import SearchPlan


@dataclass(frozen=True)
class Map:
    cells: Raw  # by (Doppler bin, delay)
    exponent: int
    cell_shift: int
    energy: int
    subpulses: int
    samples: int


class _Blocks(NamedTuple):
    values: Raw  # by (block, delay)
    shifts: Raw  # the frame's shift when each was complete
    spans: Raw  # the sum of each one's first and last sample


def search(window: Raw, symbols: Symbols, plan: SearchPlan) -> Map:
    """`window` holds the frame's samples from its first delay on."""
    period, delays = plan.settings.samples_per_subpulse, plan.settings.delays
    lead = -(delays - 1) % period
    energies = np.pad(power(window), (lead, 0)).reshape(-1, period).sum(axis=1)
    shifts = level(np.maximum.accumulate(energies)[-len(symbols) :], period)

    windows = sliding_window_view(window, (period + delays - 1, 2))[::period, 0]
    k = cycles(symbols.astype(np.int64), plan.settings)
    blocks = (_triangles if plan.slices == 1 else _slices)(windows, k, shifts, plan)
    exponent = int(shifts[-1]) - mix_bits(period) + 15 - plan.block_bits - plan.weight_bits
    energy = int(energies[-len(symbols) :].sum())
    cells = _doppler(blocks, plan)
    return Map(cells, exponent, fit(size(cells), 14), energy, len(symbols), len(symbols) * period)


def _triangles(windows: Raw, k: Raw, shifts: Raw, plan: SearchPlan) -> _Blocks:
    period, delays = plan.settings.samples_per_subpulse, plan.settings.delays
    mixed = times(windows, conj(mix(k, np.arange(windows.shape[1]), period)))
    running = np.pad(mixed.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    sums = rounded(running[:, period:] - running[:, :delays], shifts[:, None, None], 16)
    turned = times(sums, circle(np.outer(k, range(delays)), period, 2**plan.turn_bits))

    stride = 2**plan.stride_bits
    count = -(-(len(k) - 1 + stride) // stride)
    run_on = count * stride - len(k)
    turned = np.pad(turned, ((0, run_on), (0, 0), (0, 0)))
    shifts = np.pad(shifts, (0, run_on), "edge")
    once, twice = np.zeros((2, delays, 2), np.int64)
    blocks = []
    for n, rise in enumerate(np.diff(shifts, prepend=shifts[0]).tolist()):
        if rise:
            once, twice = shifted(np.array([once, twice]), rise, 32)
        once = once + turned[n]
        twice = twice + once
        if (n + 1) % stride == 0:
            blocks.append(shifted(twice, plan.stride_bits, 32 - plan.stride_bits))
            once, twice = once - blocks[-1], 0 * twice
    spans = 2 * np.arange(count) * stride * period + period - 1
    return _Blocks(np.array(blocks), shifts[stride - 1 :: stride], spans)


def _slices(windows: Raw, k: Raw, shifts: Raw, plan: SearchPlan) -> _Blocks:
    period, delays = plan.settings.samples_per_subpulse, plan.settings.delays
    edges = period * np.arange(plan.slices + 1) // plan.slices
    tones = conj(mix(k, np.arange(period), period))
    by_delay = (times(windows[:, d : d + period], tones) for d in range(delays))
    sums = np.stack([np.add.reduceat(mixed, edges[:-1], axis=1) for mixed in by_delay], axis=2)
    values = shifted(sums, shifts[:, None, None, None], 16) * 2**plan.turn_bits
    spans = np.add.outer(2 * period * np.arange(len(k)), edges[:-1] + edges[1:] - 1)
    return _Blocks(values.reshape(-1, delays, 2), shifts.repeat(plan.slices), spans.ravel())


def _doppler(blocks: _Blocks, plan: SearchPlan) -> Raw:
    step, f = plan.settings.doppler_step_q48, np.arange(plan.settings.doppler_bins // 2 + 1)
    values = rounded(blocks.values, 15 + plan.turn_bits - plan.block_bits, 16)
    phases = [(step * span >> 17) % 2**32 for span in blocks.spans.tolist()]
    gains = 2**14 + (f**2 * plan.droop >> 16)
    weights = rounded(phasor(np.outer(phases, f)) * gains[:, None], 29 - plan.weight_bits, 16)

    rows = np.zeros((2, len(f), plan.settings.delays, 2), np.int64)
    levels = np.unique(blocks.shifts)
    for shift, rise in zip(levels, np.diff(levels, append=levels[-1]), strict=True):
        now = blocks.shifts == shift
        rows = shifted(rows + np.tensordot(weights[now].T, values[now], 1), rise, 32)
    cosine, sine = rows
    return np.concatenate([(cosine + times_j(sine))[:0:-1], cosine - times_j(sine)])
