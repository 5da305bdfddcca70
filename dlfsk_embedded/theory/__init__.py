"""The scheme's theory, in the package's units: samples, and cycles per sample."""

from dlfsk_embedded.theory.accuracy import (
    delay_bound,
    doppler_bound,
    rms_bandwidth,
    rms_duration,
    squared_bandwidth_moments,
    squared_pulse_bandwidth,
    symbol_error_rate,
)
from dlfsk_embedded.theory.lengths import (
    brownian_lengths,
    chi_squared_correlation,
    chi_squared_moments,
    flatness,
    length_cdf,
    tangent_cdf,
    tangent_density,
    threshold_for_length,
)
from dlfsk_embedded.theory.limit import limit_rate, threshold_for_limit_rate
from dlfsk_embedded.theory.sidelobes import (
    ambiguity,
    grid_ambiguity,
    peak_sidelobe,
    sidelobe_moments,
)
from dlfsk_embedded.theory.stop_rule import (
    Criterion,
    frame_lengths,
    subpulses_for_duration,
    subpulses_for_latency,
    subpulses_for_sidelobe_variance,
)

__all__ = [
    "Criterion",
    "ambiguity",
    "brownian_lengths",
    "chi_squared_correlation",
    "chi_squared_moments",
    "delay_bound",
    "doppler_bound",
    "flatness",
    "frame_lengths",
    "grid_ambiguity",
    "length_cdf",
    "limit_rate",
    "peak_sidelobe",
    "rms_bandwidth",
    "rms_duration",
    "sidelobe_moments",
    "squared_bandwidth_moments",
    "squared_pulse_bandwidth",
    "subpulses_for_duration",
    "subpulses_for_latency",
    "subpulses_for_sidelobe_variance",
    "symbol_error_rate",
    "tangent_cdf",
    "tangent_density",
    "threshold_for_length",
    "threshold_for_limit_rate",
]
