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
for scenario in options.scenario or build.SCENARIOS:
    build.fuzz(
        fuzzer,
        scenario,
        build.random_inputs(1000, seed=1),
        f"-max_total_time={60 * options.minutes}",
    )
    found = [path for path in (folder / scenario).iterdir() if not path.name.startswith("seed")]
    for mcu in build.TUNED_MCUS:
        emulated = build.emulated_player(mcu)
        for path in found:
            data = path.read_bytes()
            assert emulated(scenario, data) == portable(scenario, data), f"{mcu} differs on {path}"
        print(f"{scenario}: {mcu} agrees on the {len(found)} inputs that the fuzzer kept")
