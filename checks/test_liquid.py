"""Both ways against liquid-dsp's M-FSK modem (Debian's libliquid-dev), through the commands."""

import ctypes
import json

import numpy as np
import pytest

from dlfsk_embedded.cli import run

liquid = ctypes.CDLL("libliquid.so")
liquid.fskmod_create.restype = liquid.fskdem_create.restype = ctypes.c_void_p

# Bits per symbol, samples per symbol and tone spacing.
SHAPES = [(1, 8, 2), (2, 16, 2), (3, 100, 3), (5, 32, 1), (5, 64, 1), (8, 512, 1)]


class Modem:
    """liquid-dsp's tones lie evenly around 0 Hz, half a spacing above the default ones."""

    def __init__(self, bits, samples, spacing):
        self.tones, self.samples = 2**bits, samples
        self.offset = spacing / 2 / samples
        self._shape = bits, samples, ctypes.c_float((self.tones - 1) * self.offset)
        self.flags = [
            f"--set=tones={self.tones}",
            f"--set=samples_per_subpulse={samples}",
            f"--set=tone_spacing={spacing}",
        ]

    def modulate(self, symbols):
        modulator = ctypes.c_void_p(liquid.fskmod_create(*self._shape))
        rows = np.empty((len(symbols), self.samples), np.complex64)
        for symbol, row in zip(symbols.tolist(), rows, strict=True):
            liquid.fskmod_modulate(modulator, symbol, row.ctypes)
        liquid.fskmod_destroy(modulator)
        return rows.ravel()

    def demodulate(self, iq):
        demodulator = ctypes.c_void_p(liquid.fskdem_create(*self._shape))
        rows = iq.astype(np.complex64).reshape(-1, self.samples)
        symbols = [liquid.fskdem_demodulate(demodulator, row.ctypes) for row in rows]
        liquid.fskdem_destroy(demodulator)
        return symbols


@pytest.mark.parametrize("shape", SHAPES)
def test_rx_bare_decodes_liquids_modulator(shape, tmp_path, capsys):
    modem, random = Modem(*shape), np.random.default_rng(1)
    symbols = random.integers(modem.tones, size=2000)
    iq = np.pad(modem.modulate(symbols), (37, 0))
    noise = random.standard_normal(2 * len(iq)).view(complex) * np.sqrt(modem.samples / 2 / 100)
    iq = iq * np.exp(2j * np.pi * 0.013 * np.arange(len(iq))) + noise + (0.8 - 0.5j)
    iq.astype(np.complex64).tofile(tmp_path / "liquid.cf32")
    timing = ["--start=37", f"--offset={modem.offset + 0.013}"]
    assert (
        run(["rx", str(tmp_path / "liquid.cf32"), "--bare", "--json", *timing, *modem.flags]) == 0
    )
    assert json.loads(capsys.readouterr().out)["symbols"] == symbols.tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_liquids_demodulator_decodes_tx(shape, tmp_path):
    modem = Modem(*shape)
    symbols = np.random.default_rng(2).integers(modem.tones, size=2000)
    np.savetxt(tmp_path / "symbols.txt", symbols, "%d")
    paths = ["--symbols", str(tmp_path / "symbols.txt"), "-o", str(tmp_path / "tx.cf32")]
    assert run(["tx", *paths, *modem.flags]) == 0
    iq = np.fromfile(tmp_path / "tx.cf32", np.complex64)
    tuned = iq * np.exp(2j * np.pi * modem.offset * np.arange(len(iq)))
    assert modem.demodulate(tuned) == symbols.tolist()
