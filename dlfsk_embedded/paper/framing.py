"""Experiments on symbols alone: how frames grow, where they close, and what shape they have."""

from fractions import Fraction
from itertools import islice

import numpy as np

from dlfsk_embedded import theory
from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.config import Config
from dlfsk_embedded.jobs.design import simulate_frames
from dlfsk_embedded.paper.study import Scheme, Study
from dlfsk_embedded.paper.tasks import Arrays, Experiment


def growth(study: Study) -> Experiment:
    """Means and mean squares of flatness and `A(1, 0)` at each length; a row for each piece.

    `chi_squared` has a row for each frame: its values at the two shorter fixed lengths.
    """
    return Experiment(_growth, (), study.count(100, least=1) * 1000, piece=1000)


def lengths(study: Study, threshold: Fraction) -> Experiment:
    """Lengths without bounds, from the C framer and from the Brownian model."""
    return Experiment(_lengths, (threshold,), study.count(10**6), piece=50_000)


def shapes(study: Study, scheme: Scheme) -> Experiment:
    """Each frame's length, flatness, sidelobes and bandwidth, and its `mse_bounds` by axis."""
    return Experiment(_shapes, (scheme,), study.count(40_000, least=20), piece=2000)


def mse_bounds(config: Config, frame: Symbols) -> tuple[float, float]:
    """The Cramer-Rao bounds at 0 dB, in subpulses squared and (cycles per subpulse) squared."""
    size = config.samples_per_subpulse
    # A frame of one tone has no bound on delay, but is still located to within its length.
    delay = min(theory.delay_bound(config, 0, frame) / size, len(frame))
    return delay**2, (theory.doppler_bound(config, 0, len(frame)) * size) ** 2


def _growth(study: Study, random: np.random.Generator, count: int) -> Arrays:
    tones = study.config.tones
    length = np.arange(1, 5 * study.config.max_subpulses // 2 + 1)
    symbols = random.integers(tones, size=(length.size, count), dtype=np.uint8)
    sidelobe = np.zeros(symbols.shape)
    sidelobe[1:] = np.cumsum(symbols[1:] == symbols[:-1], axis=0) / length[1:, None]
    counts, frame = np.zeros((count, tones), int), np.arange(count)
    flatness, squares = np.zeros(symbols.shape), np.zeros(count)
    for index, column in enumerate(symbols):
        squares += 2 * counts[frame, column] + 1
        counts[frame, column] += 1
        flatness[index] = (squares / length[index] ** 2 - 1 / tones) / tones
    pair = np.array(study.fixed_lengths[:2])
    return {
        "chi_squared": flatness[pair - 1].T * pair * tones**2,
        "flatness": flatness.mean(axis=1)[None],
        "flatness_squared": (flatness**2).mean(axis=1)[None],
        "sidelobe": sidelobe.mean(axis=1)[None],
        "sidelobe_squared": (sidelobe**2).mean(axis=1)[None],
        "sidelobe_examples": sidelobe.T[:5].copy(),
    }


def _lengths(study: Study, random: np.random.Generator, count: int, threshold: Fraction) -> Arrays:
    config = study.config.replace(flatness=threshold, min_subpulses=1, max_subpulses=65535)
    modelled = theory.brownian_lengths(config.tones, float(threshold), count, random)
    return {
        "measured": simulate_frames(config, count, random)["subpulses"].astype(np.int32),
        "brownian": modelled.astype(np.int32),
    }


def _shapes(study: Study, random: np.random.Generator, count: int, scheme: Scheme) -> Arrays:
    tones = study.config.tones
    rows = []
    for frame in islice(study.frames(scheme, random), count):
        grid = theory.grid_ambiguity(frame, tones)
        rows.append(
            (
                len(frame),
                theory.flatness(frame, tones),
                frame.var(),
                *mse_bounds(study.config, frame),
                grid[0, tones],
                grid[1:2, tones - 1].sum(),  # 0 for a frame of one subpulse
                grid[1:].max(initial=0),
            )
        )
    names = ("subpulses", "flatness", "tone_variance", "delay", "Doppler", "a01", "a10", "peak")
    return dict(zip(names, np.array(rows).T, strict=True))
