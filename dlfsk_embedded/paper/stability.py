"""How much the error varies from frame to frame: the paper's CDFs at 20 dB and its two tables."""

from functools import partial
from statistics import NormalDist

import numpy as np

from dlfsk_embedded.paper import echoes, framing
from dlfsk_embedded.paper.charts import Chart, Panel, cdf_series
from dlfsk_embedded.paper.echoes import AXES, CDF_SNR_DB
from dlfsk_embedded.paper.errors import UNITS, window
from dlfsk_embedded.paper.findings import (
    NOT_DETERMINABLE,
    Claim,
    Estimate,
    Note,
    Part,
    Section,
    Table,
    bootstrap,
    ratio_of,
)
from dlfsk_embedded.paper.study import BOUNDED, Scheme, Study, label
from dlfsk_embedded.paper.tasks import Experiment, Results
from dlfsk_embedded.theory.sidelobes import Floats

_POINTS = (0.90, 0.95, 0.99)
_TABLE_I = ((0.6223, 0.6574, 0.7138), (0.7233, 0.7684, 0.8317), (0.7453, 0.8073, 0.9003))
_FADING, _STEADY, _BOUND = _MEASURES = ("Rayleigh fading", "fixed amplitude", "Cramer-Rao bound")


def experiments(study: Study) -> list[Experiment]:
    return [
        experiment
        for scheme in _schemes(study)
        for experiment in (framing.shapes(study, scheme), echoes.per_frame(study, scheme))
    ]


class _Frames:
    """Each frame's MSE, by scheme and measure."""

    def __init__(self, study: Study, results: Results) -> None:
        self.study, self._results = study, results

    def lengths(self, scheme: Scheme) -> Floats:
        return self._results[framing.shapes(self.study, scheme)]["subpulses"]

    def trials(self, scheme: Scheme, measure: str) -> Floats:
        errors = self._results[echoes.per_frame(self.study, scheme)]
        return errors["fading" if measure == _FADING else "steady"].astype(float)

    def mse(self, scheme: Scheme, measure: str, axis: int = 0) -> Floats:
        if measure != _BOUND:
            return np.asarray((self.trials(scheme, measure)[..., axis] ** 2).mean(axis=1))
        bounds = self._results[framing.shapes(self.study, scheme)][AXES[axis]]
        return bounds / 10 ** (CDF_SNR_DB / 10)

    def reached(self, length: int, measure: str, point: float) -> Estimate:
        """The share of fixed frames whose delay MSE is within that point of the bounded ones."""
        statistic = partial(_share_within, point=point)
        return bootstrap(statistic, self.mse(length, measure), self.mse(BOUNDED, measure))

    def spread(self, scheme: Scheme, measure: str) -> Estimate:
        return bootstrap(lambda x: x.std() / x.mean(), self.mse(scheme, measure))


def section(study: Study, results: Results) -> Section:
    frames = _Frames(study, results)
    low, middle, high = study.fixed_lengths
    claims, rows = [], [["Frames", "Point", "Printed", *map(_capital, _MEASURES)]]
    for length, printed_row in zip(study.fixed_lengths, _TABLE_I, strict=True):
        for point, printed in zip(_POINTS, printed_row, strict=True):
            shares = [f"{frames.reached(length, each, point):.1%}" for each in _MEASURES]
            shown = f"{printed:.2%}" if study.is_the_papers else "none"
            rows.append([label(length), f"{point:.0%}", shown, *shares])
            subject = f"Table I: fixed {length} within the bounded frames' {point:.0%} point"
            claims.append(Claim(subject, shown, shares[0], NOT_DETERMINABLE))

    pairs: list[tuple[Scheme, Scheme]] = [(length, BOUNDED) for length in study.fixed_lengths]
    for top, bottom in [*pairs, (low, middle), (middle, high)]:
        subject = f"Table II: spread of the delay bound, {label(top)} over {label(bottom)}"
        ratio = ratio_of(np.std, frames.mse(top, _BOUND), frames.mse(bottom, _BOUND))
        claims.append(
            Claim(subject, "larger (read as by 5%)", f"{ratio:.3f}", ratio.within(low=1.05))
        )
    for top, bottom in ((low, BOUNDED), (BOUNDED, high), (middle, BOUNDED)):
        subject = f"Table II: Doppler MSE at fixed amplitude, {label(top)} over {label(bottom)}"
        ratio = ratio_of(np.mean, *(frames.mse(each, _STEADY, axis=1) for each in (top, bottom)))
        alike = top == middle
        verdict = ratio.near(1, 0.25) if alike else ratio.within(low=1.05)
        claims.append(
            Claim(
                subject,
                "similar (read as within 25%)" if alike else "larger",
                f"{ratio:.2f}",
                verdict,
            )
        )

    caption = (
        "Table I. The share of fixed frames whose delay MSE is within a point of the bounded "
        "frames' CDF."
    )
    body: list[Part] = [
        _cdf_chart(frames),
        Table("table-1", caption, rows),
        _table_i_note(frames),
        _table_ii(frames),
    ]
    return Section("Stability from frame to frame", claims, body)


