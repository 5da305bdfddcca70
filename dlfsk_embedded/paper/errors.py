"""The paper's mean squared errors against SNR, and fixed point beside float."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlfsk_embedded.jobs.design import max_doppler, range_cell
from dlfsk_embedded.paper import echoes, framing
from dlfsk_embedded.paper.charts import Chart, Panel, Series
from dlfsk_embedded.paper.echoes import AXES, CDF_SNR_DB, FITTED, FLOAT, STREAMING, SWEEP_DB
from dlfsk_embedded.paper.findings import (
    NOT_DETERMINABLE,
    Claim,
    Note,
    Part,
    Section,
    Table,
    bootstrap,
    ratio_of,
)
from dlfsk_embedded.paper.study import BOUNDED, DYNAMIC, Scheme, Study, label
from dlfsk_embedded.paper.tasks import Experiment, Results
from dlfsk_embedded.theory.sidelobes import Floats

UNITS = ("MSE, T²", "MSE, 1/T²")

_SHOWN = (SWEEP_DB >= 0) & (SWEEP_DB <= 40)
_EXTREMES = (("widest", "narrowest"), ("longest", "shortest"))  # the best and worst, by axis
_HEADINGS = ("Outliers", "MSE under fading", "Without outliers", "At fixed amplitude")


def experiments(study: Study) -> list[Experiment]:
    return [
        *(echoes.sweep(study, *case) for axis in (0, 1) for case in _cases(study, axis)),
        *(echoes.narrow_sweep(study, delays) for delays in _narrow_windows(study)),
        echoes.paired_sweep(study),
        echoes.per_frame(study, BOUNDED),
        *(framing.shapes(study, scheme) for scheme in (study.middle, DYNAMIC, BOUNDED)),
    ]


class _Curve:
    """One axis of a sweep. Each array is by (frame, SNR), and frames are independent."""

    def __init__(self, errors: NDArray[Any], axis: int) -> None:
        squares, outlier = errors[..., axis].astype(float) ** 2, errors[..., 2]
        self.squares = squares.mean(axis=2)
        self.outliers = outlier.mean(axis=2)
        self.inlier_squares = (squares * (1 - outlier)).mean(axis=2)

    def at(self, snr_db: float, fading: bool) -> Floats:
        weights = echoes.rayleigh_weights(snr_db) if fading else snr_db == SWEEP_DB
        return np.asarray(self.squares @ weights)

    def series(self, name: str, fading: bool, style: str) -> Series:
        return Series(
            name, SWEEP_DB[_SHOWN], [self.at(x, fading).mean() for x in SWEEP_DB[_SHOWN]], style
        )

    def cells(self, snr_db: float) -> list[str]:
        """What `_HEADINGS` names."""
        weights = echoes.rayleigh_weights(snr_db)
        outliers = (self.outliers @ weights).mean()
        return [
            f"{outliers:.3%}",
            f"{bootstrap(np.mean, self.at(snr_db, True)):.2e}",
            f"{(self.inlier_squares @ weights).mean() / (1 - outliers):.2e}",
            f"{self.at(snr_db, False).mean():.2e}",
        ]


def section(study: Study, results: Results) -> Section:
    def faded(axis: int, scheme: Scheme) -> Floats:
        return _Curve(results[echoes.sweep(study, scheme)][FITTED], axis).at(CDF_SNR_DB, True)

    def bounds(axis: int, scheme: Scheme) -> Floats:
        return results[framing.shapes(study, scheme)][AXES[axis]]

    middle, claims = study.middle, []
    for axis, name in enumerate(AXES):
        mse = bootstrap(np.mean, faded(axis, DYNAMIC))
        subject = f"Dynamic frames' {name} MSE under fading at {CDF_SNR_DB} dB"
        claims.append(Claim(subject, "a plot, with no window", f"{mse:.2e}", NOT_DETERMINABLE))
        alike = ratio_of(np.mean, faded(axis, DYNAMIC), faded(axis, middle))
        subject = f"That {name} MSE over fixed {middle}'s"
        claims.append(
            Claim(subject, "similar (read as within 25%)", f"{alike:.2f}", alike.near(1, 0.25))
        )

        wider, narrower = (DYNAMIC, BOUNDED) if axis else (middle, DYNAMIC)
        gap = ratio_of(_best_to_worst, bounds(axis, wider), bounds(axis, narrower))
        subject = f"Best to worst {name} bound, {label(wider)} over {narrower}"
        claims.append(
            Claim(subject, "much wider (read as by 25%)", f"{gap:.2f}", gap.within(low=1.25))
        )

        change = ratio_of(np.mean, bounds(axis, BOUNDED), bounds(axis, DYNAMIC))
        printed = "slightly lower (read as by under 25%)" if axis else "the same"
        verdict = change.within(0.75, 1) if axis else change.near(1)
        claims.append(
            Claim(f"Mean {name} bound, bounded over dynamic", printed, f"{change:.3f}", verdict)
        )

    direct = results[echoes.per_frame(study, BOUNDED)]["fading"][..., 0] ** 2
    note = Note(
        "**Why the level is not determinable.** In a deep fade the peak falls anywhere in the "
        "window, and those few outliers make up nearly all of the mean square. It therefore grows "
        "with the window, which the paper does not give, and hardly depends on the frame. At fixed "
        "amplitude the errors follow each frame's Cramer-Rao bound, so claims about the best and "
        "the worst frame are judged by that, from its 0.1% to its 99.9% point. As a check on the "
        "weighting, drawing each fade at random gives bounded frames a delay MSE of "
        f"{bootstrap(np.mean, direct.mean(axis=1)):.2e} at {CDF_SNR_DB} dB."
    )
    body: list[Part] = [_mse_chart(study, results), _fading_table(study, results), note]
    return Section(
        "Delay and Doppler error against SNR", claims, [*body, *_engines(study, results)]
    )


def window(study: Study, delays: int | None = None) -> str:
    config = study.config
    span = max_doppler(config) * config.samples_per_subpulse
    return f"{delays or config.delays} delays, ±{span:.3g}/T"


def _cases(study: Study, axis: int) -> list[tuple[Scheme, str]]:
    """Frames of one length have no best or worst in Doppler."""
    schemes: list[Scheme] = [study.middle, DYNAMIC, BOUNDED]
    return [
        (scheme, pick)
        for scheme in schemes
        for pick in ("mean", *_EXTREMES[axis])
        if (scheme, axis) != (study.middle, 1) or pick == "mean"
    ]


def _narrow_windows(study: Study) -> list[int]:
    widths = (round(cells * range_cell(study.config)) for cells in (12, 4))
    return [width for width in widths if width < study.config.delays]


def _best_to_worst(bounds: Floats) -> float:
    return float(np.ptp(np.quantile(bounds, [1 / echoes.POOL, 1 - 1 / echoes.POOL])))


def _bound(bounds: Floats) -> Series:
    snr_db = SWEEP_DB[_SHOWN]
    return Series("Cramer-Rao bound", snr_db, bounds.mean() / 10 ** (snr_db / 10), "k:")


def _mse_chart(study: Study, results: Results) -> Chart:
    def panel(axis: int, fading: bool) -> Panel:
        colours = {study.middle: "C0", DYNAMIC: "C1", BOUNDED: "C2"}
        best, worst = _EXTREMES[axis]
        kinds = {"mean": ("mean", "-"), best: ("best", "--"), worst: ("worst", "-.")}
        series = [
            _Curve(results[echoes.sweep(study, scheme, pick)][FITTED], axis).series(
                f"{label(scheme)}, {kinds[pick][0]}", fading, colours[scheme] + kinds[pick][1]
            )
            for scheme, pick in _cases(study, axis)
        ]
        if not fading:
            series.append(_bound(results[echoes.sweep(study, study.middle)]["bounds"][:, axis]))
        title = f"{AXES[axis].capitalize()}, {'Rayleigh fading' if fading else 'fixed amplitude'}"
        return Panel(title, "radar SNR, dB", UNITS[axis], series, log_y=True)

    caption = (
        f"The window is {window(study)}. Among {echoes.POOL:,} frames, the best and worst have the "
        "widest and narrowest RMS bandwidth for delay, and are the longest and shortest for "
        "Doppler. The curves under fading weight trials at fixed amplitude, from -10 to 50 dB, "
        "by the exponential law of a faded echo's SNR, and all SNRs share their noise. "
        "The bound is that of the fixed frames."
    )
    return Chart(
        "mse", caption, [[panel(axis, fading) for axis in (0, 1)] for fading in (True, False)]
    )


def _fading_table(study: Study, results: Results) -> Table:
    cases = [
        (axis, scheme, pick, study.config.delays, echoes.sweep(study, scheme, pick))
        for axis in (0, 1)
        for scheme, pick in _cases(study, axis)
    ]
    cases += [
        (0, BOUNDED, "mean", delays, echoes.narrow_sweep(study, delays))
        for delays in _narrow_windows(study)
    ]

    def rows(snrs_db: list[float]) -> list[list[str]]:
        return [["Axis", "Frames", "Window", "SNR, dB", *_HEADINGS]] + [
            [
                AXES[axis],
                f"{label(scheme)}, {pick}",
                window(study, delays),
                f"{snr_db:g}",
                *_Curve(results[experiment][FITTED], axis).cells(snr_db),
            ]
            for axis, scheme, pick, delays, experiment in cases
            for snr_db in snrs_db
        ]

    caption = (
        "What lies behind each MSE under fading. An outlier is a peak beyond the main lobe's "
        "first null in delay or in Doppler. The last rows narrow the window."
    )
    return Table("mse-outliers", caption, rows([CDF_SNR_DB]), rows(SWEEP_DB[_SHOWN].tolist()))


def _engines(study: Study, results: Results) -> tuple[Chart, Table]:
    paired = results[echoes.paired_sweep(study)]
    styles = {FLOAT: "C0", FITTED: "C1o", STREAMING: "C2x"}
    names = {FLOAT: "float", FITTED: "fixed point", STREAMING: "fixed point, streaming"}

    def panel(axis: int) -> Panel:
        series = [
            _Curve(paired[each], axis).series(names[each] + ", fading" * fading, fading, style)
            for fading in (False, True)
            for each, style in styles.items()
        ]
        shown = [replace(each, in_legend="fading" not in each.label) for each in series]
        shown.append(_bound(paired["bounds"][:, axis]))
        return Panel(AXES[axis].capitalize(), "radar SNR, dB", UNITS[axis], shown, log_y=True)

    def ratio(estimator: str, axis: int, snr_db: float, fading: bool) -> str:
        pair = [_Curve(paired[each], axis).at(snr_db, fading) for each in (estimator, FLOAT)]
        both = np.column_stack(pair)
        return f"{bootstrap(lambda x: np.sqrt(x[:, 0].sum() / x[:, 1].sum()), both):.2f}"

    columns = [(each, axis) for each in (FITTED, STREAMING) for axis in (0, 1)]
    rows = [["Echo", "Delay", "Doppler", "Delay, streaming", "Doppler, streaming"]] + [
        [
            f"{'fading' if fading else 'fixed amplitude'}, {snr_db} dB",
            *(ratio(*column, snr_db, fading) for column in columns),
        ]
        for snr_db, fading in ((20, True), (20, False), (30, False), (40, False))
    ]
    caption = (
        "Not in the paper: the C core beside the exact filter in float64, on the same samples of "
        f"bounded frames, with {len(paired[FLOAT]) * echoes.REPEATS:,} trials at each SNR. The "
        "upper curves are under fading. A streaming node stores no frame and interpolates its map, "
        "which puts a floor under the delay error."
    )
    table = Table("fixed-point-ratio", "RMS error in fixed point over that in float.", rows)
    return Chart("fixed-point", caption, [[panel(0), panel(1)]]), table
