import itertools

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.kernels.combinatorial import moves
from fastswarm.kernels.core.permutations import sort_by_keys
from fastswarm.kernels.core.streams import new_stream, seed_stream


def test_keys_are_sorted_as_numpy_sorts_them():
    rng = np.random.default_rng(0)
    for n in (1, 2, 7, 40):
        keys, order = rng.integers(0, n, n).astype(float), np.zeros(n, np.int64)
        sort_by_keys(keys, order, np.ones(n + 1, np.int64))
        assert order.tolist() == np.argsort(keys, kind="stable").tolist()


def reordered(items, move, i, j, block):
    first, last = sorted((i, j))
    stretch, block = items[first : last + 1], min(block, last - first)
    if move == moves.SWAP:
        stretch[0], stretch[-1] = stretch[-1], stretch[0]
    elif move == moves.REVERSAL:
        stretch.reverse()
    else:
        stretch = np.roll(stretch, -block if i < j else block).tolist()
    return items[:first] + stretch + items[last + 1 :]


def test_each_move_is_that_of_its_twin():
    pairs = itertools.permutations(range(6), 2)
    for move, (i, j), block in itertools.product(range(moves.N_REORDERINGS), pairs, (1, 3)):
        order = np.arange(6)
        moves.reorder(order, move, i, j, block)
        assert order.tolist() == reordered(list(range(6)), move, i, j, block)


def test_a_choice_moves_to_every_other_value_alike():
    space = fs.Problem(len, {"c": fs.Choice(range(5))})._space
    neighbourhood = moves.new_neighbourhood(1, [0], np.empty((0, 2), np.int64))
    seed_stream(stream := new_stream(), 1)
    counts = np.zeros(5)
    for _ in range(2000):
        moves.change(neighbourhood, space, stream, x := np.ones(1), 0)
        counts[int(x[0])] += 1
    assert counts == pytest.approx([500, 0, 500, 500, 500], rel=0.15)


def test_towns_on_a_circle_are_visited_in_turn():
    angles = np.random.default_rng(0).permutation(30) * 2 * np.pi / 30
    distances = 2 * np.abs(np.sin((angles[:, None] - angles) / 2))
    problem = fs.Problem(
        lambda p: distances[p["route"], np.roll(p["route"], 1)].sum(), {"route": fs.Permutation(30)}
    )
    runs = fs.solve(problem, runs=4, seed=1, max_evals=10_000).runs
    assert runs.fun == pytest.approx(60 * np.sin(np.pi / 30))
    assert runs.nfev.tolist() == [10_000] * 4
    alone = fs.solve(problem, seed=int(runs.seed[2]), max_evals=10_000)
    assert alone.x.tolist() == runs.x[2].tolist()


def test_jobs_with_deadlines_are_ordered_as_enumeration_orders_them():
    rng = np.random.default_rng(3)
    hours, weights = rng.integers(1, 20, (2, 7))
    deadlines = np.cumsum(hours) + 9

    def schedule(p):
        ends = np.cumsum(hours[p["jobs"]])
        return fs.Outcome(weights[p["jobs"]] @ ends, ineq=ends - deadlines[p["jobs"]])

    outcomes = (schedule({"jobs": list(each)}) for each in itertools.permutations(range(7)))
    least = min(each.fun for each in outcomes if each.ineq.max() <= 0)
    runs = fs.solve(
        fs.Problem(schedule, {"jobs": fs.Permutation(7)}), runs=5, seed=1, max_evals=2000
    ).runs
    assert runs.fun.tolist() == [least] * 5


@pytest.mark.parametrize("size", [1, 2])
def test_the_smallest_permutations_and_values_that_are_nan(size):
    problem = fs.Problem(lambda p: np.log(p["o"][0] - size + 1.5), {"o": fs.Permutation(size)})
    assert fs.solve(problem, seed=1, max_evals=100).params["o"][0] == size - 1


def test_a_front_of_orders_is_that_of_enumeration():
    times, weights = np.random.default_rng(3).integers(1, 20, (2, 6)).astype(float)

    def schedule(p):
        ends = np.cumsum(times[p["order"]])
        return fs.Outcome([ends.sum(), -(weights[p["order"]] @ ends)], ineq=ends[1] - 20)

    outcomes = [schedule({"order": np.array(z)}) for z in itertools.permutations(range(6))]
    values = np.unique([each.fun for each in outcomes if each.ineq <= 0], axis=0)
    problem, sizes = fs.Problem(schedule, {"order": fs.Permutation(6)}, maximize=[False, True]), []
    front = fs.solve(
        problem, max_evals=5000, seed=1, callback=lambda so_far: sizes.append(len(so_far.front.fun))
    )
    np.testing.assert_array_equal(front.fun, values[fs.pareto.nondominated(values * [1, -1])])
    assert sizes[-1] == len(front.fun) > 2
    assert front.nfev == 5000


@pytest.mark.parametrize("n_objectives", [1, 2])
def test_every_starting_order_is_evaluated_first(n_objectives):
    seen, starts = [], [[3, 2, 1, 0], [1, 0, 3, 2], [0, 2, 1, 3]]

    def cost(p):
        seen.append(p["order"].tolist())
        return p["order"][:n_objectives]

    problem = fs.Problem(cost, {"order": fs.Permutation(4)})
    fs.solve(problem, x0=[{"order": each} for each in starts], max_evals=10, seed=1)
    assert seen[:3] == starts
