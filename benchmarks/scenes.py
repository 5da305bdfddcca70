"""The seeded input that the product and its peers share, and the exact answers to it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dlfsk_embedded.arrays import FULL_SCALE, Samples, Symbols, as_complex, as_samples
from dlfsk_embedded.config import Config

CONFIG = Config()
FRAME_SUBPULSES = 300
DOPPLERS = (np.arange(CONFIG.doppler_bins) - CONFIG.doppler_bins // 2) * float(CONFIG.doppler_step)

_SAMPLES = CONFIG.samples_per_subpulse
_CYCLES = CONFIG.first_tone + np.arange(CONFIG.tones)
TONES = np.exp(2j * np.pi * np.outer(_CYCLES, np.arange(_SAMPLES)) / _SAMPLES)


def random_symbols(count: int, seed: int = 0) -> Symbols:
    return np.random.default_rng(seed).integers(CONFIG.tones, size=count, dtype=np.uint8)


def echo_of(symbols: Symbols, delay: int, doppler: float, amplitude: float = 0.25) -> Samples:
    """One target, and a subpulse more for the delay window."""
    echo = np.pad(TONES[symbols].ravel(), (delay, _SAMPLES - delay))
    return as_samples(echo * np.exp(2j * np.pi * doppler * np.arange(len(echo)) + 1j) * amplitude)


def frames_across_the_window(amplitude: float = 0.25) -> list[tuple[Samples, Symbols]]:
    """Echoes from zero Doppler out to the last bin, where summing subpulses does most harm."""
    frames = [random_symbols(FRAME_SUBPULSES, seed) for seed in range(9)]
    dopplers = np.linspace(0, DOPPLERS[-1], len(frames)) * np.resize([1, -1], len(frames))
    return [(echo_of(s, 3 + 3 * n, dopplers[n], amplitude), s) for n, s in enumerate(frames)]


def exact_magnitudes(echo: Samples, symbols: Symbols) -> NDArray[np.float64]:
    sent = TONES[symbols].ravel()
    filters = sent.conj() * np.exp(-2j * np.pi * np.outer(DOPPLERS, np.arange(len(sent))))
    windows = sliding_window_view(as_complex(echo), CONFIG.delays)[: len(sent)]
    return np.asarray(np.abs(filters @ windows))


def map_error_db(magnitudes: NDArray[np.floating], exact: NDArray[np.float64]) -> float:
    """The worst cell's error over the peak. Each map has its own scale, which is fitted first."""
    found = magnitudes.astype(np.float64)
    scaled = found * np.vdot(found, exact) / (np.vdot(found, found) or 1)
    return float(20 * np.log10(np.abs(scaled - exact).max() / exact.max()))


def noisy_link(symbols: Symbols, amplitude_lsb: float, es_n0_db: float = 10) -> Samples:
    clean = TONES[symbols].ravel()
    deviation = np.sqrt(_SAMPLES / 10 ** (es_n0_db / 10) / 2)
    noise = np.random.default_rng(1).normal(0, deviation, 2 * len(clean)).view(np.complex128)
    return as_samples((clean + noise) * amplitude_lsb / FULL_SCALE)
