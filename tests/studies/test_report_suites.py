"""The report of a suite: pooled instances, the summary, and the files for cocopp."""

import numpy as np
import pytest

import fastswarm as fs
from tests.studies.report_support import Page, document, pandas, summary, table_named
from tests.studies.support import command

TARGETS = np.array([10.0 ** (step / 5) for step in range(10, -41, -1)])
STUDY = {
    "runs": 2,
    "max_evals_per_dim": 800,
    "problems": [
        {
            "name": [f"bbob-{n}" for n in (1, 2, 3, 5, 7, 8, 21)],
            "dim": [2, 3],
            "instance": [1, 2, 7],
        }
    ],
    "methods": [{"name": "pso", "particles": [10, 40]}],
}


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite")
    fs.sweep(STUDY, folder)
    runs = fs.load_results(folder).to_pandas()
    runs["error"] = [
        run.fun - fs.problems.get(run.problem, run.dim, instance=run.instance).optimum
        for run in runs.itertuples()
    ]
    return folder, runs


def test_instances_are_pooled_by_their_errors(suite, capsys):
    folder, runs = suite
    lines, cells = summary(capsys, folder), runs.groupby(["problem", "dim", "options"])
    assert len(lines) == 7 * 2 * 2
    for _, line in lines.iterrows():
        own = cells.get_group((line["problem"], line["dim"], line["options"]))
        assert (line["runs"], line["instances"]) == (6, 3)
        assert line["median"] == pytest.approx(own["error"].median())
        assert line["mean"] == pytest.approx(own["error"].mean())
        times = np.stack(own["ladder_nfev"])[:, 25]
        spent, hits = np.where(times < 0, own["nfev"], times).sum(), np.sum(times >= 0)
        assert line["ert_1e-03"] == pytest.approx(spent / hits if hits else np.inf)


def test_a_suite_gets_a_summary_first(suite, capsys):
    folder, _ = suite
    sections = document(folder).sections
    titles = [section.title for section in sections if not section.folded]
    assert titles == ["All problems", "2 variables", "3 variables"]
    table = table_named(sections[1], "Final error")
    assert [row[0] for row in table.rows] == STUDY["problems"][0]["name"]
    assert table.rows[0][1].text == "0 (0)"
    printed = command(capsys, "report", folder)[1]
    assert "3 variables" in printed
    assert "bbob-1, 2-D" not in printed
    assert Page(folder / "report.html").tags.count("section") == 5


def test_the_suites_ecdf_is_the_share_of_all_runs_and_targets(suite):
    folder, runs = suite
    for series in document(folder).sections[0].charts[0].series:
        own = runs[runs["options"].str.contains(series.label[-2:])]
        times = np.stack(own["ladder_nfev"]) / own["dim"].to_numpy()[:, None]
        assert series.y == pytest.approx([np.mean((times > 0) & (times <= x)) for x in series.x])
        assert series.y[-1] == pytest.approx(np.mean(times > 0))


def test_cocos_files_give_each_runs_exact_running_times(suite, tmp_path):
    folder, runs = suite
    fs.report(folder, coco=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "pso-particles-10",
        "pso-particles-40",
    ]
    cells, checked = runs.groupby(["problem", "dim", "options"]), 0
    for index in tmp_path.glob("*/*.info"):
        lines = index.read_text().splitlines()
        for header, entries in zip(lines[::3], lines[2::3], strict=True):
            fields = dict(each.split(" = ") for each in header.split(", "))
            options = f'{{"particles": {index.parent.name[-2:]}}}'
            own = cells.get_group((f"bbob-{fields['funcId']}", int(fields["DIM"]), options))
            name, *entries = entries.split(", ")
            blocks = (index.parent / name).read_text().split("%")[1:]
            for run, entry, block in zip(own.itertuples(), entries, blocks, strict=True):
                nfev, _, errors, *_ = np.loadtxt(block.splitlines()[1:], ndmin=2).T
                met = errors <= TARGETS[:, None]
                found = np.where(met.any(axis=1), nfev[met.argmax(axis=1)], -1)
                assert found.tolist() == run.ladder_nfev.tolist()
                assert (nfev[0], nfev[-1]) == (1, run.nfev)
                assert entry.startswith(f"{run.instance}:{run.nfev}|")
                checked += 1
    assert checked == len(runs)


def test_cocos_files_replace_those_of_another_sweep(suite, tmp_path):
    fs.report(suite[0], coco=tmp_path / "coco")
    fs.sweep(STUDY | {"problems": [{"name": "bbob-2", "dim": 2}]}, tmp_path / "other")
    fs.report(tmp_path / "other", coco=tmp_path / "coco")
    assert {path.name for path in tmp_path.glob("coco/*/*.info")} == {"fastswarm_f2.info"}


def test_iohanalyzer_gets_the_errors_of_all_instances_as_one_function(suite, tmp_path):
    folder, runs = suite
    fs.report(folder, iohanalyzer=tmp_path / "ioh.csv")
    keys = ["function_id", "dimension", "algorithm_id", "run_id"]
    finals = pandas.read_csv(tmp_path / "ioh.csv").groupby(keys)["raw_y"].last()
    assert sorted(finals) == pytest.approx(sorted(runs["error"]), abs=1e-15)


def test_instances_with_different_budgets_are_kept_apart(tmp_path):
    problems = [{"name": "bbob-1", "dim": 2, "instance": n, "max_evals": 50 * n} for n in (1, 2)]
    fs.sweep({"problems": problems, "methods": ["pso"]}, tmp_path)
    titles = [section.title for section in document(tmp_path).sections[1:]]
    assert titles == ["bbob-1 (instance 1), 2-D", "bbob-1 (instance 2), 2-D"]
    with pytest.raises(ValueError, match="would be one problem to cocopp"):
        fs.report(tmp_path, coco=tmp_path / "coco")
