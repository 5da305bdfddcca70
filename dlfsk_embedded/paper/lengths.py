"""The paper's results on flatness and the length of a frame."""

import math
from fractions import Fraction

import numpy as np

from dlfsk_embedded import theory
from dlfsk_embedded.paper import framing
from dlfsk_embedded.paper.charts import Chart, Panel, Series
from dlfsk_embedded.paper.findings import (
    Claim,
    Estimate,
    Note,
    Part,
    Section,
    Table,
    bootstrap,
    judge,
    mean,
    near,
    share,
)
from dlfsk_embedded.paper.study import Study
from dlfsk_embedded.paper.tasks import Experiment, Results
from dlfsk_embedded.theory.inputs import Floats


def experiments(study: Study) -> list[Experiment]:
    return [framing.growth(study), *(framing.lengths(study, each) for each in study.thresholds)]


def section(study: Study, results: Results) -> Section:
    laws = [_Laws(study, results, threshold) for threshold in study.thresholds]
    cdfs = Chart(
        "length-cdf",
        "The length of a frame without bounds. The tangent approximation has its sign mended. "
        "The closed form is not in the paper.",
        [[each.panel() for each in laws]],
    )
    body: list[Part] = [_flatness_chart(study, results), cdfs, _law_table(laws)]
    body += [_density_note(study, laws[0]), _mean_note(study, laws[0])]
    claims = [*_flatness_claims(study, results), *_length_claims(study, laws[0])]
    return Section("Flatness and frame length", claims, body)


