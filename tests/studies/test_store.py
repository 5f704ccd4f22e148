import errno
import json
import os
import shutil
import tomllib
from pathlib import Path

import pytest

import fastswarm as fs
from fastswarm.studies._store import open_folder
from fastswarm.studies._study import read_study
from tests.studies.support import command, rows, shards, small_study

FORMAT_1 = Path(__file__).parent / "format_1"


@pytest.fixture
def folder(tmp_path):
    """A sweep in two shards."""
    fs.sweep(small_study(runs=2), tmp_path / "out")
    fs.sweep(small_study(), tmp_path / "out")
    return tmp_path / "out"


def test_pandas_polars_and_duckdb_read_the_shards_as_they_are(capsys, tmp_path):
    pandas, polars, duckdb = map(pytest.importorskip, ("pandas", "polars", "duckdb"))
    folder = shutil.copytree(FORMAT_1, tmp_path / "out")
    expected = sorted(row["seed"] for row in rows(folder))
    assert sorted(pandas.read_parquet(folder)["seed"]) == expected
    assert command(capsys, "report", folder)[0] == 0
    assert sorted(pandas.read_parquet(folder / "runs")["seed"]) == expected
    assert sorted(polars.read_parquet(folder / "runs")["seed"]) == expected
    found = duckdb.execute("select seed from read_parquet(?)", [f"{folder}/runs/*.parquet"])
    assert sorted(seed for (seed,) in found.fetchall()) == expected


def test_a_folder_of_format_1_is_read_and_its_cells_keep_their_names_and_seeds(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "out")
    stored = rows(folder)
    assert [(row["problem"], row["method"], row["run"]) for row in stored] == [
        (problem, method, run)
        for problem, method in (("bnh", "trpso"), ("polygon", "pso"), ("sphere", "pso"))
        for run in range(2)
    ]
    assert stored[-1]["fun"] == pytest.approx(sum(value**2 for value in stored[-1]["x"]))
    assert {len(point) for point in stored[0]["front_fun"]} == {2}

    study = json.loads((folder / "_manifest.json").read_text())["study"]
    first_seeds = {row["cell"]: row["seed"] for row in stored if row["run"] == 0}
    assert all(first_seeds[cell.key] == cell.seed for cell in read_study(study).cells())
    summary = fs.sweep(study | {"runs": 3}, folder)
    assert (summary.reused, summary.computed) == (4, 2)


def test_a_folder_of_format_1_with_users_files_resumes_and_is_then_watched_closely(
    tmp_path, monkeypatch, capsys
):
    """The first release stored these runs. It did not watch text, such as these prices."""
    monkeypatch.chdir(shutil.copytree(FORMAT_1.with_name("format_1_own"), tmp_path / "files"))
    before, study = rows("results"), tomllib.loads(Path("study.toml").read_text())
    summary = fs.sweep(study | {"runs": 3}, "results")
    assert (summary.reused, summary.computed, summary.failures) == (6, 3, ())
    assert [row for row in rows("results") if row["run"] < 2] == before
    status, report, _ = command(capsys, "report", "results")
    assert status == 0
    assert "models.py:blend" in report
    assert "was edited" not in report
    Path("prices.csv").write_text(Path("prices.csv").read_text().replace("1.5", "1.6"))
    with pytest.raises(ValueError, match=r"source of models\.py:blend has changed"):
        fs.sweep(study | {"runs": 4}, "results")


def test_long_stretches_of_rows_come_back_in_order(tmp_path):
    for runs in (300, 600):
        fs.sweep(small_study(runs=runs, max_evals=10), tmp_path)
    table = fs.load_results(tmp_path)
    assert table["run"].to_pylist() == list(range(600)) * 4
    assert table["dim"].to_pylist() == [2] * 1200 + [3] * 1200
    assert [len(x) for x in table["x"].to_pylist()] == table["dim"].to_pylist()


def test_columns_can_be_chosen(folder):
    assert fs.load_results(folder, columns=["fun", "run"]).column_names == ["fun", "run"]
    with pytest.raises(ValueError, match="Did you mean 'nfev'"):
        fs.load_results(folder, columns=["nfevs"])


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:500] + b"\xa5\x5a" + data[502:]],
    ids=["emptied", "cut", "altered"],
)
def test_a_damaged_shard_is_named_and_only_its_runs_are_made_again(folder, damage):
    before, path = rows(folder), shards(folder)[0]
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=f"{path.name} is damaged"):
        fs.load_results(folder)
    with pytest.warns(RuntimeWarning, match=f"{path.name} is damaged"):
        assert 0 < fs.sweep(small_study(), folder).computed <= 8
    assert rows(folder) == before


def test_copies_and_leftovers_add_no_rows(folder):
    before, path = rows(folder), shards(folder)[0]
    shutil.copy(path, path.with_stem(f"{path.stem} copy"))
    path.with_name(f"._{path.name}").write_text("macOS metadata")
    (folder / "_partial").write_bytes(b"PAR1")
    assert fs.sweep(small_study(), folder).computed == 0
    assert rows(folder) == before


def test_a_second_sweep_on_the_folder_is_refused(folder):
    with open_folder(folder), pytest.raises(OSError, match="another sweep is writing"):
        fs.sweep(small_study(runs=5), folder)
    assert fs.sweep(small_study(runs=5), folder).computed == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 2}', "format 2, which is newer"),
        ('{"format": 1, "stu', "is damaged"),
        ("[]", "is damaged"),
        (None, "it has no _manifest.json"),
    ],
)
def test_a_newer_damaged_or_missing_manifest_is_refused_and_nothing_is_touched(
    folder, capsys, content, message
):
    manifest = folder / "_manifest.json"
    manifest.unlink() if content is None else manifest.write_text(content)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises((ValueError, OSError), match=message):
        fs.sweep(small_study(runs=5), folder)
    status, _, error = command(capsys, "report", folder)
    assert status == 2
    assert message in error
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("writes_that_fit", [0, 1])
def test_a_full_disk_stops_the_sweep_and_spares_what_was_stored(
    folder, tmp_path, monkeypatch, writes_that_fit
):
    before, room = rows(folder), iter(range(2 * writes_that_fit))  # A file, and then its folder.

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="the disk is full"):
            fs.sweep(small_study(runs=9), folder)
    assert rows(folder) == before
    assert fs.sweep(small_study(runs=9), folder).computed == 20


def test_runs_of_another_version_are_not_extended_silently(folder):
    path = folder / "_manifest.json"
    manifest = json.loads(path.read_text())
    manifest["software"]["fastswarm"] = "0.0.1"
    path.write_text(json.dumps(manifest))
    with pytest.warns(RuntimeWarning, match=r"made by fastswarm 0\.0\.1"):
        fs.sweep(small_study(runs=5), folder)


def test_a_manifest_that_another_program_holds_for_a_moment_is_waited_for(folder, monkeypatch):
    """Windows refuses to replace a file that is open, and to open one that is being replaced."""
    refusals = []

    def refusing_twice(method):
        def use(path, *target):
            if Path(*target or [path]).name == "_manifest.json" and refusals.count(method) < 2:
                refusals.append(method)
                raise PermissionError(errno.EACCES, "Access is denied")
            return method(path, *target)

        return use

    monkeypatch.setattr(Path, "replace", refusing_twice(Path.replace))
    monkeypatch.setattr(Path, "read_bytes", refusing_twice(Path.read_bytes))
    assert fs.sweep(small_study(runs=5), folder).computed == 4
    assert len(refusals) == 4
