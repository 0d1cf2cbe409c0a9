"""Figures as tables of text."""

import sys
from collections.abc import Mapping, Sequence

Row = Mapping[str, str | float]
Tables = dict[str, list[Row]]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def format_cell(value: str | float) -> str:
    if isinstance(value, float):
        return f"{value:.{0 if value >= 100 else 1 if value >= 10 else 2}f}"
    return str(value)


def format_table(rows: Sequence[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([format_cell(row.get(name, "")) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)) for line in lines)
