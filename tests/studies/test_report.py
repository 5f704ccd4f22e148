import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fastswarm as fs
from fastswarm.studies._report.document import Chart, Series
from fastswarm.studies._report.drawing import BOTTOM, LEFT, RIGHT, TOP, draw, pen
from fastswarm.studies._report.results import Results
from fastswarm.studies._report.runs import ProblemRuns, SettingRuns
from tests.studies.report_support import Page, document, pandas, summary, table_named
from tests.studies.support import command, shards, small_study


def test_the_figures_are_those_of_the_rows(tmp_path, capsys):
    problems = [{"name": "sphere", "dim": 3}, "polygon"]
    fs.sweep(small_study(problems=problems, runs=30, max_evals=400, target_gap=3e-3), tmp_path)
    groups = fs.load_results(tmp_path).to_pandas().groupby(["problem", "options"])
    lines = summary(capsys, tmp_path)
    assert len(lines) == 4
    assert lines["success"].between(0, 1, inclusive="neither").any()
    for line in lines.itertuples():
        runs = groups.get_group((line.problem, line.options))
        hits = runs[runs["hit_nfev"] >= 0]
        interval = stats.binomtest(len(hits), 30).proportion_ci()
        spent = hits["hit_nfev"].sum() + runs["nfev"].drop(hits.index).sum()
        assert line.success == pytest.approx(len(hits) / 30)
        assert (line.success_low, line.success_high) == pytest.approx(tuple(interval))
        assert line.mean_hit_nit == pytest.approx(hits["hit_nit"].mean(), nan_ok=True)
        assert line.ert == pytest.approx(spent / len(hits) if len(hits) else np.inf)
        assert [line.q1, line.median, line.q3] == pytest.approx(
            runs["fun"].quantile([0.25, 0.5, 0.75]).tolist()
        )


@pytest.mark.parametrize(("problem", "sign"), [("sphere", 1), ("klee-minty", -1)])
def test_settings_are_sorted_and_tested_in_the_problems_own_sense(tmp_path, capsys, problem, sign):
    methods = [{"name": "pso", "iterations": [3, 300, 60], "projection": True}]
    study = small_study(problems=[problem], methods=methods, runs=12, max_evals=None)
    fs.sweep(study | {"feasibility_tol": 1e9}, tmp_path)
    lines = summary(capsys, tmp_path)
    assert (np.diff(sign * lines["median"]) >= 0).all()
    values = fs.load_results(tmp_path).to_pandas().groupby("options")["fun"]
    best, *others = (values.get_group(options) for options in lines["options"])
    low, high = sorted(stats.mannwhitneyu(best, other).pvalue for other in others)
    assert sorted(lines["p_holm"][1:]) == pytest.approx([2 * low, max(high, 2 * low)])


def test_an_infeasible_run_never_ranks_above_a_feasible_one(tmp_path):
    fs.sweep(small_study(problems=["polygon"], runs=40, max_evals=5), tmp_path)
    setting = Results(tmp_path).problems[0].settings[0]
    feasible = setting.columns["maxcv"] <= 1e-6
    assert 0 < feasible.mean() == setting.feasible < 1
    assert setting.columns["fun"][~feasible].max() > setting.columns["fun"][feasible].max()
    assert setting.ranks[feasible].max() < setting.ranks[~feasible].min()


def test_the_page_is_whole_and_names_stay_text(tmp_path, capsys):
    names = ['<script>alert("x")</script>', "=1+1", "@cmd\x1b[2J", 'a,"b"\nc']
    problems = [{"name": "sphere", "dim": 2, "label": name} for name in names]
    fs.sweep(small_study(problems=problems), tmp_path)
    flags = {"--csv": "problem", "--summary-csv": "problem", "--iohanalyzer": "function_id"}
    exports = [part for flag in flags for part in (flag, tmp_path / flag[2:])]
    status, printed, _ = command(capsys, "report", tmp_path, *exports)
    assert status == 0
    assert "pso, worst" in printed
    assert "\x1b" not in printed

    page = Page(tmp_path / "report.html")
    assert f"{names[0]}, 2-D" in page.texts
    assert page.tags.count("svg") == 10
    assert not {"script", "link", "img"} & set(page.tags)
    assert all(value[0] == "#" for name, value in page.attributes if name in ("href", "src"))
    assert not any(re.search("nan|inf", value) for name, value in page.attributes if name == "d")
    for flag, column in flags.items():
        with (tmp_path / flag[2:]).open(newline="", encoding="utf-8") as file:
            found = {line[column] for line in csv.DictReader(file)}
        assert found == {names[0], "'=1+1", f"'{names[2]}", names[3]}


