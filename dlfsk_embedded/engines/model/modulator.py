"""Sample `n` of a subpulse is `W(k n, Ns, amplitude)`."""

import numpy as np

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.engines.model.fixed import Raw
from dlfsk_embedded.engines.model.phasor import circle, cycles
from dlfsk_embedded.engines.settings import CoreSettings


def modulate(symbols: Symbols, settings: CoreSettings, amplitude: int) -> Raw:
    period = settings.samples_per_subpulse
    steps = np.outer(cycles(symbols.astype(np.int64), settings), np.arange(period))
    return circle(steps.ravel(), period, amplitude)
