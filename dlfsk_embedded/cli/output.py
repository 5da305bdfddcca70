"""Results on standard output, as a table or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence

import click


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Words to the left and numbers to the right. Format the numbers first."""
    body = [[str(cell) for cell in row] for row in rows]
    columns = []
    for heading, *cells in zip(headings, *body, strict=True):
        width = max(map(len, [heading, *cells]))
        pad = str.ljust if any(cell[:1].isalpha() for cell in cells) else str.rjust
        columns.append([pad(cell, width) for cell in [heading, *cells]])
    click.echo("\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True)))


def print_json(result: Mapping[str, object]) -> None:
    """One object on one line. JSON has no infinity or NaN, so those become null."""
    click.echo(json.dumps(_finite(result)))


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
