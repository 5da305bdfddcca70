"""Speed and memory of `dlfsk rx` and `dlfsk sense` on a recording of 1 GB."""

import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.table import Cell, Table

_PAYLOAD_BYTES = 4_700_000
_SAMPLE_BYTES = 4
_DLFSK = str(Path(sysconfig.get_path("scripts"), "dlfsk"))
# A process starts with its parent's peak memory, so a small one stands between.
_MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def measure() -> list[Table]:
    payload = np.random.default_rng(0).bytes(_PAYLOAD_BYTES)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "payload").write_bytes(payload)
        _run(folder, "tx payload -o sent.sigmf-meta")
        _run(
            folder,
            "channel sent.sigmf-meta -o echo.sigmf-meta --target 12.3,1e-4 --snr 25 --seed 1",
        )
        rows = [
            _run(folder, "rx sent.sigmf-meta -o received"),
            _run(folder, "sense echo.sigmf-meta --tx sent.sigmf-meta"),
        ]
        if (folder / "received").read_bytes() != payload:
            raise RuntimeError("rx did not return the payload")
    return [Table("commands", rows)]


def _run(folder: Path, arguments: str) -> dict[str, Cell]:
    command = [sys.executable, "-c", _MEASURED, _DLFSK, *arguments.split()]
    began = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if done.returncode:
        raise RuntimeError(f"dlfsk {arguments} failed:\n{done.stderr}")
    cpu_seconds, peak_bytes = map(float, done.stdout.split())
    size_bytes = (folder / "sent.sigmf-data").stat().st_size
    return {
        "Command": f"`dlfsk {arguments.split()[0]}`",
        "Recording, MB": size_bytes / 1e6,
        "Million samples a second": size_bytes / _SAMPLE_BYTES / seconds / 1e6,
        "The same by CPU time": size_bytes / _SAMPLE_BYTES / cpu_seconds / 1e6,
        "Peak memory, MB": peak_bytes / 1e6,
    }
