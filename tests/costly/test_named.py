"""Named variables, outcomes and a sense for each objective, with every way of evaluating."""

import itertools
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import fastswarm as fs
from tests.costly.support import BOX, Simulator, assert_same, two_goals

FORMAT_1 = Path(__file__).with_name("format_1_named.journal")
STRENGTHS = {"S235": 1.0, "S355": 1.5, "007": 0.2}
VARIABLES = {
    "width": (0.1, 2.0),
    "rate": fs.Real(1e-6, 1.0, log=True),
    "profile": fs.Real(0, 1, size=2),
    "teeth": fs.Integer(12, 60),
    "bar": fs.Discrete([8, 10, 12.5]),
    "steel": fs.Choice(list(STRENGTHS)),
    "route": fs.Permutation(4),
}
START = {
    "width": 1.0,
    "rate": 1e-3,
    "profile": [0.5, 0.25],
    "teeth": 20,
    "bar": 10,
    "steel": "S355",
    "route": [2, 0, 3, 1],
}


def gear(p):
    mass = p["width"] * p["bar"] + np.log10(p["rate"]) ** 2 + np.sum(np.square(p["profile"]))
    mass += abs(p["teeth"] - 30) + np.abs(np.diff(p["route"])).sum()
    return fs.Outcome(mass, ineq=[1 - p["width"] * STRENGTHS[p["steel"]], p["profile"][0] - 0.9])


def gear_and_life(p):
    outcome = gear(p)
    return fs.Outcome([outcome.fun, p["width"] * p["teeth"]], outcome.ineq)


CASES = {
    "one": (gear, {}),
    "two": (gear_and_life, {"maximize": [False, True]}),
}


def plain(params):
    return {name: np.asarray(value).tolist() for name, value in params.items()}


@pytest.mark.parametrize("batch", [None, 4])
@pytest.mark.parametrize("case", CASES)
def test_a_search_on_threads_resumes_and_its_table_has_the_names(case, batch, tmp_path):
    (function, senses), path = CASES[case], tmp_path / "journal"
    simulator, options = Simulator(function, breaks_at=37), {"seed": 1, "max_evals": 90}
    problem, options = fs.Problem(simulator, VARIABLES, **senses), options | {"batch": batch}
    with pytest.raises(KeyboardInterrupt, match="so far") as caught:
        fs.solve(problem, checkpoint=path, **options)
    so_far = caught.value.result
    points = so_far.params if senses else [so_far.params]
    assert np.ravel([function(p).fun for p in points]).tolist() == np.ravel(so_far.fun).tolist()
    with ThreadPoolExecutor(3) as pool:
        resumed = fs.solve(problem, checkpoint=path, executor=pool, **options)
    assert simulator.calls == 90
    assert_same(resumed, fs.solve(fs.Problem(function, VARIABLES, jit=False, **senses), **options))
    for row in fs.load_journal(path).to_pylist():
        outcome = function(row["params"])
        np.testing.assert_array_equal(
            [*np.ravel(row["fun"]), *row["ineq"]], [*np.ravel(outcome.fun), *outcome.ineq]
        )


@pytest.mark.parametrize("case", CASES)
def test_dicts_told_in_any_order_over_many_days_give_what_solve_gives(case, tmp_path):
    (function, senses), rng = CASES[case], np.random.default_rng(0)
    options = {"seed": 1, "max_evals": 80, "batch": 4, "x0": [START, START | {"bar": 8}]}
    counts, is_done = {"n_objectives": 1 + len(senses), "n_ineq": 2} | senses, False
    while not is_done:
        with fs.Optimizer(VARIABLES, checkpoint=tmp_path / "j", **counts, **options) as search:
            for _ in range(15):
                if not (is_done := search.done):
                    points = json.loads(json.dumps([*map(plain, search.ask())]))
                    points = rng.permutation(points)[: rng.integers(1, 5)]
                    search.tell(points, map(function, points))
            assert not is_done or search.ask() == []
    assert_same(search.result(), fs.solve(fs.Problem(function, VARIABLES, **senses), **options))
    first, second = fs.load_journal(tmp_path / "j")["params"].to_pylist()[:2]
    assert (first, second["bar"]) == (START, 8)


def test_earlier_data_may_be_a_dict_or_a_table_and_a_repeat_is_kept_once(tmp_path):
    with fs.Optimizer(VARIABLES, seed=1, checkpoint=tmp_path / "j") as search:
        search.tell(START, 5.0)
        search.tell(pa.Table.from_pylist([START | {"bar": 8, "note": "by hand"}]), [4.0])
        spread = {f"route[{k}]": [item] for k, item in enumerate([3, 2, 1, 0])}
        search.tell(pa.table({k: [v] for k, v in START.items() if k != "route"} | spread), 3.0)
        assert plain(search.result().params) == START | {"route": [3, 2, 1, 0]}
        for _ in range(5):
            search.tell(points := search.ask(), 9.0)
            search.tell(points, 9.0)
    assert fs.load_journal(tmp_path / "j")["number"].to_pylist() == [None] * 3 + [*range(5)]


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([START, START | {"steel": "tin"}], [1, 2], r"points\[1\], variable 'steel' is 'tin'"),
        ({"width": 1.0}, 1, "variable 'rate' has no value"),
        (pa.table({"width": [1.0]}), 1, "no column for variable 'rate'"),
        ([START, 3], [1, 2], "a list of such dicts"),
        ([START] * 2, [fs.Outcome(1), 2], "must be an Outcome or NaN"),
        (START, fs.Outcome(1, ineq=[0]), "n_ineq=0"),
    ],
)
def test_a_wrong_named_tell_changes_nothing(points, values, message):
    with fs.Optimizer(VARIABLES) as search:
        with pytest.raises(ValueError, match=message):
            search.tell(points, values)
        assert not search.result().success


