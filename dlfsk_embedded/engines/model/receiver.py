"""The packet receiver: it hunts for a preamble, and then follows carrier and timing."""

from collections import deque
from itertools import pairwise

import numpy as np

from dlfsk_embedded.arrays import Samples
from dlfsk_embedded.config import Config
from dlfsk_embedded.engines.interface import PACKET
from dlfsk_embedded.engines.model import packet
from dlfsk_embedded.engines.model.demodulator import bins, tone_energies
from dlfsk_embedded.engines.model.fixed import (
    Raw,
    clamp,
    conj,
    divide,
    fit,
    power,
    rounded,
    sat,
    shifted,
    signed_turns,
    size,
    times,
)
from dlfsk_embedded.engines.model.mapping import unmap_symbols
from dlfsk_embedded.engines.model.phasor import bin_q32, cycles, mix, phasor
from dlfsk_embedded.engines.settings import CoreSettings, core_settings

Received = list[tuple[np.void, bytes]]


class Receiver:
    def __init__(self, config: Config) -> None:
        self._width, self._settings = config.bits_per_symbol, core_settings(config)
        self._period = config.samples_per_subpulse
        self._gate = max(self._period // 4, 1)
        self._held: Raw = np.empty((0, 2), np.int64)
        self._held_from = self._position = 0  # in the stream; the second is the next window's
        self._dc = _Dc(self._period)
        self._state: _Hunt | _Lock = _Hunt(self._settings)

    def push(self, samples: Samples) -> Received:
        return self._push(samples.astype(np.int64))

    def flush(self) -> Received:
        received: Received = []
        while isinstance(self._state, _Lock):
            missing = self._position + self._period + 2 * self._gate - self._held_from
            received += self._push(np.tile(self._dc.value, (missing - len(self._held), 1)))
        return received

    def _push(self, samples: Raw) -> Received:
        held, length = np.concatenate([self._held, samples]), self._period + 2 * self._gate
        received: Received = []
        while (first := self._position - self._held_from) + length <= len(held):
            window = held[first : first + length]
            if isinstance(self._state, _Hunt):
                self._hunt(self._state, window[: self._period])
            else:
                received += self._follow(self._state, window)
        used = min(first, len(held))
        self._held, self._held_from = held[used:], self._held_from + used
        return received

    def _hunt(self, hunt: "_Hunt", subpulse: Raw) -> None:
        peak = _peak_frequency(sat(subpulse - self._dc.value), self._settings)
        self._dc.update(subpulse, peak, first_window=self._position == 0)
        if lock := hunt.vote(peak):
            step, offset = lock
            self._position += step - self._gate
            self._state = _Lock(self._settings, self._width, offset)
        else:
            self._position += self._period

    def _follow(self, lock: "_Lock", window: Raw) -> Received:
        self._position += lock.step(sat(window - self._dc.value), self._gate)
        received = lock.read(self._position + self._gate)
        if received is not None:
            self._state = _Hunt(self._settings)
        return received or []


def _peak_frequency(subpulse: Raw, settings: CoreSettings) -> int:
    period, spacing = settings.samples_per_subpulse, settings.tone_spacing
    count = min((settings.tones + 7) * spacing + 3, period)
    lowest = settings.first_tone - 4 * spacing - 1
    lowest -= divide(lowest, period) * period
    band = bins(subpulse[None], lowest + np.arange(count))[0]
    best = int(power(band).argmax())
    below, at, above = band[best - 1], band[best], band[(best + 1) % count]
    u, v = shifted(np.array([below - above, 2 * at - below - above]), 3, 16)
    part = clamp(divide(int(u @ v), (int(v @ v) >> 8) + 1), 128)
    return signed_turns((lowest + best) * bin_q32(period) + part * (bin_q32(period) >> 8))


class _Dc:
    def __init__(self, period: int) -> None:
        self._period = period
        self._run = self._count = 0
        self._mean_q4: Raw = np.zeros(2, np.int64)
        self.value: Raw = np.zeros(2, np.int64)

    def update(self, subpulse: Raw, peak: int, first_window: bool) -> None:
        eighth = bin_q32(self._period) // 8
        self._run = self._run + 1 if abs(peak) <= eighth else 0
        if self._run == (1 if first_window else 8):
            self._run = self._count = 0
        elif abs(peak) <= 6 * eighth:
            return
        self._count = min(self._count + 1, 16)
        self._mean_q4 += divide(16 * subpulse.sum(axis=0) - self._mean_q4, self._count)
        self.value = sat(rounded(divide(self._mean_q4, self._period), 4, 17))


class _Hunt:
    def __init__(self, settings: CoreSettings) -> None:
        count, self._period = packet.hunt_tones(settings.tones), settings.samples_per_subpulse
        tones = packet.preamble(settings.tones)[: 2 * count : 2].astype(np.int64)
        self._frequencies: list[int] = (cycles(tones, settings) * bin_q32(self._period)).tolist()
        self._tolerance = 7 * (bin_q32(self._period) // 16)
        self._needed = count // 2 + count // (2 * settings.tones)
        self._peaks = deque([0] * 2 * count, 2 * count)
        self._votes = deque([0] * 3, 3)

    def vote(self, peak: int) -> tuple[int, int] | None:
        """Once it locks: the samples to the next subpulse, and the carrier's offset."""
        self._peaks.append(peak)
        self._votes.append(sum(self._agree(*both) for both in pairwise(self._offsets(0))))
        if self._votes[1] < self._needed:
            return None
        early, middle, late = (max(votes - self._needed // 2, 0) for votes in self._votes)
        total = early + middle + late
        step = (self._period * (3 * total + 2 * (late - early)) + total) // (2 * total)
        leader = lead = 0
        for offset in self._offsets(0 if late > middle else 1):
            leader = leader if lead else offset
            lead += 1 if self._agree(offset, leader) else -1
        return step, leader

    def _offsets(self, windows_ago: int) -> list[int]:
        peaks = list(self._peaks)[1 - windows_ago :: 2]
        return [peak - tone for peak, tone in zip(peaks, self._frequencies, strict=True)]

    def _agree(self, one: int, other: int) -> bool:
        return abs(signed_turns(one - other)) <= self._tolerance


class _Lock:
    def __init__(self, settings: CoreSettings, width: int, offset_q32: int) -> None:
        self._settings, self._width, self._offset_q32 = settings, width, signed_turns(offset_q32)
        self._preamble = packet.preamble(settings.tones)
        self._symbol = self._first_symbol = 2 * packet.hunt_tones(settings.tones) + 1
        self._timing_q12 = self._start = self._signal_energy = self._noise_energy = 0
        self._heard: list[int] = []
        self._header: packet.Header | None = None

    def step(self, window: Raw, gate: int) -> int:
        """Takes one symbol, and returns the samples to the next."""
        period = self._settings.samples_per_subpulse
        turn_back = conj(phasor(np.arange(len(window)) * self._offset_q32))
        corrected = sat(rounded(times(window, turn_back), 15, 17))
        k = cycles(np.array([self._tone(corrected[gate : gate + period])]), self._settings)
        mixed = times(corrected, conj(mix(k, np.arange(len(window)) - gate, period)[0]))
        middle = gate + period // 2
        spans = mixed[gate:middle], mixed[middle:-gate], mixed[:period], mixed[-period:]
        sums = np.array([span.sum(axis=0) for span in spans])
        first, second, early, late = shifted(sums, fit(size(sums), 14), 16)

        slow = min(self._symbol - self._first_symbol + 4, 64)
        turn = _ratio(2 * int(times(second, conj(first))[1]), first, second)
        self._offset_q32 += divide(2 * turn * (bin_q32(period) // 3217), slow)
        self._offset_q32 = signed_turns(self._offset_q32)
        lag = _ratio(int(power(late) - power(early)), early, late)
        self._timing_q12 += divide(2 * (2 * lag * (period - gate) - self._timing_q12), slow)
        whole = self._timing_q12 + 2**11 >> 12
        self._timing_q12 -= whole << 12
        self._symbol += 1
        return period + whole

    def read(self, next_subpulse: int) -> Received | None:
        """None while the packet goes on. Then the packet, or nothing if its header was bad."""
        count = len(self._heard) * self._width // 8
        if not self._header and count >= packet.HEADER_BYTES - 1:
            if not (header := packet.read_header(self._bytes())):
                return []
            if count == packet.HEADER_BYTES:
                self._header = header
                so_far = self._symbol * self._settings.samples_per_subpulse
                self._start = next_subpulse + (self._timing_q12 >> 12) - so_far
        header = self._header
        if not header or count < packet.HEADER_BYTES + header.length + packet.CRC_BYTES:
            return None
        payload, crc_ok = packet.read_body(self._bytes(), header)
        fields = (
            *(self._start, self._signal_energy, self._noise_energy, self._offset_q32),
            *(header.length, header.sequence, header.flags & 1, header.seed, crc_ok),
        )
        return [(np.array([fields], PACKET)[0], payload)]

    def _tone(self, subpulse: Raw) -> int:
        if self._symbol < len(self._preamble):
            return int(self._preamble[self._symbol])
        energies = tone_energies(subpulse, self._settings)[0]
        self._heard.append(int(energies.argmax()))
        self._signal_energy += int(energies.max())
        self._noise_energy += int(energies.sum() - energies.max())
        return self._heard[-1]

    def _bytes(self) -> bytes:
        return unmap_symbols(np.array(self._heard, np.uint8), self._width)


def _ratio(z: int, a: Raw, b: Raw) -> int:
    return divide(z, (int(power(a) + power(b)) >> 10) + 1)
