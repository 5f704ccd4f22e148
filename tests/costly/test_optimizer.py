"""Ask and tell."""

import gc
import pickle
import re
import threading
import warnings

import numpy as np
import pytest

import fastswarm as fs
from tests.costly.support import BOX, ENGINES, assert_same, limits, simulated, two_goals, waves
from tests.solve.cases import METHODS, SEVERAL


def drive(search, function=waves):
    """Tell all that is asked, and return those points."""
    asked = []
    while not search.done:
        points = search.ask()
        search.tell(points, [function(x) for x in points])
        asked.extend(points)
    return np.array(asked)


def own_method(run):
    while True:
        run.evaluate(run.rng.uniform(run.lower, run.upper, (7, run.dim)))


@pytest.mark.parametrize("name", [*ENGINES, "own"])
def test_parts_told_in_any_order_by_many_processes_give_what_solve_gives(name, tmp_path):
    function, rng = two_goals if name in SEVERAL else waves, np.random.default_rng(0)
    options = {"method": METHODS.get(name, own_method), "seed": 3, "max_evals": 130, "batch": 4}
    counts = {"n_objectives": 1 + (name in SEVERAL), "n_ineq": 2}
    is_done, told = False, 0
    while not is_done:
        with fs.Optimizer(BOX, checkpoint=tmp_path / "journal", **counts, **options) as search:
            for _ in range(15):
                if not (is_done := search.done):
                    points = search.ask()
                    assert 0 < len(points) <= 4
                    points = rng.permutation(points)[: rng.integers(1, 5)]
                    search.tell(points, [*map(function, points)], [*map(limits, points)])
                    told += len(points)
    assert told == 130
    assert_same(search.result(), fs.solve(simulated(name), **options))


def test_ask_repeats_what_is_owed_even_in_a_later_process(tmp_path):
    options = {"method": "pso", "batch": 5, "checkpoint": tmp_path / "journal"}
    with fs.Optimizer(BOX, **options) as search:
        points = search.ask()
        search.ask()[:] = 0
    with fs.Optimizer(BOX, **options) as search:
        search.tell(points[3], waves(points[3]))
        search.tell(points[3], waves(points[3]))
    with fs.Optimizer(BOX, **options) as search:
        np.testing.assert_array_equal(search.ask(), points[[0, 1, 2, 4]])
        assert (search.result().nfev, search.result().fun) == (1, waves(points[3]))


def test_the_result_can_be_had_at_any_time():
    search = fs.Optimizer(BOX, "pso", maximize=True, batch=3, seed=1, max_evals=9, history=True)
    assert (search.result().nfev, search.result().success) == (0, False)
    points = search.ask()
    search.tell(points, [1.0, None, 2.0])
    midway = search.result()
    assert (midway.fun, midway.nfev, midway.status) == (2.0, 3, "running")
    np.testing.assert_array_equal(midway.x, points[2])
    drive(search, lambda x: 0.0)
    assert search.ask().shape == (0, 3)
    search.tell(search.ask(), [])
    search.close()
    assert (search.result().fun, search.result().status) == (2.0, "max_evals")
    with pytest.raises(RuntimeError, match="closed"):
        search.ask()


@pytest.mark.parametrize(
    ("method", "batch"), [("auto", 1), ("auto", 4), ("pso", 8), (fs.CMAES(sigma=0.05), 2)]
)
def test_earlier_data_steer_the_search_and_are_not_asked_for_again(method, batch):
    def needle(x):
        return min(100 * float(np.sum((x - 1.5) ** 2)), 5.0)

    earlier = np.vstack([np.random.default_rng(0).uniform(-2, 0, (30, 3)), [1.45, 1.55, 1.5]])
    with fs.Optimizer(BOX, method, batch=batch, seed=1, max_evals=600) as search:
        assert not search.done
        search.tell(earlier, [needle(x) for x in earlier])
        assert search.result().fun == needle(earlier[-1])
        asked = drive(search, needle)
    assert len(asked) == search.result().nfev == 600
    assert not {x.tobytes() for x in asked} & {x.tobytes() for x in earlier}
    assert search.result().fun <= needle(earlier[-1])
    assert sum(needle(x) < 5 for x in asked) > 10  # Of random points, fewer than one would be.


def test_a_better_point_told_midway_is_taken_up_and_a_worse_one_changes_nothing():
    def asked_after(point, value):
        with fs.Optimizer(BOX, seed=1, max_evals=40) as search:
            for _ in range(10):
                search.tell(x := search.ask(), waves(x[0]))
            if point:
                search.tell(point, value)
            return drive(search), search.result()

    np.testing.assert_array_equal(asked_after([2, 2, 2], 99.0)[0], asked_after(None, None)[0])
    asked, result = asked_after([2, 2, 2], -99.0)
    assert np.linalg.norm(asked[0] - 2) <= 1  # A step from that point.
    assert (result.fun, result.nfev) == (-99, 40)


def test_a_script_that_tells_its_earlier_data_every_day_stores_them_once(tmp_path):
    for _ in range(3):
        with fs.Optimizer(BOX, batch=2, checkpoint=tmp_path / "journal") as search:
            search.tell([[0, 0, 0], [1, 1, 1]], [3.0, np.nan])
            search.tell(points := search.ask(), [waves(x) for x in points])
    assert fs.load_journal(tmp_path / "journal")["number"].to_pylist() == [None, None, *range(6)]


