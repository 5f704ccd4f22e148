"""Draw docs/benchmarks.svg from the tables of docs/benchmarks.md."""

import itertools
from pathlib import Path
from typing import Any

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
_OURS, _THEIRS = "#d94801", "#9ecae1"


def _column(first: str, wanted: str) -> dict[str, float]:
    """Read a column of the table that has both of these headings."""
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    rows = iter([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    header = next(row for row in rows if row[:1] == [first] and wanted in row)
    _, *body = itertools.takewhile(bool, rows)
    return {row[0]: float(row[header.index(wanted)].replace(",", "")) for row in body}


def _short(number: float) -> str:
    return f"{number:,.0f}" if number >= 1000 else f"{number:.3g}"


def _draw(axes: Any, values: dict[str, float], labels: list[str], title: str) -> None:
    colours = [_OURS if name.startswith("fastswarm") else _THEIRS for name in values]
    bars = axes.barh(list(values), list(values.values()), color=colours)
    axes.bar_label(bars, labels, padding=4)
    axes.set_title(title, loc="left", fontsize=10)
    axes.invert_yaxis()
    axes.margins(x=0.35)
    axes.xaxis.set_visible(False)
    axes.tick_params(left=False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def main() -> None:
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.3), layout="constrained")
    speed, quality = figure.subplots(1, 2)
    times = _column("Library", "ms a run")
    results = _column("Library", "Median result")
    rates = {name: 1000 / time for name, time in times.items()}
    labels = [f"{rates[name]:.3g}  ({_short(results[name])})" for name in rates]
    title = "Runs a second on one core (and the median result)\nRosenbrock, 50,050 evaluations"
    _draw(speed, rates, labels, title)
    ranked = sorted(_column("Method", "All").items(), key=lambda row: -row[1])
    shares = {"fastswarm auto" if name == "auto" else name: share for name, share in ranked}
    labels = [f"{share:.0%}" for share in shares.values()]
    title = "BBOB targets reached at equal budget\n5 to 20 variables; we tuned on this suite"
    _draw(quality, shares, labels, title)
    with matplotlib.rc_context({"svg.hashsalt": "fastswarm", "svg.fonttype": "none"}):
        figure.savefig(PAGE.with_suffix(".svg"), metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
