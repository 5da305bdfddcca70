"""A table of measurements, as JSON and as Markdown."""

import re
from dataclasses import dataclass
from pathlib import Path

Cell = str | float | None


@dataclass(frozen=True)
class Table:
    name: str
    rows: list[dict[str, Cell]]

    def markdown(self) -> str:
        headings = list(self.rows[0])
        is_text = [any(isinstance(row[h], str) for row in self.rows) for h in headings]
        lines = [headings, ["---" if text else "--:" for text in is_text]]
        lines += [[_format(row[heading]) for heading in headings] for row in self.rows]
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def replace_in(self, page: Path) -> None:
        """Rewrites the table that follows the line `<!-- NAME -->`."""
        marker = f"<!-- {self.name} -->\n"
        text, found = re.subn(
            re.escape(marker) + r"(\|.*\n)*", lambda _: marker + self.markdown(), page.read_text()
        )
        if found != 1:
            raise ValueError(f"{page} must have one line {marker.strip()}")
        page.write_text(text)


def _format(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    return f"{cell:,.0f}" if isinstance(cell, int) or abs(cell) >= 100 else f"{cell:.3g}"
