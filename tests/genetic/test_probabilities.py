import numpy as np
import pytest

import fastswarm as fs
from fastswarm.kernels.genetic import probability_vectors
from fastswarm.kernels.genetic.coding import count_words, new_genes
from fastswarm.methods._genetic.notes import Note, mean_prediction
from tests.genetic.support import assert_shares, bits_of, genes_of, grid_of, streams_of
from tests.support import Spy


def new_probability_vector(n_bits, n_parents, path_rows=0):
    vector = probability_vectors.new_probability_vector(count_words(n_bits), n_parents, path_rows)
    probability_vectors.restart_vector(vector)
    return vector


def observe(vector, ones):
    """Count a generation in which bit j is set in `ones[j]` parents."""
    bits = np.arange(vector.n_parents)[:, None] < ones
    probability_vectors.count_parents(vector, genes_of(bits), np.arange(len(bits), dtype=np.uint64))


def predicted(vector, n_bits):
    genes = genes_of(np.ones((1, n_bits)))
    probability_vectors.predict_trend(vector, n_bits, genes)
    return bits_of(genes, 1, n_bits)[0].astype(int).tolist()


@pytest.mark.interpreted
@pytest.mark.parametrize("n_parents", [1, 7, 600])
def test_counts_match_numpy(n_parents):
    rng = np.random.default_rng(0)
    bits, parents = rng.random((9, 130)) < np.linspace(0, 1, 130), rng.integers(0, 9, n_parents)
    vector = new_probability_vector(130, n_parents)
    probability_vectors.count_parents(vector, genes_of(bits), parents.astype(np.uint64))
    np.testing.assert_array_equal(vector.ones[:130], bits[parents].sum(axis=0))


@pytest.mark.parametrize("n_parents", [1, 7, 100])
def test_sampled_bits_are_independent_with_the_parents_shares(n_parents):
    ones = np.r_[np.arange(128) % (n_parents + 1), 0, n_parents]
    vector, genes = new_probability_vector(130, n_parents), new_genes(130, 20_000)
    observe(vector, ones)
    probability_vectors.sample(vector, streams_of(1), genes, 20_000)
    bits, p = bits_of(genes, 20_000, 130), ones / n_parents
    assert_shares(bits.sum(axis=0), 20_000, p)
    assert_shares((bits[:, 1:] & bits[:, :-1]).sum(axis=0), 20_000, p[1:] * p[:-1])
    assert_shares((bits[::2] & bits[1::2]).sum(axis=0), 10_000, p * p)


@pytest.mark.interpreted
def test_the_two_predictors_on_a_small_sequence():
    # Of 10 parents, after p = 0.5. The weights are 1/6, 2/6 and 3/6.
    #   bit 0: 0.2 0.1 0.4   change (-0.3 - 0.2 + 0.9) / 6 > 0   sum of p - 0.5: -0.8
    #   bit 1: 0.9 0.9 0.6   change (0.4 + 0 - 0.9) / 6 < 0      0.9
    #   bit 2: 0.6 0.8 1.0   change (0.1 + 0.4 + 0.6) / 6 > 0    0.9
    #   bit 3: 0.5 0.5 0.5   change 0                            0
    vector = new_probability_vector(4, 10)
    for ones in ([2, 9, 6, 5], [1, 9, 8, 5], [4, 6, 10, 5]):
        observe(vector, ones)
        probability_vectors.add_to_mean(vector)
    assert predicted(vector, 4) == [1, 0, 1, 0]
    grid, notes = grid_of([(0, 1)] * 4, True), {0: Note(deviations=vector.deviations), 1: Note()}
    assert mean_prediction(grid, notes).tolist() == [0, 1, 1, 0]
    # Another worker's run, whose sums are 1.0, -1.0, -0.5 and 0.5.
    other = new_probability_vector(4, 10)
    for ones in ([10, 0, 5, 5], [10, 0, 0, 10]):
        observe(other, ones)
        probability_vectors.add_to_mean(other)
    assert mean_prediction(grid, notes | {2: Note(deviations=other.deviations)}).tolist() == [
        1,
        0,
        1,
        1,
    ]


