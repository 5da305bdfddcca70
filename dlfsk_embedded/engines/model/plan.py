"""The constants that the search works out from the settings."""

import math
from dataclasses import dataclass

from dlfsk_embedded.config import Config
from dlfsk_embedded.engines.model.phasor import mix_bits
from dlfsk_embedded.engines.settings import CoreSettings, core_settings
from dlfsk_embedded.errors import InputError


@dataclass(frozen=True)
class SearchPlan:
    settings: CoreSettings
    slices: int
    stride_bits: int
    droop: int
    turn_bits: int
    block_bits: int
    weight_bits: int


def plan_search(config: Config) -> SearchPlan:
    settings = core_settings(config)
    period, step = settings.samples_per_subpulse, settings.doppler_step_q48
    last_bin = settings.doppler_bins // 2
    if settings.max_subpulses > 4096:
        raise InputError(
            f"frame.max_subpulses must be at most 4096 for the search, not {config.max_subpulses}"
        )
    turn = (step * period * last_bin >> 32) + 1
    root = min(math.isqrt(settings.min_subpulses), 14)
    slices = min((turn - 1) // (180 * root) + 1, period)
    strides = [bits for bits in range(4) if slices == 1 and turn << bits <= 540 * root]
    stride_bits = max(strides, default=0)
    droop = ((step * period >> 24) // slices) ** 2 * 421 * (2 * 4**stride_bits - 1) >> 26
    product_bits = 30 - (settings.max_subpulses - 1).bit_length()
    block_bits = min((product_bits + 1) // 2, 14 - stride_bits)
    if slices > 2 ** (block_bits - 4) or 2 * last_bin * step > 2**48:
        raise InputError(
            f"the search cannot span {config.doppler_bins} Doppler bins of {config.doppler_step} "
            "cycles per sample: lower search.doppler_bins or search.doppler_step"
        )
    return SearchPlan(
        settings,
        slices,
        stride_bits,
        droop=0 if last_bin == 0 or slices == period else droop,
        turn_bits=mix_bits(period) if mix_bits(period) >= 9 else 10,
        block_bits=block_bits,
        weight_bits=min(product_bits - block_bits, 14),
    )
