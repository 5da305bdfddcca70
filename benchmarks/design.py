"""The limit rate that `design` promises beside the one counted, and the time that it takes.

Run `python -m benchmarks.design`. Seeded; it takes about a minute.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from dlfsk_embedded import theory
from dlfsk_embedded.cli.output import print_table
from dlfsk_embedded.config import Config
from dlfsk_embedded.engines.interface import CLOSED_BY
from dlfsk_embedded.jobs.design import simulate_frames
from dlfsk_embedded.jobs.requirements import Requirements, meet

RATES = (0.3, 0.05, 0.01, 0.001)
CUTS = 1000  # expected in each count, so its standard error is 3%


def promised_over_counted(tones: int, rate: float) -> float:
    config = meet(Requirements(limit_rate=rate), Config(tones=tones))
    reasons = simulate_frames(config, round(CUTS / rate), seed=7)["closed_by"].tolist()
    return theory.limit_rate(config) / float(
        np.mean([CLOSED_BY[each] == "limit" for each in reasons])
    )


def command_seconds(tones: int) -> float:
    """The CPU time of the whole command, from starting Python."""
    program = Path(sys.executable).with_name("dlfsk")
    began = sum(os.times()[2:4])
    arguments = ["design", "--set", f"tones={tones}", "--limit-rate", "0.001"]
    subprocess.run([program, *arguments], check=True, capture_output=True)
    return sum(os.times()[2:4]) - began


def main() -> None:
    began = time.process_time()
    simulate_frames(Config(), 10**6, seed=0)
    print(f"A million frames: {time.process_time() - began:.2f} CPU-seconds")
    rows = [
        [
            tones,
            *(f"{promised_over_counted(tones, rate):.2f}" for rate in RATES),
            f"{command_seconds(tones):.1f}",
        ]
        for tones in (4, 8, 16, 32, 64, 128, 256)
    ]
    print_table(["tones", *map(str, RATES), "CPU-seconds"], rows)


if __name__ == "__main__":
    main()