def test_earlier_data_join_a_front_and_can_meet_a_target():
    with fs.Optimizer(BOX, n_objectives=2, batch=None, seed=1, max_evals=80) as search:
        search.tell([2, 2, 2], [-50.0, 99.0])
        drive(search, two_goals)
    assert search.result().fun[0].tolist() == [-50, 99]
    assert len(search.result().fun) > 1
    with fs.Optimizer(BOX, target=0.0) as search:
        search.tell([2, 2, 2], -1.0)
        assert len(drive(search)) == 0
    assert (search.result().status, search.result().success) == ("target", True)


@pytest.mark.parametrize("rounding", [np.float32, np.vectorize(lambda v: float(f"{v:g}"))])
def test_points_that_come_back_rounded_are_recognised(rounding):
    with fs.Optimizer(BOX, batch=4, seed=1, max_evals=90) as search:
        for _ in range(23):
            search.tell(rounding(points := search.ask()), [waves(x) for x in points])
    assert_same(search.result(), fs.solve(fs.Problem(waves, BOX), batch=4, seed=1, max_evals=90))


def test_telling_other_points_for_ever_is_an_error_and_not_a_loop():
    with fs.Optimizer(BOX, seed=1) as search:
        search.tell(search.ask().round(1), 1.0)
        with pytest.raises(ValueError, match="as ask gave them"):
            search.tell(search.ask().round(1), 1.0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": [1.0, 2.0]}, r"values must have shape \(3,\)"),
        ({"values": np.ones((3, 2))}, "n_objectives=1"),
        ({"values": ["a", "b", "c"]}, "real numbers"),
        ({"values": [1j, 2, 3]}, "real numbers"),
        ({"values": None}, "tell needs values"),
        ({"ineq": None}, "tell needs ineq"),
        ({"ineq": np.ones((2, 3))}, r"ineq must have shape \(3, 2\)"),
        ({"ineq": [[1, 2], [3], [4, 5]]}, "as many for each point"),
        ({"eq": [0, 0, 0]}, "n_eq=0"),
        ({"points": np.zeros((3, 2))}, "points must have shape"),
        ({"points": [[0, 0, 0], [0, 9, 0], [1, 1, 1]]}, r"points\[1\]\[1\] is 9"),
    ],
)
def test_a_wrong_tell_changes_nothing(change, message, tmp_path):
    with fs.Optimizer(BOX, "random", n_ineq=2, batch=3, checkpoint=tmp_path / "j") as search:
        points, content = search.ask(), (tmp_path / "j").read_bytes()
        with pytest.raises(ValueError, match=message):
            search.tell(**{"points": points, "values": [1, 2, 3], "ineq": np.ones((3, 2))} | change)
        np.testing.assert_array_equal(search.ask(), points)
        assert (search.result().nfev, (tmp_path / "j").read_bytes()) == (0, content)


@pytest.mark.parametrize("method", ["auto", "gpso", own_method])
def test_an_abandoned_optimizer_leaves_nothing_behind(method, tmp_path):
    threads = set(threading.enumerate())
    gc.disable()
    try:
        for _ in range(2):
            search = fs.Optimizer(BOX, method, batch=8, checkpoint=tmp_path / "journal")
            for _ in range(6):
                search.tell(points := search.ask(), [waves(x) for x in points])
            assert set(threading.enumerate()) > threads
            del search
            assert set(threading.enumerate()) <= threads
    finally:
        gc.enable()


def test_waiting_inside_scipy_hides_no_warning_and_blocks_no_other_search():
    method, filters = fs.PSO(particles=4, local="bfgs", local_interval=1), list(warnings.filters)
    with fs.Optimizer(BOX, method, seed=1) as one, fs.Optimizer(BOX, method, seed=1) as other:
        for search in [one, other] * 20:
            search.tell(x := search.ask(), waves(x[0]))
            assert warnings.filters == filters
        assert one.result().fun == other.result().fun


def test_bad_options_are_refused_at_once_and_release_the_journal(tmp_path):
    path, threads = tmp_path / "journal", set(threading.enumerate())
    with pytest.raises(ValueError, match="single objective"):
        fs.Optimizer(BOX, "pso", n_objectives=2, checkpoint=path, seed=9)
    with fs.Optimizer(BOX, checkpoint=path, seed=1) as search:
        search.ask()
        with pytest.raises(TypeError, match="give it a checkpoint"):
            pickle.dumps(search)
    with pytest.raises(ValueError, match="another problem"):
        fs.Optimizer(BOX, n_eq=1, checkpoint=path)
    assert set(threading.enumerate()) <= threads


def test_a_noisy_search_ends_with_an_estimate_also_after_earlier_data_and_a_new_budget(tmp_path):
    rng = np.random.default_rng(0)
    options = {"noisy": True, "batch": 4, "seed": 1, "checkpoint": tmp_path / "journal"}
    for budget in (200, 600):
        with fs.Optimizer(BOX, "cmaes", max_evals=budget, **options) as search:
            search.tell([2, 2, 2], -50.0)  # A fluke.
            drive(search, lambda x: x @ x + rng.normal())
        result, table = search.result(), fs.load_journal(tmp_path / "journal").to_pydict()
        draws = table["fun"][-int(re.search(r"mean of (\d+)", result.message)[1]) :]
        assert (result.nfev, table["x"][-1]) == (budget, result.x.tolist())
        assert result.fun == pytest.approx(np.mean(draws))
        assert abs(result.fun - result.x @ result.x) < 4 * result.stderr < 2
