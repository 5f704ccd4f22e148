"""The report of problems with several objectives, on fronts that are stored as given."""

import json
import os
import subprocess
import sys

import moocore
import numpy as np
import pytest

import fastswarm as fs
from fastswarm.studies._report.front_charts import attainment
from fastswarm.studies._rows import RunRows, to_table
from fastswarm.studies._shards import write_shard
from tests.studies.report_support import Page, document, summary, table_named
from tests.studies.support import rows, shards, small_study

TRPSO = {"name": "trpso", "local_backend": "compiled"}


def sphere(points, objectives, seed, radius=1.0):
    found = abs(np.random.default_rng(seed).normal(size=(points, objectives)))
    return radius * found / np.linalg.norm(found, axis=1, keepdims=True)


def store(folder, objectives, *settings, **options):
    """Make a sweep of dtlz2 whose settings have these lists of fronts."""
    methods = [TRPSO | options | {"particles": list(range(10, 10 + len(settings)))}]
    problems = [{"name": "dtlz2", "objectives": objectives}]
    runs = len(settings[0])
    fs.sweep(small_study(problems=problems, methods=methods, runs=runs, max_evals=20), folder)
    stored = rows(folder)[::runs]
    for path in shards(folder):
        path.unlink()
    batches = [
        RunRows(runs, row | {"seconds": 1.0}, {"run": np.arange(runs), "front_fun": fronts})
        for row, fronts in zip(stored, settings, strict=True)
    ]
    write_shard(folder, to_table(batches))


def test_indicators_agree_with_moocore(tmp_path, capsys):
    fs.sweep(small_study(problems=["sch1"], methods=[TRPSO], runs=3, max_evals=500), tmp_path)
    (line,) = summary(capsys, tmp_path).itertuples()
    fronts = [np.array(row["front_fun"]) / 4 for row in rows(tmp_path)]  # The front spans 0 to 4.
    reference = fs.problems.get("sch1").front(2000) / 4
    for name, against in (("hypervolume", [1.1, 1.1]), ("igd", reference), ("igd_plus", reference)):
        values = [getattr(moocore, name)(front, against) for front in fronts]
        assert getattr(line, name) == pytest.approx(np.median(values))
    assert {"Front", "Attainment surfaces"} <= set(Page(tmp_path / "report.html").texts)


def test_gd_is_the_distance_from_the_true_front(tmp_path, capsys):
    store(tmp_path, 3, [sphere(300, 3, 0, radius=1.0006)])
    assert summary(capsys, tmp_path)["gd"][0] == pytest.approx(0.0006)


def test_an_archive_and_a_population_are_compared_at_equal_size(tmp_path, capsys):
    archives = [sphere(3000, 3, seed, radius=1.03) for seed in range(5)]
    populations = [fs.problems.get("dtlz2").front(91)[:91] for _ in archives]
    store(tmp_path, 3, archives, populations, [front[: 3 + i] for i, front in enumerate(archives)])
    reference = fs.problems.get("dtlz2").front(2000)
    assert fs.pareto.igd(archives[0], reference) < fs.pareto.igd(populations[0], reference)
    lines = summary(capsys, tmp_path)
    assert [json.loads(options)["particles"] for options in lines["options"]] == [11, 10, 12]
    assert lines["igd"][0] < lines["igd"][1]
    assert lines["points"].tolist() == [len(populations[0]), 3000, 5]
    overview, section = document(tmp_path).sections
    assert "thinned to 100 points" in section.tables[0].note
    for name in ("IGD+", "IGD:", "Hypervolume"):
        assert table_named(overview, name).footer[2:] == ["0/0/1", "0/0/1"]


@pytest.mark.parametrize(("options", "size"), [({}, 100), ({"archive_size": 20}, 20)])
def test_only_a_chosen_size_thins_the_others_below_a_usual_population(tmp_path, options, size):
    store(tmp_path, 2, [sphere(500, 2, 0)] * 3, [sphere(5, 2, 0)] * 3, **options)
    assert f"thinned to {size} points" in document(tmp_path).sections[1].tables[0].note


@pytest.mark.parametrize(("objectives", "word"), [(5, "is exact"), (8, "estimated")])
def test_many_objectives_and_large_fronts(tmp_path, objectives, word):
    store(tmp_path, objectives, *([sphere(4000, objectives, 0, size)] for size in (1, 1.1, 1.2)))
    section = document(tmp_path).sections[1]
    assert word in section.tables[0].note
    assert "thinned to 1,000 points" in section.tables[0].note
    volumes = [float(row[3]) for row in section.tables[0].rows]
    assert 1.1**objectives > volumes[0] > volumes[1] > volumes[2] > 0
    assert len({chart.series[0].label for chart in section.charts}) == 3


def test_runs_without_a_front(tmp_path):
    nothing = np.empty((0, 2))
    store(tmp_path, 2, [nothing, sphere(9, 2, 0), sphere(8, 2, 1)], [nothing] * 3)
    overview = document(tmp_path).sections[0]
    found, failed = table_named(overview, "IGD+").rows[0][1:]
    assert (found.text[-5:], failed.text) == ("[2/3]", "infeasible")
    assert "nan" not in fs.report(tmp_path).read_text().partition("<main>")[2].split("<dl>")[0]


def test_attainment_surfaces_are_quantiles_of_what_each_run_attains():
    runs = [sphere(6, 2, seed, radius=1 + seed / 20) for seed in range(8)] + [np.empty((0, 2))]
    grid = np.linspace(0, 1.4, 50)
    best = [[run[run[:, 0] <= x, 1].min(initial=np.inf) for x in grid] for run in runs]
    np.testing.assert_array_equal(attainment(runs, grid), np.sort(best, axis=0)[[2, 4, 6]])


@pytest.mark.parametrize("objectives", [3, 9, 40])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_estimated_hypervolume_of_two_boxes(objectives, sign):
    front = np.zeros((2, objectives))
    front[0, 0] = front[1, 1] = 0.5
    corner = np.ones(objectives)
    volume = fs.pareto.hypervolume(sign * front, sign * corner, maximize=sign < 0, samples=200_000)
    assert volume == pytest.approx(0.75, rel=0.01)


def test_an_exact_hypervolume_past_the_limit_names_the_remedy():
    with pytest.raises(ValueError, match="pass samples"):
        fs.pareto.hypervolume(np.zeros((1, 40)), np.ones(40))


ENDLESS_HYPERVOLUME = """
import os, signal, threading, moocore, numpy as np, fastswarm as fs
measure, front = fs.pareto.hypervolume, np.random.default_rng(0).dirichlet(np.ones(10), 5000)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
measure(front, np.ones(10))
"""


@pytest.mark.processes
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_an_exact_hypervolume_hears_ctrl_c():
    arguments = [sys.executable, "-c", ENDLESS_HYPERVOLUME]
    ended = subprocess.run(arguments, capture_output=True, text=True, timeout=60, check=False)
    assert "in hypervolume" in ended.stderr
    assert ended.stderr.endswith("KeyboardInterrupt\n")
