import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.studies._report.results import Results
from fastswarm.studies._reproduce import genetic_claims, paper_document, pareto, study_path
from fastswarm.studies._reproduce.claims import beyond_chance
from fastswarm.studies._reproduce.genetic_scores import Score
from tests.studies.support import rows

pytest.importorskip("pandas")
PUBLISHED = tomllib.loads(study_path("published").read_text())
MANUAL = Path(__file__).parents[2] / "docs" / "papers.md"


def short_reproduction(paper, folder, **changes):
    study = tomllib.loads(study_path(paper).read_text())
    fs.sweep(study | changes, folder)
    section = paper_document(paper, folder).sections[0]
    manual = MANUAL.read_text(encoding="utf-8")
    assert [claim for claim, *_ in section.tables[0].rows if f"| {claim} |" not in manual] == []
    return [table.rows for table in section.tables]


def test_the_linear_paper(tmp_path):
    claims, best = short_reproduction("linear", tmp_path, runs=12)
    runs = fs.load_results(tmp_path).to_pandas().query("problem == 'hoffman' and method == 'gpso'")
    runs = runs[runs["options"].str.contains('"projection": true') & (runs["maxcv"] <= 1e-6)]
    assert best[2][:4] == ["hoffman", "gpso", "on", "2.1583e-07"]
    assert abs(float(best[2][4])) == pytest.approx(runs["fun"].abs().min(), rel=0.01)
    assert claims[2][1].startswith("held")
    assert float(best[2][8].replace(",", "")) == pytest.approx(runs["nfev"].median(), abs=1)
    assert best[0][3] == "59.0646"
    assert np.isfinite(float(best[0][4]))  # Also where no run of plain PSO is feasible.
    for problem in Results(tmp_path).problems:
        assert problem.settings[0].options["projection"]
        assert all(own[0].options["projection"] for own in problem.by_method().values())


def test_the_genetic_paper(tmp_path):
    claims, _, dynamic, *_ = short_reproduction(
        "genetic", tmp_path, runs=2, problems=["ackley-or"], target_gap=0.01
    )
    runs = fs.load_results(tmp_path).to_pandas()
    assert runs.groupby("method")["options"].nunique().to_dict() == {"ga": 54, "pga": 36}
    ga = runs[runs["options"].str.contains("dynamic") & (runs["method"] == "ga")]
    success = float(dynamic[0][4].partition("%")[0])
    assert success == pytest.approx(100 * (ga["hit_nfev"] >= 0).mean(), abs=0.05)
    assert dynamic[0][5] == "100% at 1.94"
    pga_success = float(dynamic[1][4].partition("%")[0])
    verdicts = {row[0]: row[2] for row in claims}
    assert pga_success != success
    assert verdicts["pGA beats GA, average setting"] == ("1-0" if pga_success > success else "0-1")


def test_the_paths_of_probabilities_are_what_their_titles_say(tmp_path):
    study = tomllib.loads(study_path("genetic").read_text())
    fs.sweep(study | {"runs": 5, "problems": ["sine-band"]}, tmp_path)
    right, wrong = paper_document("genetic", tmp_path).sections[0].charts[:2]
    assert right.series[0].y.mean() > 0.5 >= wrong.series[0].y.mean()
    assert min(right.series[0].y[-5:].mean(), wrong.series[0].y[-5:].mean()) >= 0.9


def test_wins_are_counted_as_in_the_paper():
    rows = PUBLISHED["genetic"]["rows"].values()
    pairs = [(Score(*row["pga"][0]), Score(*row["ga"][0])) for row in rows]
    counts = genetic_claims.count_wins(pairs), genetic_claims.count_wins([p[::-1] for p in pairs])
    assert np.transpose(counts).tolist() == PUBLISHED["genetic"]["wins"]["pga"]["best"]


def test_a_verdict_that_rests_on_the_reconstructed_problems_is_marked():
    good, bad = Score(1.0, 5.0, np.arange(9.0)), Score(0.5, 20.0, np.arange(9.0) + 20)
    pairs = {"parabolas": (good, bad), "cubic-ball": (good, bad), "polygon": (bad, good)}
    row = genetic_claims._judge(genetic_claims.Duel("", pairs), PUBLISHED["genetic"])
    assert row[1:6] == ["held *", "2-1", "0-1", "2-1", "67%"]


def test_only_clear_differences_count_as_beyond_chance():
    low = np.arange(30.0)
    pairs = [(low, low + 100), (low, low + 50), (low + 100, low), (low, low + 0.5)]
    assert beyond_chance(pairs) == (2, 1, 4)


def test_the_pareto_paper(tmp_path, monkeypatch):
    monkeypatch.setattr(pareto, "_DENSE_POINTS", 3000)
    problems = ["bnh", "srn", "tnk", "osy"]
    claims, table = short_reproduction(
        "pareto", tmp_path, runs=1, problems=problems, max_evals=2000
    )
    row = next(row for row in rows(tmp_path) if "preset" in json.loads(row["options"]))
    gd = fs.pareto.gd(row["front_fun"], fs.problems.get("bnh").front(3000), formula="paper")
    assert table[0][:4] == ["bnh", "paper", "0.000487", f"{gd:.3g}"]
    assert [row[1].endswith("*") for row in claims[:4]] == [True, True, False, False]
