"""The report: its text, and the files beside it."""

from collections.abc import Sequence
from dataclasses import astuple

from dlfsk_embedded.paper.charts import Chart, as_csv
from dlfsk_embedded.paper.findings import Claim, Section, Table
from dlfsk_embedded.paper.study import Study

REPORT = "report.md"

_INTRODUCTION = """\
# The paper, reproduced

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

Brackets hold 95% confidence intervals. A claim **agrees** if the whole interval is within 5% of it,
or within the stated reading of its words, and **differs** if none of it is; between the two there
were **too few trials**. The mean length is held to its printed rounding. **Not determinable**
means that the paper leaves out a setting that decides the result.
"""


def report_files(
    study: Study, command: str, sections: Sequence[Section], claims: Sequence[Claim]
) -> dict[str, bytes]:
    """Every file by name, the report last."""
    low, _, high = study.fixed_lengths
    rows = [("Quantity", "Printed", "Measured", "Verdict"), *map(astuple, claims)]
    text = [_INTRODUCTION.format(command=command, low=low, high=high), _markdown(rows)]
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


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    headings, *body = (f"| {' | '.join(row)} |\n" for row in rows)
    return "".join([headings, "|---" * len(rows[0]) + "|\n", *body])
