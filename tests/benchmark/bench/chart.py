"""The chart of docs/performance.md, from the figures of `compare`, `first-build` and `models`."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

COLOURS = {"RestResource": "#0b62d6", "floor": "#9aa3ad", "crudcrate": "#e08a1e"}
PANEL_WIDTH, LABEL_WIDTH, LONGEST_BAR, ROW_HEIGHT, GROUP_HEIGHT, TOP = 420, 120, 230, 16, 62, 62

Groups = dict[str, dict[str, float]]


def throughput(rows: list[dict[str, Any]]) -> Groups:
    groups: Groups = {}
    for row in rows:
        name = "RestResource" if row["server"] == "bookshop" else row["server"]
        groups.setdefault(row["workload"], {})[name] = row["ratio"]
    return groups


def build_times(first: list[dict[str, Any]], models: list[dict[str, Any]]) -> Groups:
    fifty = [row for row in models if row["resources"] == 50]
    return {
        label: {row["library"]: row[column] for row in rows}
        for name, rows in (("first program", first), ("50 resources", fifty))
        for label, column in ((name, "build_s"), (f"{name}, edited", "after_edit_s"))
    }


def panel(left: int, title: str, groups: Groups, number: str, scale: float | None = None) -> Iterator[str]:
    """Without a scale, the longest bar of each group fills the width."""
    yield f'<text x="{left + 10}" y="46" font-weight="bold">{title}</text>'
    start = left + LABEL_WIDTH + 20
    for place, (label, values) in enumerate(groups.items()):
        top = TOP + place * GROUP_HEIGHT
        yield f'<text x="{start - 8}" y="{top + 11}" text-anchor="end">{label}</text>'
        for row, name in enumerate(name for name in COLOURS if name in values):
            y, width = top + row * ROW_HEIGHT, round(LONGEST_BAR * values[name] / (scale or max(values.values())))
            yield f'<rect x="{start}" y="{y}" width="{width}" height="13" fill="{COLOURS[name]}"/>'
            yield f'<text x="{start + width + 5}" y="{y + 11}">{number.format(values[name])}</text>'


def legend() -> Iterator[str]:
    for place, (name, colour) in enumerate(COLOURS.items()):
        yield f'<rect x="{10 + place * 115}" y="10" width="13" height="13" fill="{colour}"/>'
        yield f'<text x="{28 + place * 115}" y="21">{name}</text>'


def svg(tables: Mapping[str, list[dict[str, Any]]]) -> str:
    speeds, builds = throughput(tables["throughput"]), build_times(tables["first program"], tables["models"])
    fastest = max(ratio for group in speeds.values() for ratio in group.values())
    size = f'width="{2 * PANEL_WIDTH + 10}" height="{TOP + len(speeds) * GROUP_HEIGHT}"'
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12" fill="#1f2328">',
        f'<rect {size} fill="#fff"/>',
        *legend(),
        *panel(0, "Throughput against the floor (longer is better)", speeds, "{:.2f}", fastest),
        *panel(PANEL_WIDTH, "Debug build, each pair to its own scale (shorter is better)", builds, "{:.1f} s"),
        "</svg>\n",
    ]
    return "\n".join(lines)


def write_chart(output: Path) -> None:
    """Does nothing until all three suites have left their figures."""
    files = [output / f"{suite}.json" for suite in ("compare", "first-build", "models")]
    if all(file.exists() for file in files):
        tables = {title: rows for file in files for title, rows in json.loads(file.read_text()).items()}
        (output / "performance.svg").write_text(svg(tables))
