"""A cell of the map, refined between cells by sinc interpolation."""

from typing import NamedTuple

import numpy as np

from dlfsk_embedded.engines.model.fixed import (
    Raw,
    clamp,
    divide,
    power,
    rounded,
    sat,
    shift_int,
    shifted,
    times,
)
from dlfsk_embedded.engines.model.phasor import bin_q32, fine
from dlfsk_embedded.engines.model.search import Map
from dlfsk_embedded.engines.settings import CoreSettings


class Target(NamedTuple):
    noise_power_q16: int
    delay_q16: int
    doppler_q32: int
    amplitude_i_q8: int
    amplitude_q_q8: int

    @property
    def power_q16(self) -> int:
        return self.amplitude_i_q8**2 + self.amplitude_q_q8**2


def cell_powers(found: Map) -> Raw:
    return power(shifted(found.cells, found.cell_shift, 15))


def frame_power_q16(found: Map) -> int:
    return found.energy * 2**16 // found.samples


def amplitude_q8(value: int, shift: int, found: Map) -> int:
    return clamp(divide(shift_int(value, -(shift + found.exponent + 8)), found.samples), 2**24)


def peak(found: Map, settings: CoreSettings) -> Target:
    return refine(found, int(cell_powers(found).argmax()), settings)


def refine(found: Map, index: int, settings: CoreSettings) -> Target:
    period, step = settings.samples_per_subpulse, settings.doppler_step_q48
    row, column = divmod(index, settings.delays)
    lobes_per_cell = settings.tones * settings.tone_spacing * 2**16 // period
    lobes_per_bin = min(max((step >> 16) * found.samples >> 16, 1), 2**16)
    delays = _Line(column, settings.delays, lobes_per_cell, reach=8)
    dopplers = _Line(row, settings.doppler_bins, lobes_per_bin, reach=1)

    centre = 2 * settings.first_tone + (settings.tones - 1) * settings.tone_spacing
    turn_per_cell = centre * (bin_q32(period) // 2)
    cells = found.cells[np.ix_(row + dopplers.offsets, column + delays.offsets)]
    points = _turned(shifted(cells, found.cell_shift, 15), -delays.offsets * turn_per_cell, 0)
    delay_place = delays.best_place(points[dopplers.offsets == 0][0])

    f = row - settings.doppler_bins // 2
    turn_per_bin = (step * (found.samples - 1) >> 17) % 2**32
    points = _turned(delays.height(points, delay_place), (f + dopplers.offsets) * turn_per_bin, 1)
    doppler_place = dopplers.best_place(points)

    cells_q12, bins_q12 = delay_place * delays.stride, (f << 12) + doppler_place * dopplers.stride
    height = dopplers.height(points, doppler_place)
    value = _turned(height[None], np.array([cells_q12 * turn_per_cell >> 12]), 1)[0]
    i, q = (amplitude_q8(part, found.cell_shift + 2, found) for part in value.tolist())
    total = frame_power_q16(found)
    return Target(
        max(total - i * i - q * q, total >> 6),
        (settings.first_delay + column) * 2**16 + 16 * cells_q12,
        clamp(bins_q12 * (step >> 6) >> 22, 2**31 - 1),
        i,
        q,
    )


class _Line:
    """Points along one axis of the map. Places are in Q12 points from the middle one."""

    def __init__(self, index: int, cells: int, lobes_q16: int, reach: int) -> None:
        before, after = index, cells - 1 - index
        room = min(before, after)
        self.stride = max(min(2**14 // lobes_q16, room), 1)
        if lobes_q16 <= 2**15:
            reach = min(reach, max(room // self.stride, 1))
        self._numbers = np.arange(-min(reach, before), min(reach, after) + 1)
        self._lobes_q16 = self.stride * lobes_q16
        self.offsets: Raw = self._numbers * self.stride

    def best_place(self, points: Raw) -> int:
        place = 0
        for span in 2048, 512:
            weights = self._weights(np.array([place - span, place, place + span]))
            scores = power(shifted(weights @ points, 4, 32)) // ((weights**2).sum(axis=1) >> 6)
            low, middle, high = scores.tolist()
            place += clamp(divide((high - low) * span // 2, max(2 * middle - low - high, 1)), span)
        return min(max(place, int(self._numbers[0]) << 12), int(self._numbers[-1]) << 12)

    def height(self, points: Raw, place: int) -> Raw:
        weights = self._weights(np.array([place]))[0]
        return sat(divide(weights @ points, int(weights @ weights) >> 12))

    def _weights(self, places: Raw) -> Raw:
        return _sinc(self._numbers * self._lobes_q16 - (places[:, None] * self._lobes_q16 >> 12))


def _sinc(x_q16: Raw) -> Raw:
    x = np.abs(x_q16)
    near = 4096 - rounded((x**2 >> 12) * 1684, 18, 32)
    far = divide(fine(x * 2**15)[..., 1] * 2608, np.maximum(x, 1))
    return np.where(x < 2**13, near, far)


def _turned(values: Raw, turns_q32: Raw, shift: int) -> Raw:
    return rounded(times(values, fine(turns_q32)), 15 + shift, 16)
