"""Bytes to symbols and back, most significant bit first."""

import numpy as np

from dlfsk_embedded.arrays import Symbols


def map_bytes(data: bytes, width: int) -> Symbols:
    return _regroup(np.frombuffer(data, np.uint8), 8, width)


def unmap_symbols(symbols: Symbols, width: int) -> bytes:
    return _regroup(symbols, width, 8)[: len(symbols) * width // 8].tobytes()


def _regroup(values: Symbols, from_bits: int, to_bits: int) -> Symbols:
    count = -(-len(values) * from_bits // to_bits)
    index, place = np.divmod(np.arange(count * to_bits), from_bits)
    padded = np.concatenate([values, np.zeros(8, np.uint8)])
    bits = (padded[index] >> from_bits - 1 - place & 1).reshape(count, to_bits)
    symbols: Symbols = (bits << np.arange(to_bits)[::-1]).sum(axis=1).astype(np.uint8)
    return symbols
