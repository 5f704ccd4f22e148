"""Measuring the fronts of a problem with several objectives."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy import stats
from scipy.spatial import KDTree

from ... import pareto, problems
from ...pareto._thinning import thin
from .._references import known_front
from .._rows import to_matrix
from . import statistics
from .document import Floats, Table, count, number
from .results import Results
from .runs import ProblemRuns, SettingRuns
from .tables import MAX_ROWS, ranked_table

REFERENCE_POINTS = 2000
INDICATORS = ("points", "igd_plus", "igd", "gd", "hypervolume")
_CORNER = 1.1  # The usual reference point of a hypervolume, on the scale of the reference front.
_MOST_POINTS = 1000
# The usual population. A setting that merely found fewer points must not thin the others to them.
_LEAST_POINTS = 100
_SIZE_OPTIONS = ("archive_size", "population")
# By the number of objectives, the largest front whose exact hypervolume takes under 0.1 s.
_EXACT_POINTS = {2: 1000, 3: 1000, 4: 1000, 5: 1000, 6: 200, 7: 100, 8: 50}
# GD is averaged over so many points of a run. With many objectives one can take a millisecond.
_GD_POINTS, _GD_POINTS_OF_MANY_OBJECTIVES = 10_000, 200
_SAMPLES = 2**15  # They came within 0.3% on spherical fronts of 4 to 20 objectives.


@dataclass
class Fronts:
    """The fronts that were compared, with signs that make every objective one to minimise."""

    of: dict[SettingRuns, list[Floats]]
    reference: Floats
    note: str


def read_fronts(results: Results, problem: ProblemRuns) -> dict[SettingRuns, list[Floats]]:
    tables = results.fetch(["front_fun"], problem.settings)
    return {setting: _split(table["front_fun"], problem) for setting, table in tables.items()}


def _split(column: pa.ChunkedArray, problem: ProblemRuns) -> list[Floats]:
    fronts = column.combine_chunks()
    points = problem.signs * to_matrix(fronts.flatten()).reshape(-1, problem.record["objectives"])
    parts = np.split(points, np.cumsum(fronts.value_lengths().to_numpy())[:-1])
    return [part[np.isfinite(part).all(axis=1)] for part in parts]


def true_front(folder: Path, problem: ProblemRuns, points: int = REFERENCE_POINTS) -> Floats | None:
    front = known_front(folder, problem.record, points)
    return None if front is None else problem.signs * front


def measure_fronts(results: Results, problem: ProblemRuns) -> Fronts:
    """Give each setting of `problem` its indicators, and rank the runs by IGD+."""
    whole = read_fronts(results, problem)
    sizes = {setting: np.array([len(front) for front in own]) for setting, own in whole.items()}
    size = min(_MOST_POINTS, *(_capacity(each, int(own.max())) for each, own in sizes.items()))
    fronts = {each: [front[thin(front, size)] for front in own] for each, own in whole.items()}
    runs = [front for own in fronts.values() for front in own]
    largest = max(map(len, runs))
    problem.is_estimated = largest > _EXACT_POINTS.get(problem.record["objectives"], 1)

    reference = true_front(results.folder, problem)
    origin = "the true front" if problem.record["front"] is None else "the given reference front"
    if reference is None:
        reference, origin = _merged(runs), "the merged front of all runs"
    values = _indicators(runs, reference, _SAMPLES if problem.is_estimated else None)
    whole_runs = [front for own in whole.values() for front in own]
    values["gd"], is_exact = _generational_distances(problem, whole_runs, reference)
    start = 0
    for setting in problem.settings:
        own = slice(start, start := start + setting.runs)
        setting.columns |= {name: column[own] for name, column in values.items()}
        setting.columns["points"], setting.costs = sizes[setting], setting.columns["igd_plus"]
    ranks = stats.rankdata(values["igd_plus"])
    problem.rank(ranks, ranks)

    notes = [
        f"Medians over runs, against {origin}, with objectives scaled so that it spans 0 to 1."
    ]
    if any(own.max() > size for own in sizes.values()):
        notes.append(f"To compare at equal size, larger fronts are thinned to {size:,} points.")
    how = f"estimated from {_SAMPLES:,} samples" if problem.is_estimated else "exact"
    notes.append(f"The hypervolume is taken up to {_CORNER}, and is {how}.")
    if not is_exact:
        notes.append(f"GD includes the spacing of the reference's {len(reference):,} points.")
    return Fronts(fronts, reference, " ".join(notes))


def _capacity(setting: SettingRuns, largest: int) -> int:
    """Return the size at which to compare other fronts with a setting's, given its largest."""
    for limit in map(setting.options.get, _SIZE_OPTIONS):
        # An own method may have such an option too, but its front keeps every good point.
        if isinstance(limit, int | float) and max(largest, 1) <= limit <= _MOST_POINTS:
            return int(limit)
    return max(largest, _LEAST_POINTS)