def test_a_failure_among_outcomes_is_a_bare_nan():
    with fs.Optimizer(BOX, "random", n_eq=1, batch=3) as search:
        search.tell(search.ask(), [np.nan, fs.Outcome(2.0, eq=0.0), None])
        assert (search.result().nfev, search.result().fun) == (3, 2.0)


@pytest.mark.parametrize("options", [{"batch": 4}, {"method": "nsga2", "on_error": "skip"}])
def test_maximising_one_objective_is_minimising_its_negative(options, tmp_path):
    """The second budget takes another path, so its front comes from the journal."""
    mixed = fs.Problem(lambda x: np.multiply(two_goals(x), [1, -1]), BOX, maximize=[False, True])
    for budget in (130, 260, 100):
        found, expected = (
            fs.solve(problem, seed=1, max_evals=budget, checkpoint=tmp_path / name, **options)
            for name, problem in (("mixed", mixed), ("plain", fs.Problem(two_goals, BOX)))
        )
        np.testing.assert_array_equal(found.fun * [1, -1], expected.fun)


def test_a_front_that_was_cut_short_keeps_each_sense():
    simulator = Simulator(lambda x: np.multiply(two_goals(x), [1, -1]), breaks_at=30)
    with pytest.raises(KeyboardInterrupt) as caught:
        fs.solve(fs.Problem(simulator, BOX, maximize=[False, True]), "nsga2")
    values = np.array([*map(two_goals, simulator.points)])
    front = caught.value.result.fun * [1, -1]
    assert front.tolist() == sorted(values[fs.pareto.nondominated(values)].tolist())


@pytest.mark.parametrize("batch", [None, 4])
def test_each_order_is_evaluated_once(batch):
    def cost(p):
        return float(np.sin(p["route"] @ np.sqrt([2, 3, 5, 7, 11]) * 99 + len(p["van"])))

    simulator, variables = Simulator(cost), {"van": fs.Choice(["a", "bb"])}
    problem = fs.Problem(simulator, variables | {"route": fs.Permutation(5)})
    result = fs.solve(problem, seed=1, batch=batch)
    space = itertools.product(["a", "bb"], itertools.permutations(range(5)))
    assert (result.status, result.nfev, simulator.calls) == ("exhausted", 240, 240)
    assert result.fun == min(cost({"van": van, "route": np.array(z)}) for van, z in space)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steel": fs.Choice(["S355", "S235", "007"])}, "'steel' has values"),
        ({"bar": fs.Discrete([8, 10, 16])}, "'bar' has values"),
        ({"rate": (-6.0, 0.0)}, "'rate' has log True"),
        ({"route": fs.Integer(0, 3, size=4)}, "'route' has kind"),
        ({"more": (0, 1)}, "its variables are"),
    ],
)
def test_other_variables_in_the_same_box_are_refused(change, message, tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    with pytest.raises(ValueError, match=message):
        fs.Optimizer(VARIABLES | change, checkpoint=path)
    assert path.read_bytes() == FORMAT_1.read_bytes()


def test_choices_of_any_type_are_stored_and_resume_as_new_objects(tmp_path):
    for budget in (8, 30):
        choices = [object(), lambda: 0, None, True, 2, (1, 2), np.array([np.inf]), "\udce9"]
        variables = {"any": fs.Choice(choices), "x": (0, 1)}
        problem = fs.Problem(lambda p: p["x"], variables)
        fs.solve(problem, "random", seed=1, max_evals=budget, checkpoint=tmp_path / "j")
    table = fs.load_journal(tmp_path / "j").flatten()
    assert table["params.x"].to_pylist() == table["fun"].to_pylist()
    assert {"<object object>", "None", "True", "2"} < set(table["params.any"].to_pylist())


def test_a_named_journal_of_format_1_opens_and_goes_on(tmp_path):
    path, simulator = shutil.copy(FORMAT_1, tmp_path), Simulator(gear_and_life)
    rows = fs.load_journal(path).to_pylist()
    assert (len(rows), rows[0]["params"]) == (8, START)
    for row in rows:
        assert row["fun"] == pytest.approx(gear_and_life(row["params"]).fun, rel=1e-14)
    problem = fs.Problem(simulator, VARIABLES, maximize=[False, True])
    assert fs.solve(problem, max_evals=30, checkpoint=path).nfev == 30
    assert simulator.calls == 1 + 22
