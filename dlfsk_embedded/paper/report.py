"""The report: its text, and the files beside it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import astuple
from pathlib import Path

from dlfsk_embedded.errors import InputError
from dlfsk_embedded.files import atomic_output, check_output
from dlfsk_embedded.paper.charts import Chart, as_csv
from dlfsk_embedded.paper.findings import Claim, Section, Table
from dlfsk_embedded.paper.study import Study

REPORT = "report.md"

_TITLE = "# The paper, reproduced"
_INTRODUCTION = """\
{title}

Han, Smith, Mitra, Evans, Evans and Senanayake, "Dynamic Length FSK Waveforms for Joint
Communications and Radar". Written by

```text
{command}
```

Frames come from the C framer, and estimates from the C core's search and its fit to the stored
frame, in the ideal channel. `T` is one subpulse. Radar SNR is a frame's echo energy over N0, the
same for every length. Each figure and table has a CSV file of the same name.

| Frames | How they end |
|---|---|
| fixed | At a set length |
| dynamic | As soon as they are flat |
| bounded | The same, and those outside {low} to {high} subpulses are dropped, as in the paper |
| live | When flat and at least {low} long, or cut at {high}, as in this product |

## Printed beside measured

Brackets hold 95% confidence intervals. "Read as" is the range that would bear the paper out: 5%
around a formula, or a reading of its words. A claim **agrees** if the whole interval lies in that
range, and **differs** if none of it does; between the two there were **too few trials**. **Not
determinable** means that the paper leaves out a setting that decides the result. The sections below
say why.

Verdicts: {tally}.
"""


def report_files(
    study: Study, command: str, sections: Sequence[Section], claims: Sequence[Claim]
) -> dict[str, bytes]:
    """Every file by name."""
    low, _, high = study.fixed_lengths
    rows = [("Quantity", "Printed", "Read as", "Measured", "Verdict"), *map(astuple, claims)]
    verdicts = Counter(claim.verdict for claim in claims).most_common()
    tally = ", ".join(f"{verdict} {count}" for verdict, count in verdicts)
    words = {"title": _TITLE, "command": command, "low": low, "high": high, "tally": tally}
    text = [_INTRODUCTION.format(**words), _markdown(rows)]
    files = {"claims.csv": as_csv(rows)}
    for section in sections:
        text.append(f"## {section.title}\n")
        for part in section.body:
            if isinstance(part, Chart):
                files |= {f"{part.name}.png": part.png(), f"{part.name}.csv": part.csv()}
                text.append(f"![{part.name}]({part.name}.png)\n\n{part.caption}\n")
            elif isinstance(part, Table):
                files[f"{part.name}.csv"] = as_csv(part.all_rows or part.rows)
                more = "All rows" if part.all_rows else "Data"
                text += [f"{part.caption} [{more}]({part.name}.csv).\n", _markdown(part.rows)]
            elif study.is_the_papers:
                text.append(f"{part.text}\n")
    return files | {REPORT: "\n".join(text).encode()}


def check_folder(folder: Path, names: Iterable[str] = (REPORT,)) -> None:
    """Only an earlier report's files may be replaced: the names were not the user's choice."""
    report = folder / REPORT
    is_ours = report.is_file() and report.read_bytes().startswith(_TITLE.encode())
    for path in (folder / name for name in names):
        check_output(path)
        if path.exists() and not is_ours:
            raise InputError(f"{path} is not from an earlier report: move it, and run again")


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """None takes its place until all are written."""
    check_folder(folder, files)
    with ExitStack() as stack:
        for name, content in files.items():
            file = stack.enter_context(atomic_output(folder / name))
            file.write(content)
            file.flush()


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    headings, *body = (f"| {' | '.join(row)} |\n" for row in rows)
    return "".join([headings, "|---" * len(rows[0]) + "|\n", *body])