@pytest.mark.parametrize("changes", [{"history": False}, {"runs": 1, "max_evals": 1}], ids=str)
def test_the_least_of_sweeps_has_a_report(tmp_path, capsys, changes):
    fs.sweep(small_study(problems=["sphere", "hoffman"], **changes), tmp_path)
    assert len(summary(capsys, tmp_path)) == 4
    for path in shards(tmp_path):
        path.unlink()
    assert "The sweep is not complete" in command(capsys, "report", tmp_path)[1]


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("y", [[1, 1], [0, 0], [np.inf, 2], [1e-300, 1e299], [1, 1 + 1e-15]])
def test_any_values_are_drawn_inside_the_frame(y, log):
    series = Series("s", np.array([1.0, 10.0]), np.array(y, dtype=float))
    drawing = draw(Chart("", "", "", [series], log, log))
    points = drawing.legend[0].points
    assert len(points) == np.isfinite(y).sum()
    assert ((points >= (LEFT, TOP)) & (points <= (RIGHT, BOTTOM))).all()
    labels = [text.text for text in drawing.texts if text.anchor == "end"]
    assert 2 <= len(set(labels)) == len(labels) <= 9


def test_a_model_without_an_optimum_is_pointed_out(tmp_path, capsys):
    (tmp_path / "open.lp").write_text("Maximize\n x + y\nSubject To\n x - y <= 4\nEnd\n")
    fs.sweep({"problems": [str(tmp_path / "open.lp")], "methods": ["auto"]}, tmp_path / "out")
    assert "is proved unbounded" in " ".join(command(capsys, "report", tmp_path / "out")[1].split())


def test_the_order_agrees_with_the_test_where_the_fastest_setting_sometimes_fails(tmp_path):
    methods = [{"name": "pso", "particles": 20, "topology": ["von-neumann", "global", "ring"]}]
    problems = [{"name": "ackley", "dim": 10}]
    study = small_study(problems=problems, methods=methods, runs=100, max_evals=20_000)
    fs.sweep(study | {"target_gap": 1e-4}, tmp_path)
    rows = document(tmp_path).sections[1].tables[0].rows
    assert rows[0][0] == "pso topology=global"
    success = [float(row[2].rstrip("%")) for row in rows]
    assert success[0] < max(success)
    assert [row[-1].mark for row in rows[1:]] == ["-", "-"]
    assert all(float(row[-2].rstrip("%")) < 50 for row in rows[1:])
    rows = document(tmp_path, "topology=von-neumann").sections[1].tables[0].rows
    assert [rows[0][-1].mark, rows[1][-2], rows[2][-1].mark] == ["+", "control", "-"]


def test_a_setting_that_beats_each_other_one_leads_whatever_its_mean_rank():
    values = {"steady": [4, 5, 6, 7, 8], "bold": [1, 2, 3, 14, 15], "poor": [9, 10, 11, 12, 13]}
    settings = [
        SettingRuns(name, [], name, {}, name, 0, False, {}, np.array(own, dtype=float))
        for name, own in values.items()
    ]
    problem, ranks = ProblemRuns({}, "", settings), np.concatenate([s.costs for s in settings])
    problem.rank(ranks, ranks)
    assert [each.label for each in problem.settings] == ["bold", "steady", "poor"]


@pytest.fixture(scope="module")
def three_settings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    methods = [{"name": "pso", "iterations": [20, 2, 200]}]
    problems = [{"name": "sphere", "dim": [2, 3, 4]}]
    fs.sweep(small_study(problems=problems, methods=methods, runs=10, max_evals=None), folder)
    return folder


def test_the_control_table_has_each_cells_mean_deviation_and_mark(three_settings):
    section = document(three_settings, "pso iterations=20").sections[0]
    table = table_named(section, "Final error")
    names = ["pso iterations=20 (control)", "pso iterations=2", "pso iterations=200"]
    assert table.header[1:] == names
    runs = fs.load_results(three_settings).to_pandas().groupby(["dim", "options"])["fun"]
    for dim, row in zip((2, 3, 4), table.rows, strict=True):
        for iterations, entry, mark in zip((20, 2, 200), row[1:], ("", "-", "+"), strict=True):
            own = runs.get_group((dim, f'{{"iterations": {iterations}}}'))
            assert entry == (f"{own.mean():.2e} ({own.std():.1e})", mark, iterations == 200)
    assert table.footer[2:] == ["0/0/3", "3/0/0"]
    places = [row[:4] for row in section.tables[0].rows]
    assert places[0] == ["pso iterations=200", "1.00", "3", "3/0/0"]
    assert places[1] == ["pso iterations=20", "2.00", "0", "control"]


