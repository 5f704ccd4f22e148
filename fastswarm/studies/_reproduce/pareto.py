"""El-Shorbagy's table of generational distances."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ... import pareto
from .._manifest import Record
from .._report.document import MISSING, Floats, Section, Table, count, number, percent
from .._report.fronts import read_fronts, true_front
from .._report.results import Results
from .._report.runs import ProblemRuns
from .claims import Claim, claims_table, verdict

# A coarser reference front would add its own spacing to every distance.
_DENSE_POINTS = 50_000
_NEAR = 0.01
_WHOLE = 0.99


class Figures(NamedTuple):
    """Medians over the runs of one setting."""

    gd: float
    points: float
    coverage: float
    nfev: float


def sections(results: Results, published: Record) -> list[Section]:
    measured = {each.record["problem"]: _measure(results, each) for each in results.problems}
    printed = {name: published["gd"][index - 1] for name, index in published["numbers"].items()}
    rows = [
        [
            name,
            setting,
            number(printed[name], 3) if name in printed and setting == "paper" else MISSING,
            number(figures.gd, 3),
            count(figures.points),
            percent(figures.coverage),
            count(figures.nfev),
        ]
        for name, settings in measured.items()
        for setting, figures in settings.items()
    ]
    header = ["Problem", "Settings", "Published GD", "GD", "Points", "Coverage", "Evaluations"]
    note = (
        "Medians over runs. GD is the paper's sqrt(sum d^2) / n, on unscaled objectives; it also "
        f"shrinks as points are added. The true front has up to {_DENSE_POINTS:,} points, whose "
        "spacing is most of the smallest distances. Coverage is the share of it that lies within "
        f"{_NEAR:.0%} of a point found, with objectives scaled by their range."
    )
    unknown = ", ".join(number(value, 3) for value in published["gd"][:5])
    summary = (
        "The paper's formulas and problem statements are reconstructed. A * marks a verdict on a "
        "problem that is only likely to be the paper's. Its problems 1 to 5 cannot be identified; "
        f"their GDs are {unknown}."
    )
    judged = _claims(measured, printed, published["uncertain"])
    claims = claims_table(judged, "All with the paper's settings.")
    distances = Table("Generational distance (the paper's Table 2)", header, rows, 2, note)
    return [Section("Beside the paper", summary, [claims, distances])]


def _measure(results: Results, problem: ProblemRuns) -> dict[str, Figures]:
    dense = true_front(results.folder, problem, _DENSE_POINTS)
    sparse = true_front(results.folder, problem)
    assert dense is not None
    assert sparse is not None
    fronts, measured = read_fronts(results, problem), {}
    for setting in sorted(problem.settings, key=lambda each: "preset" not in each.options):
        runs = [
            (pareto.gd(front, dense, formula="paper"), len(front), _coverage(front, sparse), nfev)
            for front, nfev in zip(fronts[setting], setting.columns["nfev"], strict=True)
        ]
        measured[setting.options.get("preset", "default")] = Figures(*np.median(runs, axis=0))
    return measured


def _coverage(front: Floats, reference: Floats) -> float:
    extent = np.ptp(reference, axis=0)
    return float(np.mean(KDTree(front / extent).query(reference / extent)[0] <= _NEAR))


def _claims(
    measured: dict[str, dict[str, Figures]], printed: dict[str, float], uncertain: list[str]
) -> list[Claim]:
    figures = {name: settings["paper"] for name, settings in measured.items()}
    claims = [
        Claim(
            f"GD is at most {number(limit, 3)} on {name}",
            verdict(int(figures[name].gd <= limit), 1) + " *" * (name in uncertain),
            number(figures[name].gd, 3),
        )
        for name, limit in printed.items()
    ]
    osy = figures.pop("osy").coverage
    whole = sum(each.coverage >= _WHOLE for each in figures.values())
    return [
        *claims,
        Claim(
            "Apart from osy, the whole front is found",
            verdict(whole, len(figures)),
            f"coverage is at least {_WHOLE:.0%} on {whole} of {len(figures)}",
        ),
        Claim(
            "On osy, part of the front is missed",
            verdict(int(osy < _WHOLE), 1),
            f"coverage is {percent(osy)}",
        ),
    ]
