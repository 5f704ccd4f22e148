import json
import re

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.studies._study import read_study
from tests.studies.support import command, small_study

TEXT = """\
# Écart type
runs = 3
max_evals = 100

[[problems]]
name = "sphere"
label = "sphère"
dim = [2, 3]

[[methods]]
name = "pso"
particles = [5, 10]
"""


def options_of(*methods):
    return [json.loads(each.options) for each in read_study(small_study(methods=methods)).settings]


def test_lists_make_a_grid_also_of_names_and_inside_tables():
    entry = {"name": ["pso", "gpso"], "penalty": ["death", {"name": "static", "weight": [1, 2]}]}
    study = read_study(small_study(methods=[entry]))
    assert [(each.name, each.method.penalty) for each in study.settings] == [
        (name, penalty)
        for name in ("pso", "gpso")
        for penalty in ("death", fs.StaticPenalty(weight=1), fs.StaticPenalty(weight=2))
    ]


def test_a_list_in_a_list_is_one_value_and_none_is_spelled_out():
    assert options_of({"name": "pso", "start": [[0, 1]], "local": "none"}) == [
        {"start": [0, 1], "local": None}
    ]


def test_a_dict_may_hold_ranges_and_numpy_values_and_repeats_count_once():
    first = {"name": "pso", "particles": np.array([4, 6])}
    second = {"name": "PSO", "particles": range(6, 10, 2)}
    third = {"name": "pso", "particles": 8.0}
    assert options_of(first, second, third) == [{"particles": size} for size in (4, 6, 8)]


def test_a_problem_overrides_the_study_and_a_gap_follows_the_sense():
    entries = ["sphere", "klee-minty", {"name": "ackley", "target": 3, "runs": 9}]
    problems = read_study(small_study(problems=entries, target_gap=0.01)).problems
    assert [(each.record["target"], each.record["runs"]) for each in problems] == [
        (0.01, 4),
        (3125 - 31.25, 4),
        (3, 9),
    ]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "clean.toml").write_bytes(TEXT.encode())
    (tmp_path / "saved.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    clean, saved = (read_study(tmp_path / name) for name in ("clean.toml", "saved.toml"))
    assert saved.document == clean.document
    assert saved.problems[0].record["problem"] == "sphère"


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("runs", "rnus", "unknown key 'rnus'. Did you mean 'runs'?"),
        ("[[methods]]", "[[method]]", "Did you mean 'methods'?"),
        ("dim", "dims", "[[problems]] entry 1: unknown key 'dims'. Did you mean 'dim'?"),
        ("particles", "partcles", "unknown option 'partcles'. Did you mean 'particles'?"),
        ('"sphere"', '"spere"', "Did you mean 'sphere'?"),
        ('"pso"', '"psoo"', "[[methods]] entry 1: unknown method 'psoo'. Did you mean 'pso'?"),
        ("[5, 10]", '[5, 10]\ntopology = "rign"', "Did you mean 'ring'?"),
        ("[5, 10]", "[5, 0]", "particles must be at least 1"),
        ("[5, 10]", "[]", "particles is an empty list"),
        ("[5, 10]", "[5, 10]\nseed = 1", "seed is not an option of a method"),
        ("[5, 10]", "[5, 10]\nprojection = false", "on sphère (2-D): projection=False is for"),
        ('name = "pso"', 'nmae = "pso"', "unknown key 'nmae'. Did you mean 'name'?"),
        ("runs = 3", "runs = 0", "runs must be at least 1"),
        ("runs = 3", 'runs = "3"', "runs must be a whole number"),
        ("runs = 3", "runs = 2026-01-01", "runs must hold text, numbers"),
        ("runs = 3", "target = nan", "target must be finite"),
        ("runs = 3", "target = 1\ntarget_gap = 1", "not both"),
        ("runs = 3", "max_evals_per_dim = 5", "give max_evals or max_evals_per_dim, not both"),
        ("dim = [2, 3]", "instance = [1, 2]", "sphere has no instances"),
        ('"pso"', '"mine.py"', "name the function inside the file"),
        ('"pso"', '"absent.py:search"', "no such file"),
        ("runs = 3", "max_time = 3", "unrepeatable"),
        ("runs = 3", "runs = ", "line 2"),
        ('"pso"', "\u201cpso\u201d", "curly quotes"),
        ('"sphere"', '"C:\\models\\a.mps"', "forward slashes"),
        ('"sphere"', '"absent.py:beam"', "absent.py"),
        (TEXT, f"```toml\n{TEXT}```", "lines of backticks"),
        (TEXT, "", "at least one [[problems]] entry"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause_and_leaves_no_folder(
    tmp_path, capsys, right, wrong, message
):
    path = tmp_path / "study.toml"
    path.write_text(TEXT.replace(right, wrong), encoding="utf-8")
    status, _, error = command(capsys, "sweep", path, "--out", tmp_path / "out")
    assert status == 2
    assert str(path) in error
    assert message in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"methods": [{"name": "pso", **dict.fromkeys("abcd", range(1000))}]},
            "1,000,000,000,000 method settings",
        ),
        ({"problems": [{"name": "sphere", "dim": range(20_000)}]}, "20,000 problems"),
        ({"problems": [{"name": "bbob", "instance": range(1, 1001)}]}, "24,000 problems"),
        ({"runs": 10**9}, "4,000,000,000 runs"),
    ],
)
def test_a_grid_past_a_limit_is_refused_with_its_size(changes, message):
    with pytest.raises(ValueError, match=message):
        read_study(small_study(**changes))


