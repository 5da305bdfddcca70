"""Bytes as symbols: most significant bit first, natural binary, zero padded."""

import numpy as np

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.config import Config


def map_bytes(data: bytes, config: Config) -> Symbols:
    width = config.bits_per_symbol
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    groups = np.pad(bits, (0, -len(bits) % width)).reshape(-1, width)
    return (groups @ 2 ** np.arange(width)[::-1]).astype(np.uint8)


def unmap_symbols(symbols: Symbols, config: Config) -> bytes:
    bits = np.unpackbits(symbols[:, None], axis=1)[:, 8 - config.bits_per_symbol :].ravel()
    return np.packbits(bits[: len(bits) // 8 * 8]).tobytes()
