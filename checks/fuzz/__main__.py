"""A long run: `python -m checks.fuzz FOLDER [--minutes 10] [--scenario calls]`."""

import argparse
from pathlib import Path

from checks.fuzz import build

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="keeps the corpus, and any input that fails")
parser.add_argument("--minutes", type=int, default=10, help="for each scenario")
parser.add_argument("--scenario", choices=build.SCENARIOS, action="append")
options = parser.parse_args()

folder = options.folder.resolve()
folder.mkdir(parents=True, exist_ok=True)
fuzzer, portable = build.build_fuzzer(folder), build.portable_player(folder)
scenarios = options.scenario or build.SCENARIOS
for scenario in scenarios:
    limit = f"-max_total_time={60 * options.minutes}"
    build.fuzz(fuzzer, scenario, build.random_inputs(400, seed=1), limit)
for mcu in build.TUNED_MCUS:
    emulated = build.emulated_player(mcu)
    for scenario in scenarios:
        kept = [path for path in (folder / scenario).iterdir() if "seed" not in path.name]
        for path in kept:
            data = path.read_bytes()
            assert emulated(scenario, data) == portable(scenario, data), f"{mcu} differs on {path}"
        print(
            f"{scenario}: {mcu} agrees on the {len(kept)} inputs that the fuzzer kept", flush=True
        )