class _Laws:
    """The CDF of the length by each law, at one of the two thresholds."""

    def __init__(self, study: Study, results: Results, threshold: Fraction) -> None:
        tones, self.threshold = study.config.tones, float(threshold)
        drawn = results[framing.lengths(study, threshold)]
        self.lengths, self.modelled = drawn["measured"], drawn["brownian"]
        self.at = np.arange(1, self.lengths.max() + 1)
        self.cdfs: dict[str, Floats] = {
            name: np.searchsorted(np.sort(values), self.at, "right") / values.size
            for name, values in (("measured", self.lengths), ("Brownian", self.modelled))
        }
        self.cdfs["tangent"] = theory.tangent_cdf(tones, self.threshold, self.at)
        self.tangent_integral = float(theory.tangent_cdf(tones, self.threshold, math.inf))
        self.cdfs["closed form"] = theory.length_cdf(tones, self.threshold, self.at)

    def gap(self, law: str, truth: str = "measured", after: int = 0) -> Estimate:
        """The largest difference, with the Dvoretzky-Kiefer-Wolfowitz band of what was drawn."""
        gap = float(abs(self.cdfs[law] - self.cdfs[truth])[after:].max(initial=0))
        drawn = len({law, truth} & {"measured", "Brownian"})
        band = math.sqrt(drawn * math.log(2 / 0.05) / (2 * self.lengths.size))
        return Estimate(gap, max(gap - band, 0), gap + band)

    def panel(self) -> Panel:
        shown = slice(None, None, 1 + self.at.size // 150)
        series = [
            Series(name, self.at[shown], cdf[shown], style)
            for (name, cdf), style in zip(self.cdfs.items(), ("k", "C0", "C1", "C3--"), strict=True)
        ]
        return Panel(f"threshold {self.threshold:g}", "subpulses", "CDF", series)


def _flatness_claims(study: Study, results: Results) -> list[Claim]:
    """The formulas are written as the paper has them, so that `theory` is no party to this."""
    tones, (low, length, _) = study.config.tones, study.fixed_lengths
    pairs = results[framing.growth(study)]["chi_squared"]
    expected = {
        f"Mean of χ² at L = {length}": ("M - 1", tones - 1, mean(pairs[:, 1])),
        f"Variance of χ² at L = {length}": (
            "2 (M - 1) (1 - 1/L)",
            2 * (tones - 1) * (1 - 1 / length),
            bootstrap(np.var, pairs[:, 1]),
        ),
        f"Correlation of χ² at L = {low} and {length}": (
            "about their ratio",
            low / length,
            bootstrap(lambda x: np.corrcoef(x.T)[0, 1], pairs),
        ),
    }
    return [
        judge(subject, formula, near(value), measured, ".3f")
        for subject, (formula, value, measured) in expected.items()
    ]


def _length_claims(study: Study, laws: _Laws) -> list[Claim]:
    lengths, (low, _, high) = laws.lengths, study.fixed_lengths
    first, last = 3 * low // 4, 9 * high // 8
    between = share((lengths >= first) & (lengths <= last))
    outside = share((lengths < low) | (lengths > high))
    promised = 1 - float(theory.tangent_cdf(study.config.tones, laws.threshold, high))
    return [
        judge(f"P({first} ≤ L ≤ {last})", "the majority", (0.5, 1), between, ".4f"),
        judge(f"P(L < {low})", "around 0.1", (0.05, 0.15), share(lengths < low), ".4f"),
        judge(f"P(L < {low} or L > {high})", "low", (0, 0.2), outside, ".4f"),
        judge("Mean length", "300", (299.5, 300.5), mean(lengths), ".1f"),
        judge(
            f"CDF error of the Brownian model above L = {low}",
            "at most 5%",
            (0, 0.05),
            laws.gap("Brownian", after=low),
            ".3f",
        ),
        judge(
            "CDF gap between the tangent approximation and the Brownian model",
            "always close",
            (0, 0.05),
            laws.gap("tangent", "Brownian"),
            ".3f",
        ),
        judge(
            "Integral of the printed density",
            "1, as a density",
            near(1),
            Estimate.exact(-laws.tangent_integral),
            ".3f",
        ),
        judge(
            f"P(L > {high})",
            f"{promised:.3f}, by its recipe for the threshold, with the sign mended",
            near(promised, 0.2),
            share(lengths > high),
            ".4f",
        ),
    ]


def _density_note(study: Study, laws: _Laws) -> Note:
    high, whole = study.config.max_subpulses, laws.tangent_integral
    tail = whole - float(theory.tangent_cdf(study.config.tones, laws.threshold, high))
    scaled_gap = abs(laws.cdfs["tangent"] / whole - laws.cdfs["Brownian"]).max()
    return Note(
        "**The density.** The tangent formula is for a boundary above the motion. This one lies "
        "below it, so the printed density is the negative of the right one. The printed `db/dx` "
        "inverts two coefficients as well, but that slip does not reach the density. With the sign "
        f"mended the integral is {whole:.3f}: the formula also counts some paths that have crossed "
        "before. The CDF therefore passes 1, and the recipe built on it promises too few long "
        f"frames. Integrated from {high} upward the same density gives {tail:.4f}, against the "
        f"measured {np.mean(laws.lengths > high):.4f}. Scaled to end at 1, the CDF stays within "
        f"{scaled_gap:.3f} of the Brownian model's, which may be what the paper plots."
    )


def _mean_note(study: Study, laws: _Laws) -> Note:
    tones, lengths, (low, _, high) = study.config.tones, laws.lengths, study.fixed_lengths
    kept = lengths[(lengths >= low) & (lengths <= high)]
    return Note(
        f"**The mean length.** The median is {np.median(lengths):.0f}, the mean of the frames "
        f"within the bounds {kept.mean():.1f}, and the Brownian model's mean "
        f"{laws.modelled.mean():.1f}, so none of those is the printed 300. The mean flatness meets "
        f"the threshold at {(tones - 1) / (laws.threshold * tones**2):.1f}, which may be the "
        "source, but a frame closes at its first dip below the threshold, and that comes sooner."
    )


def _law_table(studied: list[_Laws]) -> Table:
    laws = ("Brownian", "tangent", "closed form")
    rows = [
        [
            f"{each.threshold:g}",
            f"{each.lengths.size:,}",
            f"{mean(each.lengths):.1f}",
            f"{each.lengths.std():.1f}",
            *(f"{each.gap(law):.4f}" for law in laws),
        ]
        for each in studied
    ]
    headings = ["Threshold", "Frames", "Mean length", "Deviation", *map(str.capitalize, laws)]
    return Table(
        "length-laws", "Each law's largest distance from the measured CDF.", [headings, *rows]
    )


def _flatness_chart(study: Study, results: Results) -> Chart:
    tones, growth = study.config.tones, results[framing.growth(study)]
    at = np.unique(np.geomspace(2, growth["flatness"].shape[1], 60).round().astype(int))
    centre, variance = theory.chi_squared_moments(tones, at)
    level, square = (growth[name].mean(axis=0)[at - 1] for name in ("flatness", "flatness_squared"))
    unit, spread = 1 / (at * tones**2), np.sqrt(np.maximum(square - level**2, 0))
    series = [
        Series("mean, theory", at, centre * unit, "k"),
        Series("mean, measured", at, level, "C0."),
    ]
    for sign, name in ((2, "2 deviations above"), (-2, "2 deviations below")):
        edge = (centre + sign * np.sqrt(variance)) * unit
        series.append(Series(f"{name}, theory", at, edge, "k:"))
        series.append(Series(f"{name}, measured", at, level + sign * spread, "C1."))
    for threshold, style in zip(map(float, study.thresholds), ("C2--", "C3--"), strict=True):
        series.append(Series(f"threshold {threshold:g}", at[[0, -1]], [threshold] * 2, style))
    panel = Panel("Flatness", "subpulses", "U", series, log_x=True, log_y=True)
    return Chart("flatness", "The mean and spread of the flatness as a frame grows.", [[panel]])
