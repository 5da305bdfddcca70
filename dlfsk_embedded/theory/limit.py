"""The share of frames that are cut at `max_subpulses`, however rare they are.

No formula holds for bounded frames or few tones, and counting cuts needs hundreds of them. So
symbols are drawn from a Polya urn, which favours tones that it has already given and makes
uneven frames common. Each frame is then weighted by how much likelier uniform symbols make it.
"""

import math
from functools import lru_cache

import numpy as np

from dlfsk_embedded.config import Config
from dlfsk_embedded.errors import InputError
from dlfsk_embedded.theory.inputs import Floats


def limit_rate(config: Config, *, rough: bool = False) -> float:
    """The chance that uniform symbols are flat at no length between the bounds.

    Its standard error is a few percent of its value. `rough` takes about 20 ms, and
    has several times the error.
    """
    flattest, weights = _frames_near(config, float(config.flatness), rough)
    return min(float(weights[flattest > float(config.flatness)].sum()), 1.0)


def threshold_for_limit_rate(config: Config, rate: float) -> float:
    """The smallest threshold, to four digits, at which at most that share of frames is cut."""
    from scipy.special import chdtri

    if not 1e-9 <= rate < 1:
        raise InputError(f"the limit rate must be at least 1e-9 and below 1, not {rate}")

    def threshold(aim: float) -> float:
        flattest, weights = _frames_near(config, aim, rough=False)
        order = np.argsort(-flattest)
        index = min(int(np.searchsorted(np.cumsum(weights[order]), rate)), order.size - 1)
        if (exact := float(flattest[order[index]])) == 0:
            return 0.0
        places = min(3 - math.floor(math.log10(exact)), 14)
        return float(math.ceil(exact * 10**places) / 10**places)

    # The second look is at the frames that `limit_rate` will draw, so that the two agree.
    guess = chdtri(config.tones - 1, rate) / (config.tones**2 * config.max_subpulses)
    first = threshold(float(guess))
    return max(first, threshold(first))


def _frames_near(config: Config, aim: float, rough: bool) -> tuple[Floats, Floats]:
    """Each frame's lowest flatness between the bounds, and its weight. Best near `aim`."""
    spread = max(aim * config.tones**2 * config.max_subpulses / (config.tones - 1), 1)
    grain = 1 / math.sqrt(2 * config.tones)  # nearby aims share their frames
    spread = 1.001 * math.exp(grain * round(math.log(spread) / grain))
    return _draw(config.tones, config.min_subpulses, config.max_subpulses, spread, rough)


@lru_cache(maxsize=4)
def _draw(
    tones: int, min_subpulses: int, max_subpulses: int, spread: float, rough: bool
) -> tuple[Floats, Floats]:
    """Frames that end `spread` times as uneven as those of uniform symbols."""
    # Long frames are a diffusion, which looks the same at any scale: walk them in fewer steps.
    steps = min(max_subpulses, 512 if rough else 4096)
    scale = steps / max_subpulses
    shortest = round(min_subpulses * scale)
    frames = 1000 if rough else min(2 * 10**7 // steps, 100_000)

    spread = min(spread, (steps + 2) / 3)
    balls = (steps - spread) / (spread - 1) if steps > 1 else 1.0  # in the urn at the start

    random = np.random.default_rng(0)
    row = np.arange(frames)
    drawn = np.zeros((steps, frames), np.uint8)
    counts = np.zeros(frames * tones, np.int16)
    squares, log_weights = np.zeros(frames), np.zeros(frames)
    flattest = np.full(frames, np.inf)
    log_balls_of_tone = np.log(balls + tones * np.arange(steps))
    for step in range(steps):
        ball = random.random(frames) * (step + balls)
        tone = ((ball - step) * (tones / balls)).astype(np.intp)
        repeats = np.flatnonzero(ball < step)
        tone[repeats] = drawn[ball[repeats].astype(np.intp), repeats]
        drawn[step] = tone
        cell = row * tones + tone
        count = counts[cell]
        counts[cell] = count + 1
        squares += 2 * count + 1
        log_weights += math.log(balls + step) - log_balls_of_tone[count]
        if (length := step + 1) >= shortest:
            flattest = np.minimum(flattest, (tones * squares - length**2) / (tones * length) ** 2)
    return flattest * scale, np.exp(log_weights) / frames
