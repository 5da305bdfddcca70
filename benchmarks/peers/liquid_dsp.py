"""liquid-dsp's FSK modem, from Debian's libliquid-dev. Its tones are half a spacing higher."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.scenes import CONFIG
from dlfsk_embedded.arrays import Symbols


class Liquid:
    def __init__(self) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            source, built = Path(__file__).with_name("liquid.c"), f"{scratch}/liquid.so"
            command = ["cc", "-O2", "-shared", "-fPIC", str(source), "-lliquid", "-o", built]
            subprocess.run(command, check=True)
            self._library = ctypes.CDLL(built)
        self._library.liquid_libversion.restype = ctypes.c_char_p
        self.version: str = self._library.liquid_libversion().decode()

    def modulate(self, symbols: Symbols) -> NDArray[np.complex64]:
        samples = np.empty(len(symbols) * CONFIG.samples_per_subpulse, np.complex64)
        self._library.peer_modulate(symbols.ctypes, len(symbols), samples.ctypes)
        return samples

    def demodulate(self, samples: NDArray[np.complex64]) -> Symbols:
        symbols = np.empty(len(samples) // CONFIG.samples_per_subpulse, np.uint8)
        self._library.peer_demodulate(samples.ctypes, len(symbols), symbols.ctypes)
        return symbols
