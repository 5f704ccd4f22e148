"""The report's files for LaTeX and IOHanalyzer, its figures, and where they may be written."""

import re
import shutil
import subprocess

import numpy as np
import pyarrow.csv
import pytest

import fastswarm as fs
from fastswarm.studies._report import iohanalyzer
from fastswarm.studies._report.labels import file_names
from fastswarm.studies._report.latex import escape
from tests.studies.report_support import rename_methods
from tests.studies.support import command, rows, small_study

NAMES = [r"\input{x} & 50% #1 $a_b^c~", "../../[caf\u00e9] \u03bc--\u03bb <\u901f>"]


@pytest.fixture(scope="module")
def oddly_named(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    problems = [{"name": "sphere", "dim": 2, "label": name} for name in NAMES]
    fs.sweep(small_study(problems=problems, history=False), folder)
    rename_methods(folder, ["_a/b $x^$", "*A\\B\n}"])
    return folder


def test_names_stay_text_in_latex():
    assert escape(NAMES[0]) == (
        r"\textbackslash{}input\{x\} \& 50\% \#1 \$a\_b\textasciicircum{}c\textasciitilde{}"
    )
    assert escape(NAMES[1]) == (
        r"../../{[}caf\'{e}{]} $\mu$-{}-$\lambda$ \textless{}{[}U+901F{]}\textgreater{}"
    )


def test_names_stay_text_in_file_names():
    names = ["../a/b", "A b", "a-b", "..", "nul", "caf\u00e9 \u901f", "-rf step=0.1", "x" * 500]
    expected = ["a-b", "A-b-2", "a-b-3", "unnamed", "x-nul", "cafe-u901f", "rf-step-0.1", "x" * 80]
    assert file_names(names) == expected


def test_latex_tables_are_whole_and_leave_other_files_alone(oddly_named, tmp_path):
    fs.report(oddly_named, latex=tmp_path / "new" / "tex")
    fs.report(oddly_named, latex=tmp_path / "new" / "tex")
    main = tmp_path / "new" / "tex" / "tables.tex"
    inputs = re.findall(r"\\input\{(.*)\}", main.read_text())
    assert {path.name for path in main.parent.iterdir()} == {"tables.tex", *inputs}
    text = main.with_name("all-problems-final-error.tex").read_text()
    lines = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert [line.count(" & ") for line in lines] == [2] * 4
    assert all(word in text for word in (r"\toprule", r"\bottomrule", r"\textbf", escape(NAMES[0])))
    main.write_text("my own tables")
    with pytest.raises(FileExistsError, match="not a table of an earlier report"):
        fs.report(oddly_named, latex=main.parent)
    assert main.read_text() == "my own tables"


@pytest.mark.processes
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(oddly_named, tmp_path):
    fs.report(oddly_named, latex=tmp_path)
    arguments = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"]
    subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "tables.pdf").stat().st_size > 10_000


def test_each_chart_becomes_a_pdf_file(oddly_named, tmp_path):
    pytest.importorskip("matplotlib")
    page = fs.report(oddly_named, figures=tmp_path)
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert len(files) == page.read_text(encoding="utf-8").count("<svg") == 4
    assert "all-problems-critical-differences.pdf" in files
    assert all(data.startswith(b"%PDF") and b"/Type3" not in data for data in files.values())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--latex", "_manifest.json"], "is a file"),
        (["--figures", "_manifest.json/below"], "is a file"),
        (["--csv", "runs/all.csv"], "runs alone"),
        (["--csv", "report.html"], "for both"),
        (["--csv", "a.csv", "--summary-csv", "a.csv"], "for both"),
        (["--latex", "tex", "--coco", "coco"], "no runs on BBOB"),
    ],
)
def test_a_slip_is_refused_before_anything_is_written(
    oddly_named, capsys, monkeypatch, flags, message
):
    monkeypatch.chdir(oddly_named)
    before = set(oddly_named.rglob("*"))
    status, printed, error = command(capsys, "report", ".", *flags)
    assert (status, printed, set(oddly_named.rglob("*"))) == (2, "", before)
    assert message in error


def as_iohanalyzer_reads(path):
    """Lay each cell's runs side by side, as `read_pure_csv` does. It cannot cope with a gap."""
    lines = pyarrow.csv.read_csv(path).to_pandas()  # Which reads numbers to their last bit.
    cells = {
        key: own.pivot(index="evaluations", columns="run_id", values="raw_y")
        for key, own in lines.groupby(["function_id", "dimension"])
    }
    assert not any(cell.isna().any(axis=None) for cell in cells.values())
    return cells


def first_at_most(values, target):
    return values.index[np.argmax(values <= target)] if values.min() <= target else -1


@pytest.mark.parametrize("history", [20, False])
def test_iohanalyzer_finds_each_runs_own_final_value_and_running_times(tmp_path, history):
    study = small_study(methods=["pso"], runs=6, max_evals=1200, target=3e-3, history=history)
    fs.sweep(study, tmp_path)
    fs.report(tmp_path, iohanalyzer=tmp_path / "ioh.csv")
    cells = as_iohanalyzer_reads(tmp_path / "ioh.csv")
    assert len({row["nfev"] for row in rows(tmp_path)}) > 3
    for row in rows(tmp_path):
        own = cells["sphere", row["dim"]][row["run"]]
        assert own.is_monotonic_decreasing
        assert own[row["nfev"]] == own.iloc[-1] == row["fun"]
        assert first_at_most(own, 3e-3) == row["hit_nfev"]
        targets = [10.0 ** (step / 5) for step in range(10, -41, -1)]
        assert [first_at_most(own, target) for target in targets] == row["ladder_nfev"]


def test_iohanalyzer_keeps_the_runs_that_were_never_feasible(tmp_path):
    fs.sweep(small_study(problems=["polygon"], methods=["pso"], runs=30, max_evals=5), tmp_path)
    fs.report(tmp_path, iohanalyzer=tmp_path / "ioh.csv")
    (cell,) = as_iohanalyzer_reads(tmp_path / "ioh.csv").values()
    expected = [row["fun"] if row["maxcv"] <= 1e-6 else -np.inf for row in rows(tmp_path)]
    assert -np.inf in expected
    assert cell.iloc[-1].tolist() == expected


@pytest.mark.parametrize(("lines", "exact"), [(4000, "the study's target"), (1, "no target")])
def test_too_many_runs_for_iohanalyzer_lose_precision_and_say_so(
    tmp_path, monkeypatch, lines, exact
):
    monkeypatch.setattr(iohanalyzer, "MOST_LINES", lines)
    problems = [{"name": "sphere", "dim": 2}]
    study = small_study(problems=problems, methods=["pso"], runs=30, max_evals=2000, target=1e-4)
    fs.sweep(study, tmp_path)
    with pytest.warns(RuntimeWarning, match=f"exact for .*{exact}"):
        fs.report(tmp_path, iohanalyzer=tmp_path / "ioh.csv")
    (cell,) = as_iohanalyzer_reads(tmp_path / "ioh.csv").values()
    assert cell.size <= max(lines, 600)
    assert cell.iloc[-1].tolist() == [row["fun"] for row in rows(tmp_path)]
    late = [first_at_most(cell[row["run"]], 1e-4) - row["hit_nfev"] for row in rows(tmp_path)]
    assert min(late) >= 0
    assert (max(late) > 0) == (exact == "no target")
