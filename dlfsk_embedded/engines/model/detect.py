"""The map's targets: what stands above noise, and above the sidelobes of stronger echoes."""

from math import isqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dlfsk_embedded.engines.model.fixed import fit, shift_int
from dlfsk_embedded.engines.model.phasor import fine
from dlfsk_embedded.engines.model.refine import (
    Target,
    cell_powers,
    frame_power_q16,
    refine,
)
from dlfsk_embedded.engines.model.search import Map
from dlfsk_embedded.engines.settings import CoreSettings


def detect(found: Map, settings: CoreSettings, capacity: int) -> list[Target]:
    powers = cell_powers(found)
    tops = np.flatnonzero(powers == sliding_window_view(np.pad(powers, 1), (3, 3)).max((2, 3)))
    candidates = tops[np.argsort(-powers.flat[tops], kind="stable")][: 4 * capacity]
    spare = fit(found.energy, 32)
    scale = 8 - spare + 2 * (found.cell_shift + found.exponent)
    gate = shift_int((found.energy >> spare) * settings.threshold_q8, scale)

    targets: list[Target] = []
    leakage: list[Target] = []
    for index in candidates.tolist():
        cell_power = int(powers.flat[index])
        if cell_power <= gate or len(targets) == capacity:
            break
        gate = max(gate, 3 * (cell_power // found.subpulses))
        echo = refine(found, index, settings)
        is_static = _turns_q12(echo.doppler_q32, found) < 2048
        if is_static and index % settings.delays < settings.leakage_taps:
            leakage = leakage or [echo] * (echo.power_q16 > 0)
        elif _stands_out(echo, targets + leakage, found, settings):
            targets.append(echo)
    return targets


def _stands_out(echo: Target, sources: list[Target], found: Map, settings: CoreSettings) -> bool:
    total = sum(source.power_q16 for source in sources)
    skirts = sum(isqrt(s.power_q16) * _skirt_q12(echo, s, found, settings) >> 12 for s in sources)
    noise = (frame_power_q16(found) >> 8) // found.samples * settings.threshold_q8
    floor = isqrt(noise + 11 * (total // found.subpulses))
    return total == 0 or isqrt(echo.power_q16) > skirts + floor


def _skirt_q12(echo: Target, source: Target, found: Map, settings: CoreSettings) -> int:
    apart_q16 = abs(echo.delay_q16 - source.delay_q16) // settings.samples_per_subpulse
    sine = int(fine(np.array([apart_q16 * settings.tone_spacing * 2**15]))[0, 1])
    comb = 2**27 // max(settings.tones * abs(sine), 2**15)
    outside = min(apart_q16 >> 4, 4096)
    overlap = 4096 - outside + outside // settings.tones
    turns = _turns_q12(echo.doppler_q32 - source.doppler_q32, found)
    lobe = 1304 * 4096 // max(min(turns, 2**24), 1304)
    return (comb * overlap >> 12) * lobe >> 12


def _turns_q12(doppler_q32: int, found: Map) -> int:
    return abs(doppler_q32) * found.samples >> 20