def _merged(runs: list[Floats]) -> Floats:
    pooled = np.concatenate(runs)
    merged = pooled[pareto.nondominated(pooled)]
    return merged[thin(merged, REFERENCE_POINTS)]


def _nearest_on_true_front(problem: ProblemRuns, points: Floats) -> Floats | None:
    record = problem.record
    if record["front"] is not None or record["name"] not in problems.names():
        return None
    built = problems.get(
        record["name"], record["dim"], bounds=record["bounds"], **record["arguments"]
    )
    nearest = built._nearest_on_front(problem.signs * points)
    return None if nearest is None else problem.signs * nearest


def _scale(reference: Floats) -> tuple[Floats, Floats]:
    extent = np.ptp(reference, axis=0)
    return reference.min(axis=0), np.where(extent > 0, extent, 1.0)


def _indicators(runs: list[Floats], reference: Floats, samples: int | None) -> dict[str, Floats]:
    values = np.tile([np.inf, np.inf, 0.0], (len(runs), 1))
    if len(reference):
        low, extent = _scale(reference)
        wanted, corner = (reference - low) / extent, np.full(len(low), _CORNER)
        for row, front in zip(values, runs, strict=True):
            found = (front - low) / extent
            volume = pareto.hypervolume(found, corner, samples=samples)
            row[:] = pareto.igd_plus(found, wanted), pareto.igd(found, wanted), volume
    return dict(zip(("igd_plus", "igd", "hypervolume"), values.T, strict=True))


def _generational_distances(
    problem: ProblemRuns, runs: list[Floats], reference: Floats
) -> tuple[Floats, bool]:
    """Return each run's GD, and whether it is to the true front and not to points of a reference.

    GD is a mean, which owes nothing to a front's size, so it is taken without thinning.
    """
    most = _GD_POINTS if problem.record["objectives"] <= 3 else _GD_POINTS_OF_MANY_OBJECTIVES
    runs = [front[:: -(-len(front) // most) or 1] for front in runs]
    points, ends = np.concatenate(runs), np.cumsum([len(front) for front in runs])[:-1]
    if not len(points):
        return np.full(len(runs), np.inf), True
    low, extent = _scale(reference)
    nearest = _nearest_on_true_front(problem, points)
    if nearest is None:
        distances = KDTree((reference - low) / extent).query((points - low) / extent)[0]
    else:
        distances = np.linalg.norm((points - nearest) / extent, axis=1)
    means = [own.mean() if len(own) else np.inf for own in np.split(distances, ends)]
    return np.array(means), nearest is not None


def median(setting: SettingRuns, indicator: str) -> float:
    return float(statistics.quartiles(setting.columns[indicator].astype(float))[1])


def fronts_table(problem: ProblemRuns, control: str | None, note: str) -> Table:
    shown = problem.settings[:MAX_ROWS]
    volume = "Hypervolume" + " (estimated)" * problem.is_estimated
    columns = {
        "Setting": [setting.label for setting in shown],
        "Runs": [f"{setting.runs:,}" for setting in shown],
        "Points": [count(median(setting, "points")) for setting in shown],
        volume: [number(median(setting, "hypervolume")) for setting in shown],
        "GD": [number(median(setting, "gd"), 3) for setting in shown],
        "IGD": [number(median(setting, "igd"), 3) for setting in shown],
    }
    for index, name in enumerate(("IGD+ Q1", "IGD+ median", "IGD+ Q3")):
        columns[name] = [number(setting.quartiles[index], 3) for setting in shown]
    table = ranked_table(problem, control, "Settings, best first by IGD+", columns)
    table.note = f"{table.note} {note}".strip()
    return table
