"""What is studied: the settings, the sample sizes, and the schemes that make frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.config import Config
from dlfsk_embedded.errors import InputError
from dlfsk_embedded.jobs.design import random_stream

DYNAMIC = "dynamic"  # flatness alone closes a frame
BOUNDED = "bounded"  # the paper's way with bounds: dynamic frames outside them are dropped
LIVE = "live"  # the product's way: wait for the lower bound, and cut at the upper
Scheme = str | int  # one of those, or a fixed length

LONGEST_SEARCHED = 4096


@dataclass(frozen=True)
class Study:
    config: Config
    seed: int
    effort: float  # sample sizes, as a share of those of a full run

    def count(self, full: int, least: int = 2) -> int:
        return max(math.ceil(full * self.effort), least)

    @property
    def is_the_papers(self) -> bool:
        """Whether the printed numbers apply. The paper gives no sample rate and no search."""
        keys = ("tones", "tone_spacing", "flatness", "min_subpulses", "max_subpulses")
        return all(getattr(self.config, key) == getattr(Config(), key) for key in keys)

    @property
    def thresholds(self) -> tuple[Fraction, Fraction]:
        return self.config.flatness, self.config.flatness / 2

    @property
    def fixed_lengths(self) -> tuple[int, int, int]:
        low, high = self.config.min_subpulses, self.config.max_subpulses
        return low, (low + high) // 2, high

    @property
    def middle(self) -> int:
        return self.fixed_lengths[1]

    def frames(self, scheme: Scheme, random: np.random.Generator) -> Iterator[Symbols]:
        """Endless frames of uniform symbols."""
        config = self.config
        while isinstance(scheme, int):
            yield random.integers(config.tones, size=scheme, dtype=np.uint8)
        if scheme != LIVE:
            config = config.replace(min_subpulses=1, max_subpulses=LONGEST_SEARCHED)
        wanted = range(self.config.min_subpulses, self.config.max_subpulses + 1)
        held = np.empty(0, np.uint8)
        for symbols, frames in random_stream(config, random):
            *closed, held = np.split(np.append(held, symbols), np.cumsum(frames["subpulses"]))
            kept = [frame for frame in closed if scheme != BOUNDED or len(frame) in wanted]
            if len(kept) < 0.02 * len(closed):
                raise InputError(
                    "under 2% of dynamic frames lie between frame.min_subpulses and "
                    f"frame.max_subpulses: their mean length is {frames['subpulses'].mean():.0f}"
                )
            yield from kept


def label(scheme: Scheme) -> str:
    return f"fixed {scheme}" if isinstance(scheme, int) else scheme
