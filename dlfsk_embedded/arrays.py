"""The array types that the package works on, and the checked ways into them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dlfsk_embedded.errors import InputError

Samples = NDArray[np.int16]
"""Q15 IQ, shape (n, 2), contiguous."""

Symbols = NDArray[np.uint8]
"""Tone indices, shape (n,), contiguous."""

FULL_SCALE = 32768


def as_samples(values: ArrayLike) -> Samples:
    """Q15 IQ from integers of shape (n, 2), or from complex or (n, 2) floats of full scale 1."""
    array = np.asarray(values)
    if array.dtype.kind == "c" and array.ndim == 1:
        array = np.stack([array.real, array.imag], axis=1)
    if array.size == 0:
        return np.empty((0, 2), np.int16)
    if array.ndim != 2 or array.shape[1] != 2 or array.dtype.kind not in "if":
        raise InputError(
            "samples must be complex of shape (n,), or signed I and Q of shape (n, 2), "
            f"not {array.dtype} of shape {array.shape}"
        )
    if array.dtype.kind == "f":
        if not np.isfinite(array).all():
            raise InputError("the samples hold NaN or infinity")
        if (peak := np.abs(array).max()) > 1:
            raise InputError(f"float samples must lie within 1, but peak at {peak:g}: scale them")
        array = np.minimum(np.rint(array * np.float32(FULL_SCALE)), FULL_SCALE - 1)
    elif array.itemsize > 2 and not -FULL_SCALE <= array.min() <= array.max() < FULL_SCALE:
        raise InputError(f"integer samples must fit 16 bits, but reach {np.abs(array).max()}")
    return np.ascontiguousarray(array, np.int16)


def as_complex(samples: Samples) -> NDArray[np.complex128]:
    """Q15 IQ as complex numbers in LSB."""
    return samples.astype(np.float64).view(np.complex128)[:, 0]


def as_symbols(values: ArrayLike, tones: int) -> Symbols:
    """Tone indices from whole numbers below `tones`."""
    array = np.frombuffer(values, np.uint8) if isinstance(values, bytes) else np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            f"symbols must be a row of whole numbers, not {array.dtype} of shape {array.shape}"
        )
    if array.size and not 0 <= array.min() <= array.max() < tones:
        index = np.flatnonzero((array < 0) | (array >= tones))[0]
        raise InputError(
            f"symbol {index} is {array[index]}, but waveform.tones = {tones} "
            f"allows 0 to {tones - 1}"
        )
    return np.ascontiguousarray(array, np.uint8)