def test_the_weighted_prediction_matches_its_formula():
    vector = new_probability_vector(70, 8)
    ones = np.vstack([np.full(70, 4), np.random.default_rng(2).integers(0, 9, (12, 70))])
    for n in range(1, 13):
        observe(vector, ones[n])
        change = np.arange(1, n + 1) @ np.diff(ones[: n + 1], axis=0)
        assert predicted(vector, 70) == (change > 0).tolist()


def test_the_weighted_prediction_is_evaluated_every_step():
    spy = Spy(lambda x: x @ np.arange(-15, 15))
    method = fs.PGA.paper(population=16, generations=9, prediction="weighted", prediction_step=3)
    problem = fs.Problem(spy, [(0, 1)] * 30, integrality=True, jit=False)
    p = fs.solve(problem, method, seed=3, history=True).probabilities.p
    for n in (3, 6, 9):
        change = np.arange(1, n + 1) @ np.diff(p[: n + 1], axis=0)
        np.testing.assert_array_equal(spy.points[16 * n], change > 0)


def test_the_mean_prediction_pools_runs_within_the_budget():
    weights = np.random.default_rng(4).choice([-1.0, 1.0], 60)
    problem = fs.LinearProgram(weights, bounds=(0, 1), integrality=True)
    method = fs.PGA(prediction="mean")
    result = fs.solve(problem, method, runs=40, max_evals=300, seed=1, workers=2)
    assert result.runs.fun.min() > result.fun == result.prediction.fun == weights.clip(max=0).sum()
    assert result.nfev == result.runs.nfev.sum() + 1 <= 40 * 300
    alone = fs.solve(problem, method, max_evals=300, seed=result.runs.seed[7])
    np.testing.assert_array_equal(alone.runs.x[0], result.runs.x[7])
    assert alone.nfev == 300
    assert fs.solve(problem, method, max_evals=1, seed=1).nfev == 1


@pytest.mark.interpreted
def test_a_full_path_keeps_evenly_spaced_generations():
    vector = new_probability_vector(1, 32, path_rows=4)
    for nit in range(22):
        observe(vector, [nit])
        probability_vectors.extend_path(vector, nit)
    assert vector.path_nit[: vector.path_length].tolist() == [0, 8, 16]
    assert vector.path[: vector.path_length, 0].tolist() == [0, 0.25, 0.5]


def test_the_path_is_the_best_runs_with_the_highest_bit_first():
    problem = fs.Problem(
        lambda x: abs(x[0] - 6) + abs(x[1] - 1), [(0, 7), (0, 3)], integrality=True, jit=False
    )
    method = fs.PGA.paper(encoding="binary", population=20, generations=30)
    path = fs.solve(problem, method, seed=1, history=True).probabilities
    assert path.variable.tolist() == [0, 0, 0, 1, 1]
    assert path.p[[0, -1]].tolist() == [[0.5] * 5, [1, 1, 0, 0, 1]]

    problem, options = fs.problems.get("rastrigin"), {"max_evals": 100_000, "history": True}
    many = fs.solve(problem, "pga", runs=9, seed=2, workers=2, **options)
    alone = fs.solve(problem, "pga", seed=many.runs.seed[many.runs.fun.argmin()], **options)
    np.testing.assert_array_equal(many.probabilities.p, alone.probabilities.p)
    assert 128 <= len(many.probabilities.p) <= 256 < many.nit


@pytest.mark.parametrize(("dim", "max_evals"), [(2, 3000), (30, 3000), (2, 1)])
def test_the_path_is_drawn(dim, max_evals):
    pytest.importorskip("matplotlib")
    problem = fs.problems.get("sphere", dim)
    result = fs.solve(problem, "pga", seed=1, max_evals=max_evals, history=True)
    (image,) = [image for axes in fs.plot(result).axes for image in axes.images]
    np.testing.assert_array_equal(image.get_array(), result.probabilities.p.T)
