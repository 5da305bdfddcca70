"""The paper's results on flatness and the length of a frame."""

import math

import numpy as np

from dlfsk_embedded import theory
from dlfsk_embedded.paper import framing
from dlfsk_embedded.paper.charts import Chart, Panel, Series
from dlfsk_embedded.paper.findings import (
    AGREES,
    DIFFERS,
    Claim,
    Estimate,
    Note,
    Part,
    Section,
    Table,
    mean,
    share,
)
from dlfsk_embedded.paper.study import Study
from dlfsk_embedded.paper.tasks import Experiment, Results
from dlfsk_embedded.theory.sidelobes import Floats


def experiments(study: Study) -> list[Experiment]:
    return [framing.growth(study), *(framing.lengths(study, each) for each in study.thresholds)]


def section(study: Study, results: Results) -> Section:
    tones, threshold = study.config.tones, float(study.config.flatness)
    low, middle, high = study.fixed_lengths
    drawn = results[framing.lengths(study, study.config.flatness)]
    lengths = drawn["measured"]
    laws = _Laws(study, results, 0)

    growth = results[framing.growth(study)]
    level, square = (
        growth[name][:, middle - 1].mean() for name in ("flatness", "flatness_squared")
    )
    flatness = Estimate.around(level, math.sqrt((square - level**2) / framing.growth(study).count))
    expected = (tones - 1) / (middle * tones**2)
    majority = share((lengths >= 3 * low // 4) & (lengths <= 9 * high // 8))
    short, outside = share(lengths < low), share((lengths < low) | (lengths > high))
    brownian_gap, tangent_gap = laws.gap("Brownian", after=low), laws.gap("tangent", "Brownian")
    whole = float(theory.tangent_cdf(tones, threshold, math.inf))
    promised = 1 - float(theory.tangent_cdf(tones, threshold, high))
    longer = share(lengths > high)
    claims = [
        Claim(
            f"Mean flatness at L = {middle}", "1.009e-4", f"{flatness:.3e}", flatness.near(expected)
        ),
        Claim(
            f"Frames of {3 * low // 4} to {9 * high // 8} subpulses",
            "the majority",
            f"{majority:.2%}",
            majority.within(low=0.5),
        ),
        Claim(f"P(L < {low})", "around 0.1", f"{short:.4f}", short.within(0.05, 0.15)),
        Claim(
            f"P(L < {low} or L > {high})",
            "low (read as under 0.2)",
            f"{outside:.4f}",
            outside.within(high=0.2),
        ),
        Claim("Mean length", "300", f"{mean(lengths):.1f}", mean(lengths).within(299.5, 300.5)),
        Claim(
            f"CDF error of the Brownian model above L = {low}",
            "at most 0.05",
            f"{brownian_gap:.3f}",
            brownian_gap.within(high=0.05),
        ),
        Claim(
            "CDF gap between the tangent approximation and the Brownian model",
            "always close (read as 0.05)",
            f"{tangent_gap:.3f}",
            tangent_gap.within(high=0.05),
        ),
        Claim(
            "Integral of the printed density",
            "1, as a density",
            f"{-whole:.3f}, by quadrature",
            AGREES if abs(-whole - 1) < 0.05 else DIFFERS,
        ),
        Claim(
            f"P(L > {high}), by the recipe for choosing the threshold",
            f"{promised:.3f}, with the sign mended",
            f"{longer:.4f}",
            longer.near(promised, 0.2),
        ),
    ]
    kept = lengths[(lengths >= low) & (lengths <= high)]
    notes = [
        "**The density.** The tangent formula is for a boundary above the motion. This one lies "
        "below it, so the printed density is the negative of the right one. The printed `db/dx` "
        "inverts two coefficients as well, but that slip does not reach the density. With the sign "
        f"mended the integral is {whole:.3f}: the formula also counts some paths that have crossed "
        "before. The CDF therefore passes 1, and the recipe built on it promises too few long "
        f"frames. Integrated from {high} upward the same density gives {whole - 1 + promised:.4f}, "
        f"against the measured {longer.value:.4f}.",
        f"**The mean length.** No reading of the rule gives 300. The median is "
        f"{np.median(lengths):.0f}, the mean of the frames within the bounds {kept.mean():.1f}, "
        f"and the Brownian model's mean {drawn['brownian'].mean():.1f}. The mean flatness meets "
        f"the threshold at {(tones - 1) / (threshold * tones**2):.1f}, which may be the source, "
        "but a frame closes at its first dip below the threshold, and that comes sooner.",
    ]
    both = [laws, _Laws(study, results, 1)]
    cdfs = Chart(
        "length-cdf",
        "The length of a frame without bounds. The closed form is not in the paper.",
        [[each.panel() for each in both]],
    )
    body: list[Part] = [_flatness_chart(study, results), cdfs, _law_table(both)]
    return Section("Flatness and frame length", claims, [*body, *map(Note, notes)])


class _Laws:
    """The CDF of the length by each law, at one of the two thresholds."""

    def __init__(self, study: Study, results: Results, index: int) -> None:
        tones, self.threshold = study.config.tones, float(study.thresholds[index])
        drawn = results[framing.lengths(study, study.thresholds[index])]
        self.lengths = drawn["measured"]
        self.at = np.arange(1, self.lengths.max() + 1)
        self.cdfs: dict[str, Floats] = {
            name: np.searchsorted(np.sort(values), self.at, "right") / values.size
            for name, values in (("measured", self.lengths), ("Brownian", drawn["brownian"]))
        }
        self.cdfs["tangent"] = theory.tangent_cdf(tones, self.threshold, self.at)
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


def _law_table(both: list[_Laws]) -> Table:
    laws = ("Brownian", "tangent", "closed form")
    rows = [
        [
            f"{each.threshold:g}",
            f"{each.lengths.size:,}",
            f"{mean(each.lengths):.1f}",
            f"{each.lengths.std():.1f}",
            *(f"{each.gap(law):.4f}" for law in laws),
        ]
        for each in both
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
    for sign, name in ((2, "plus"), (-2, "minus")):
        band = f"mean {name} 2 deviations"
        series.append(
            Series(f"{band}, theory", at, (centre + sign * np.sqrt(variance)) * unit, "k:")
        )
        series.append(Series(f"{band}, measured", at, level + sign * spread, "C1."))
    for threshold, style in zip(map(float, study.thresholds), ("C2--", "C3--"), strict=True):
        series.append(Series(f"threshold {threshold:g}", at[[0, -1]], [threshold] * 2, style))
    panel = Panel("Flatness", "subpulses", "U", series, log_x=True, log_y=True)
    return Chart("flatness", "The mean and spread of the flatness as a frame grows.", [[panel]])
