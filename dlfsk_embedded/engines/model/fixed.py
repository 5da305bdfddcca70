"""The notation of docs/fixed-point.md.

Arrays hold raw integers, with I and Q on the last axis. Their sums and products are exact. Wherever
one is rounded it passes through an fxpmath word of a stated width, and must fit. Single control
values are Python integers, since some are wider than the 53 bits in which fxpmath is exact.
"""

from functools import lru_cache
from threading import get_ident
from typing import Any, overload

import numpy as np
from fxpmath.objects import Fxp
from numpy.typing import NDArray

Raw = NDArray[np.int64]

WIDEST = 53


def shifted(x: Raw, shift: int | Raw, width: int) -> Raw:
    """`x >> shift`, in a signed word of `width` bits. A negative shift multiplies."""
    return _stored(_scaled(x, shift), width, "floor")


def rounded(x: Raw, shift: int | Raw, width: int) -> Raw:
    """`round(x, shift)`: halves go up."""
    return _stored(_scaled(x, shift), width, "nearest_posinf")


def nearest(x: NDArray[np.float64], width: int) -> Raw:
    """For tables: halves, to within 5e-10, go away from zero."""
    return _stored(x + np.copysign(5e-10, x), width, "nearest_away")


def sat(x: Raw) -> Raw:
    """Held within 16 bits. fxpmath's own saturation goes value by value, 100 times slower."""
    return np.clip(x, -(2**15), 2**15 - 1)


@overload
def clamp(x: int, limit: int) -> int: ...
@overload
def clamp(x: Raw, limit: int) -> Raw: ...
def clamp(x: Any, limit: int) -> Any:
    return max(-limit, min(x, limit)) if isinstance(x, int) else np.clip(x, -limit, limit)


@overload
def divide(x: int, y: int) -> int: ...
@overload
def divide(x: Raw, y: int | Raw) -> Raw: ...
def divide(x: Any, y: Any) -> Any:
    """`x / y` towards zero, for a positive `y`."""
    return (x + (x < 0) * (y - 1)) // y


def shift_int(x: int, shift: int) -> int:
    return x >> shift if shift >= 0 else x << -shift


def signed_turns(x: int) -> int:
    """A Q32 phase or frequency, wrapped to within half a turn of 0."""
    return (x + 2**31) % 2**32 - 2**31


def bits(x: Raw) -> Raw:
    return np.frexp(_scaled(x, 0))[1].astype(np.int64)


def fit(x: int, width: int) -> int:
    return max(x.bit_length() - width, 0)


def size(x: Raw) -> int:
    return int(np.abs(x).max())


def pair(i: Raw, q: Raw) -> Raw:
    return np.stack([i, q], axis=-1)


def times(a: Raw, b: Raw) -> Raw:
    return a * b[..., :1] + times_j(a) * b[..., 1:]


def times_j(a: Raw) -> Raw:
    return a[..., ::-1] * (-1, 1)


def conj(a: Raw) -> Raw:
    return a * (1, -1)


def power(a: Raw) -> Raw:
    return a[..., 0] ** 2 + a[..., 1] ** 2


def _scaled(x: Raw, shift: int | Raw) -> NDArray[np.float64]:
    if x.size and np.abs(x).max() >= 2**WIDEST:
        raise OverflowError(f"the model is not exact beyond {WIDEST} bits")
    return np.asarray(np.ldexp(x, np.negative(shift)), np.float64)


def _stored(values: NDArray[np.float64], width: int, rounding: str) -> Raw:
    if not values.size:
        return values.astype(np.int64)
    word = _word(width, rounding, get_ident()).set_val(values)
    if word.status["overflow"] or word.status["underflow"]:
        word.reset()
        raise OverflowError(f"{np.abs(values).max():.0f} does not fit the model's {width} bits")
    return np.asarray(word.val, np.int64)


@lru_cache(maxsize=256)
def _word(width: int, rounding: str, thread: int) -> Fxp:
    """Making a word costs more than using it, so each thread keeps its own."""
    return Fxp(None, True, width, 0, rounding=rounding, overflow="wrap")
