"""Measured numbers with their 95% confidence intervals, and verdicts on the printed ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlfsk_embedded.paper.charts import Chart

Range = tuple[float, float]

NOT_DETERMINABLE = "not determinable"
OTHER_SETTING = "not the paper's setting"

Z_95 = 1.96


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, standard_error: float) -> "Estimate":
        return cls(value, value - Z_95 * standard_error, value + Z_95 * standard_error)

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    def __format__(self, style: str) -> str:
        interval = f" ({self.low:{style}} to {self.high:{style}})" * (self.low != self.high)
        return format(self.value, style) + interval


@dataclass(frozen=True)
class Claim:
    """What the paper says, the range of values that would bear it out, and what was found."""

    subject: str
    printed: str
    read_as: str
    measured: str
    verdict: str


def judge(subject: str, printed: str, read_as: Range, measured: Estimate, style: str) -> Claim:
    low, high = read_as
    if low <= measured.low and measured.high <= high:
        verdict = "agrees"
    else:
        verdict = "differs" if measured.high < low or high < measured.low else "too few trials"
    reading = f"{low:.4g} or more" if high == math.inf else f"{low:.4g} to {high:.4g}"
    if low == high:
        reading = f"{low:g}"
    return Claim(subject, printed, reading, format(measured, style), verdict)


def near(value: float, share: float = 0.05) -> Range:
    return value - share * abs(value), value + share * abs(value)


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    rows: Sequence[Sequence[str]]  # the first holds the headings
    all_rows: Sequence[Sequence[str]] = ()  # for the CSV file, where the report shows only some


@dataclass(frozen=True)
class Note:
    """Why a printed number and a measured one differ. Shown only at the paper's setting."""

    text: str


Part = Chart | Table | Note


@dataclass(frozen=True)
class Section:
    title: str
    claims: Sequence[Claim]
    body: Sequence[Part]


def mean(values: NDArray[Any]) -> Estimate:
    error = float(values.std(ddof=1, dtype=float)) / math.sqrt(values.size)
    return Estimate.around(float(values.mean(dtype=float)), error)


def share(hits: NDArray[np.bool_]) -> Estimate:
    """With Wilson's interval."""
    value, widen = float(hits.mean()), Z_95**2 / hits.size
    half = math.sqrt(widen * value * (1 - value) + widen**2 / 4)
    centre = value + widen / 2
    return Estimate(value, (centre - half) / (1 + widen), (centre + half) / (1 + widen))


def bootstrap(statistic: Callable[..., Any], *samples: NDArray[Any]) -> Estimate:
    """Resamples each independent sample along its first axis."""
    random = np.random.default_rng(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        again = [
            statistic(*(each[random.integers(len(each), size=len(each))] for each in samples))
            for _ in range(400)
        ]
        return Estimate(float(statistic(*samples)), *np.percentile(again, [2.5, 97.5]).tolist())


def ratio_of(statistic: Callable[..., Any], top: NDArray[Any], bottom: NDArray[Any]) -> Estimate:
    return bootstrap(lambda a, b: np.divide(statistic(a), statistic(b)), top, bottom)