def test_a_setting_keeps_its_colour(three_settings):
    colours = set()
    for section in document(three_settings, "iterations=2").sections:
        for chart in section.charts:
            if isinstance(chart, Chart):
                colours |= {(shape.label, shape.pen) for shape in draw(chart).legend}
            else:
                colours |= set(zip(chart.labels, map(pen, chart.colours), strict=True))
    assert len(colours) == len({own for _, own in colours}) == 3
    assert len({pen(index).colour for index in range(200)}) == 200


@pytest.mark.parametrize(
    ("control", "message"), [("pso", "fits 3 settings"), ("de", "iterations=20"), ("", "unknown")]
)
def test_a_control_that_is_not_one_setting_is_refused(three_settings, control, message):
    with pytest.raises(ValueError, match=message):
        fs.report(three_settings, control=control)


def test_a_setting_that_lacks_one_problem_keeps_its_place(tmp_path):
    methods = [{"name": "pso", "particles": [5, 10, 20]}]
    fs.sweep(small_study(problems=[{"name": "sphere", "dim": [2, 3]}], methods=methods), tmp_path)
    fs.sweep(small_study(problems=[{"name": "sphere", "dim": 4}]), tmp_path)
    places, finals = document(tmp_path, "particles=20").sections[0].tables
    assert len(places.rows) == 3
    assert "Without 1 problem" in places.note
    assert finals.rows[2][1] == "no runs"
    assert [entry.mark for entry in finals.rows[2][2:]] == ["", ""]


def test_a_folder_of_format_1_has_a_report(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old")
    page = fs.report(folder, latex=tmp_path / "tex", iohanalyzer=tmp_path / "ioh.csv")
    texts = Page(page).texts
    assert {"bnh, 2-D", "polygon, 2-D", "sphere, 2-D", "Attainment surfaces"} <= set(texts)
    assert any("rounded up to a checkpoint" in text for text in texts)


def test_a_table_has_only_the_settings_that_ran_on_its_problems(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old")
    overview = document(folder, "pso").sections[0]
    assert table_named(overview, "Final error").header == ["Problem", "pso"]
    assert table_named(overview, "IGD+").header == ["Problem", "trpso"]


def test_a_curve_ends_with_its_longest_run(tmp_path):
    study = small_study(problems=[{"name": "sphere", "dim": 2}], methods=["pso"], max_evals=50_000)
    fs.sweep(study | {"target": 1e-3}, tmp_path)
    (curve,) = document(tmp_path).sections[1].charts[0].series
    runs = fs.load_results(tmp_path).to_pandas()
    assert curve.x[-1] == runs["nfev"].max() < 5000
    assert curve.y[-1] == pytest.approx(runs["fun"].median())


def test_running_times_from_a_wrong_optimum_are_not_used(tmp_path):
    problems = [{"name": "sphere", "dim": 2, "bounds": [-1, 1]}]
    fs.sweep(small_study(problems=problems, methods=["pso"], runs=2), tmp_path)
    manifest = json.loads((tmp_path / "_manifest.json").read_text())
    (record,) = manifest["problems"].values()
    record |= {"optimum": -50.0, "ladder": False}  # As a sweep leaves it after the correction.
    (tmp_path / "_manifest.json").write_text(json.dumps(manifest))
    fs.report(tmp_path, iohanalyzer=tmp_path / "ioh.csv")
    lines = pandas.read_csv(tmp_path / "ioh.csv")
    assert lines.groupby("run_id")["raw_y"].nunique().min() > 1
    # With errors just over 50, the runs meet only the targets 100 and 63.
    assert document(tmp_path).sections[1].charts[1].series[0].y[-1] == pytest.approx(2 / 51)


def test_a_cell_of_three_runs_beside_one_of_fifty_thousand(tmp_path, capsys):
    study = small_study(problems=[{"name": "sphere", "dim": 2}], history=False, max_evals=5)
    for particles, runs in ((4, 50_000), (5, 3)):
        methods = [{"name": "pso", "particles": particles}]
        fs.sweep(study | {"methods": methods, "runs": runs}, tmp_path)
    values = fs.load_results(tmp_path, columns=["options", "fun"]).to_pandas().groupby("options")
    roughly = stats.mannwhitneyu(*(own["fun"] for _, own in values), method="asymptotic").pvalue
    assert summary(capsys, tmp_path)["p_holm"][1] == pytest.approx(roughly, abs=0.04)
