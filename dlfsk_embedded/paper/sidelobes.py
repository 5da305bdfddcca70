"""The paper's results on sidelobes, and the peak sidelobe that it leaves out."""

import numpy as np

from dlfsk_embedded import theory
from dlfsk_embedded.paper import framing
from dlfsk_embedded.paper.charts import Chart, Panel, Series, cdf_series
from dlfsk_embedded.paper.findings import (
    AGREES,
    DIFFERS,
    Claim,
    Note,
    Section,
    Table,
    bootstrap,
    mean,
)
from dlfsk_embedded.paper.study import BOUNDED, DYNAMIC, LIVE, Scheme, Study, label
from dlfsk_embedded.paper.tasks import Experiment, Results


def experiments(study: Study) -> list[Experiment]:
    return [framing.growth(study), *(framing.shapes(study, each) for each in _schemes(study))]


def section(study: Study, results: Results) -> Section:
    tones, length = study.config.tones, study.middle
    fixed, dynamic = (results[framing.shapes(study, each)] for each in (length, DYNAMIC))
    level, closed_level = mean(fixed["a10"]), mean(dynamic["a10"])
    a01, a10 = (bootstrap(np.var, fixed[name]) for name in ("a01", "a10"))
    expected = theory.sidelobe_moments(tones, length)
    points = theory.grid_ambiguity(np.zeros(length, int), tones).size - 1
    claims = [
        Claim(
            f"Mean of A(1,0) at L = {length}", "0.03115", f"{level:.5f}", level.near(expected[0])
        ),
        Claim(
            f"Variance of A(1,0) at L = {length}", "1.006e-4", f"{a10:.3e}", a10.near(expected[1])
        ),
        Claim(
            f"Variance of A(0,1) at L = {length}",
            "0.979e-4, the largest of all",
            f"{a01:.3g}",
            a01.near(0.979e-4),
        ),
        Claim(
            "Mean of A(1,0) over dynamic frames",
            "about 1/M = 0.03125",
            f"{closed_level:.5f}",
            closed_level.near(1 / tones),
        ),
        Claim(
            f"Sidelobes on the grid at L = {length}",
            "2LM + L + M = 19,532",
            f"{points:,}, counted",
            AGREES if points == 19_532 else DIFFERS,
        ),
    ]
    note = Note(
        "**The variance.** At zero delay each subpulse meets itself, so `A(0,r)` is 0 for every "
        "frame, and the binomial law does not apply. The largest variance is at (1,0), and is "
        f"{expected[1] / 0.979e-4 - 1:.0%} above the one that the paper bounds, so its shortest "
        "frame is that much too short. **The count.** The grid as the paper defines it has "
        "`L (2M - 1) - 1` sidelobes. Nothing else depends on that number."
    )
    body = [_growth_chart(study, results), _histogram(study, results)]
    return Section("Sidelobes", claims, [*body, note, *_peak_sidelobes(study, results)])


def _schemes(study: Study) -> list[Scheme]:
    return [*study.fixed_lengths, DYNAMIC, BOUNDED, LIVE]


def _growth_chart(study: Study, results: Results) -> Chart:
    growth = results[framing.growth(study)]
    size = growth["sidelobe"].shape[1]
    at = np.arange(size)[size // 100 :: 1 + size // 100] + 1
    level, square = (growth[name].mean(axis=0)[at - 1] for name in ("sidelobe", "sidelobe_squared"))
    centre, variance = np.array([theory.sidelobe_moments(study.config.tones, n) for n in at]).T
    examples = [
        Series(f"frame {index + 1}", at, example[at - 1], f"C{index}--", in_legend=False)
        for index, example in enumerate(growth["sidelobe_examples"][:5])
    ]
    means = [
        *examples,
        Series("mean, theory", at, centre, "k"),
        Series("mean, measured", at[::4], level[::4], "ko"),
    ]
    variances = [
        Series("theory", at, variance, "k"),
        Series("measured", at[::4], (square - level**2)[::4], "C0o"),
    ]
    panels = [
        Panel("Five frames and the mean", "subpulses", "A(1,0)", means),
        Panel("Variance", "subpulses", "variance of A(1,0)", variances, log_y=True),
    ]
    return Chart(
        "sidelobe-growth", "The sidelobe at one subpulse of delay, as a frame grows.", [panels]
    )


def _histogram(study: Study, results: Results) -> Chart:
    levels = results[framing.shapes(study, DYNAMIC)]["a10"]
    counts, edges = np.histogram(levels, 30)
    shares = counts / levels.size
    height = [0, 1.05 * shares.max()]
    series = [
        Series("dynamic frames", (edges[1:] + edges[:-1]) / 2, shares, "bar"),
        Series("measured mean", [levels.mean()] * 2, height, "k"),
        Series("1/M", [1 / study.config.tones] * 2, height, "C3--"),
    ]
    panel = Panel("A(1,0) at the close of a frame", "A(1,0)", "share of frames", series)
    return Chart("sidelobe-histogram", "The same sidelobe over dynamic frames.", [[panel]])


def _peak_sidelobes(study: Study, results: Results) -> tuple[Chart, Table]:
    peaks, energies = [], []
    rows = [
        [
            "Scheme",
            "Mean length",
            "Mean peak sidelobe",
            "Its 99th percentile",
            "99th percentile of M²U",
        ]
    ]
    styles = ("C0:", "C0", "C0--", "C1", "C2", "C3")
    for scheme, style in zip(_schemes(study), styles, strict=True):
        shapes = results[framing.shapes(study, scheme)]
        peak, energy = shapes["peak_sidelobe"], shapes["flatness"] * study.config.tones**2
        peaks.append(cdf_series(label(scheme), peak, style))
        energies.append(cdf_series(label(scheme), energy, style))
        tails = [bootstrap(lambda x: np.percentile(x, 99), each) for each in (peak, energy)]
        rows.append(
            [
                label(scheme),
                f"{shapes['subpulses'].mean():.1f}",
                *(f"{each:.4f}" for each in (mean(peak), *tails)),
            ]
        )
    panels = [
        Panel("Peak sidelobe", "largest A(k,r)", "CDF", peaks),
        Panel("Range sidelobe energy", "M²U", "CDF", energies),
    ]
    caption = (
        "Not in the paper: the peak sidelobe over the whole grid, and M²U, the energy that uneven "
        "tone counts put into the range sidelobes within one subpulse. Both are relative to "
        "the peak."
    )
    frames = framing.shapes(study, DYNAMIC).count
    return Chart("peak-sidelobe", caption, [panels]), Table(
        "peak-sidelobe-summary", f"Over {frames:,} frames each.", rows
    )