def test_a_suite_is_crossed_with_sizes_and_instances_and_any_row_is_repeated(tmp_path):
    entry = {"name": "bbob", "dim": [2, 3], "instance": [1, 7]}
    method = {"name": "pso", "inertia": [[0.9, 0.4]]}
    study = {"max_evals_per_dim": 50, "target_error": 1e-8, "problems": entry, "methods": method}
    assert fs.sweep(study, tmp_path).computed == 96
    table = fs.load_results(tmp_path).to_pylist()
    found = {(row["problem"], row["dim"], row["instance"]) for row in table}
    assert found == {(f"bbob-{f}", d, i) for f in range(1, 25) for d in (2, 3) for i in (1, 7)}
    assert len({row["seed"] for row in table}) == 96
    for row in table[::7]:
        problem = fs.problems.get(row["problem"], row["dim"], instance=row["instance"])
        assert (row["max_evals"], row["target"]) == (50 * row["dim"], problem.optimum + 1e-8)
        options = {key: row[key] for key in ("seed", "max_evals", "target")}
        assert fs.solve(problem, fs.PSO(inertia=(0.9, 0.4)), **options).fun == row["fun"]
    study["problems"] = {"name": "bbob-3", "dim": 2}  # The first instance, whether named or not.
    assert fs.sweep(study, tmp_path).reused == 1


def test_objectives_make_a_grid_and_a_label_renames_a_suite():
    entry = {
        "name": "dtlz",
        "label": "big",
        "dim": 20,
        "objectives": [3, 5],
        "max_evals_per_dim": 4,
    }
    problems = read_study(small_study(problems=entry)).problems
    assert len({each.key for each in problems}) == 14
    assert [each.title for each in problems[:2]] == ["big-1 (20-D)", "big-1 (20-D, objectives 5)"]
    assert {each.record["max_evals"] for each in problems} == {80}


def test_two_forms_of_a_problem_need_labels():
    entries = [{"name": "sphere"}, {"name": "sphere", "bounds": [-1, 1]}]
    with pytest.raises(ValueError, match="its own label"):
        read_study(small_study(problems=entries))
    entries[1]["label"] = "narrow"
    assert len(read_study(small_study(problems=entries)).problems) == 2


def test_a_method_that_does_not_suit_a_problem_is_found_before_any_run(tmp_path):
    with pytest.raises(ValueError, match=re.escape("pso on zdt1 (30-D): 'pso' optimises a single")):
        fs.sweep(small_study(problems=["sphere", "zdt1"], methods=["pso"]), tmp_path)
    assert not list(tmp_path.rglob("*.parquet"))