def _schemes(study: Study) -> list[Scheme]:
    return [BOUNDED, *study.fixed_lengths]


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _share_within(fixed: Floats, bounded: Floats, point: float) -> float:
    return float(np.mean(fixed <= np.quantile(bounded, point)))


def _cdf_chart(frames: _Frames) -> Chart:
    styles = dict(zip(_schemes(frames.study), ("C2", "C0:", "C0", "C0--"), strict=False))

    def panel(axis: int, measure: str) -> Panel:
        series = [
            cdf_series(label(scheme), frames.mse(scheme, measure, axis), style)
            for scheme, style in styles.items()
        ]
        return Panel(f"{_capital(AXES[axis])}, {measure}", UNITS[axis], "CDF", series)

    latencies = [cdf_series(label(each), frames.lengths(each), styles[each]) for each in styles]
    count, trials, _ = frames.trials(BOUNDED, _FADING).shape
    caption = (
        f"Each frame's MSE at {CDF_SNR_DB} dB, over {count:,} frames of {trials} trials for each "
        f"scheme. The window is {window(frames.study)}."
    )
    rows = [
        [panel(0, _FADING), panel(1, _FADING), Panel("Latency", "subpulses", "CDF", latencies)],
        [panel(0, _STEADY), panel(1, _STEADY), panel(0, _BOUND)],
    ]
    return Chart("mse-cdf", caption, rows)


def _table_i_note(frames: _Frames) -> Note:
    def implied(printed: tuple[float, ...]) -> str:
        """How many times wider a normal law must be to pass through the printed points."""
        scores = [[NormalDist().inv_cdf(share) for share in row] for row in (printed, _POINTS)]
        return f"{np.polyfit(scores[0], scores[1], 1)[0]:.1f}"

    def chance_spread(measure: str) -> float:
        squares = frames.trials(BOUNDED, measure)[..., 0] ** 2
        return float(
            np.sqrt(squares.var(axis=1, ddof=1).mean() / squares.shape[1]) / squares.mean()
        )

    spreads = {each: frames.spread(BOUNDED, each).value for each in _MEASURES}
    return Note(
        "**Why Table I is not determinable.** A frame's simulated MSE varies mostly by chance. "
        f"Under fading it spreads by {spreads[_FADING]:.0%} of its mean from frame to frame, and "
        f"the trials alone account for {chance_spread(_FADING):.0%}; at fixed amplitude the two "
        f"are {spreads[_STEADY]:.1%} and {chance_spread(_STEADY):.1%}. Chance pulls every share "
        "towards the point itself, by an amount that depends on the number of trials and on the "
        "window, and the paper gives neither. A longer frame also has more Doppler cells in the "
        "same window, and so more outliers. The bound has no such noise, and spreads by "
        f"{spreads[_BOUND]:.1%}.\n\n"
        "**The paper's explanation does not account for its table.** To give the printed shares, "
        f"the three fixed schemes would have to spread {', '.join(map(implied, _TABLE_I))} times "
        "as widely as the bounded one. The paper credits the RMS bandwidth. But that varies in "
        "proportion to the square root of the flatness, and a dynamic frame closes as soon as it "
        "is about as flat as an average frame of 300. The rule removes the frames that are flatter "
        "than average along with those that are less flat, so the bandwidth spreads as much as "
        "before, and more than in frames of 400. What the rule does cap is the range sidelobe "
        "energy, shown above."
    )


def _table_ii(frames: _Frames) -> Table:
    rows = [
        [
            "Frames",
            "Delay bound: spread",
            "Doppler MSE at fixed amplitude: mean",
            "Its spread",
            "Latency, subpulses",
            "Fading: outliers",
            "Delay MSE",
            "Without outliers",
            "At fixed amplitude",
        ]
    ]
    for scheme in _schemes(frames.study):
        doppler, lengths = frames.mse(scheme, _STEADY, axis=1), frames.lengths(scheme)
        faded = frames.trials(scheme, _FADING)
        rows.append(
            [
                label(scheme),
                f"{frames.spread(scheme, _BOUND):.2%}",
                f"{doppler.mean():.2e}",
                f"{doppler.std() / doppler.mean():.0%}",
                " to ".join(f"{each:.0f}" for each in sorted({lengths.min(), lengths.max()})),
                f"{faded[..., 2].mean():.2%}",
                f"{frames.mse(scheme, _FADING).mean():.2e}",
                f"{np.mean(faded[faded[..., 2] == 0, 0] ** 2):.2e}",
                f"{frames.mse(scheme, _STEADY).mean():.2e}",
            ]
        )
    caption = "Table II, in numbers. A spread is the standard deviation over frames, over the mean."
    return Table("table-2", caption, rows)
