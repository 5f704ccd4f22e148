import dataclasses

import numpy as np
import pytest
from scipy import sparse

import fastswarm as fs
from tests.support import Spy


@pytest.mark.parametrize("topology", ["global", "ring", "von-neumann", "random"])
@pytest.mark.parametrize("islands", [1, 3])
def test_every_topology_converges(topology, islands):
    method = fs.PSO(particles=23, iterations=600, topology=topology, islands=islands)
    result = fs.solve(fs.problems.get("sphere", dim=6), method, runs=20, seed=1)
    assert result.runs.fun.max() < 1e-12
    assert (result.nfev, result.nit, result.status) == (20 * 23 * 601, 600, "iterations")


@pytest.mark.interpreted
@pytest.mark.parametrize("local", [None, "nelder-mead", "bfgs"])
@pytest.mark.parametrize("penalty", ["static", "lagrangian"])
def test_a_small_constrained_swarm_converges(local, penalty):
    problem = fs.Problem(lambda x: x @ x, [(-2, 2)] * 2, ineq=lambda x: 1 - x[0], jit=False)
    method = fs.PSO(
        particles=12, iterations=60, topology="random", islands=2, penalty=penalty, local=local
    )
    assert fs.solve(problem, method, seed=1).fun == pytest.approx(1, abs=1e-4 if local else 0.05)


@pytest.mark.parametrize("ending", [{"iterations": 6}, {"max_evals": 7}])
def test_a_pair_of_inertias_is_followed_linearly(ending):
    spy = Spy(lambda x: 0.0)
    method = fs.PSO(
        particles=1,
        iterations=ending.get("iterations"),
        inertia=(0.9, 0.4),
        cognitive=0,
        social=0,
        start=(0, 1),
    )
    fs.solve(fs.Problem(spy, [(-99, 99)]), method, seed=1, max_evals=ending.get("max_evals"))
    steps = np.diff(np.ravel(spy.points))
    np.testing.assert_allclose(steps[1:] / steps[:-1], [0.8, 0.7, 0.6, 0.5, 0.4])


@pytest.mark.parametrize("option", ["inertia", "cognitive", "social"])
def test_a_pair_starts_each_run_at_its_first_value(option):
    def points(value, iterations):
        method = fs.PSO(iterations=iterations, **{option: value})
        return fs.solve(fs.problems.get("sphere"), method, runs=3, seed=1, workers=1).runs.x

    np.testing.assert_array_equal(points([0.7, 0.1], 1), points(0.7, 1))
    assert (points((0.7, 0.1), 9) != points(0.7, 9)).any()


def test_a_binary_variable_can_move_either_way():
    wanted = np.arange(12) % 2
    problem = fs.Problem(
        lambda x: abs(x - wanted).sum(), [(0, 1)] * 12, integrality=True, jit=False
    )
    runs = fs.solve(problem, fs.PSO(restart_after=None, iterations=15), runs=10, seed=1).runs
    assert np.median(runs.fun) == 0


def test_migration_spreads_good_points_between_islands():
    def median(interval):
        method = fs.PSO(particles=48, islands=12, iterations=300, migration_interval=interval)
        return np.median(fs.solve(fs.problems.get("sphere"), method, runs=20, seed=1).runs.fun)

    assert median(3) < 1e-3 * median(10_000)


def test_restarts_escape_local_minima():
    def hit_rate(restart_after):
        method, problem = (
            fs.PSO(particles=10, restart_after=restart_after),
            fs.problems.get("rastrigin", 3),
        )
        return fs.solve(
            problem, method, runs=50, seed=1, target=1e-8, max_evals=10**5
        ).runs.hit_rate

    assert hit_rate(None) < 0.7
    assert hit_rate(30) == 1


def test_a_swarm_on_a_grid_finds_a_small_feasible_region():
    problem = fs.LinearProgram(-np.ones(60), [np.ones(60)], [4], bounds=(0, 1), integrality=True)
    assert fs.solve(problem, "pso", runs=5, seed=1, max_evals=20_000).runs.fun.tolist() == [-4] * 5


def test_the_centre_of_the_box_is_not_found_by_accident():
    assert fs.solve(fs.problems.get("sphere", 1), fs.PSO(iterations=5), runs=500, seed=1).fun > 0


def test_a_swarm_stranded_on_a_bound_starts_again_with_what_the_penalty_has_learnt():
    problem = fs.problems.get("g06")
    runs = fs.solve(problem, "pso", runs=20, seed=1, max_evals=30_000).runs
    assert np.median(runs.maxcv) <= 1e-6
    assert np.median(runs.fun) == pytest.approx(problem.optimum, rel=0.01)


def test_as_good_as_pygmo_on_rosenbrock():
    pygmo = pytest.importorskip("pygmo")
    theirs = [
        pygmo.algorithm(pygmo.pso(1000, neighb_type=1, seed=seed))
        .evolve(pygmo.population(pygmo.rosenbrock(30), 50, seed=seed))
        .champion_f[0]
        for seed in range(21)
    ]
    method = fs.PSO(particles=50, iterations=1000)
    ours = fs.solve(fs.problems.get("rosenbrock", dim=30), method, runs=101, seed=1).runs.fun
    assert np.median(ours) <= 1.5 * np.median(theirs)


@pytest.mark.parametrize(
    ("name", "method", "runs", "published"),
    [
        ("hoffman", fs.NMPSO, 3, 8.6e-4),
        ("hoffman", fs.GPSO, 100, 2.2e-7),
        ("marshall-suurballe", fs.NMPSO, 3, 1e-15),
        ("marshall-suurballe", fs.GPSO, 100, 1e-15),
    ],
)
@pytest.mark.parametrize("preset", [True, False])
def test_the_papers_table(name, method, runs, published, preset):
    method = method.paper() if preset else method(particles=20, iterations=100)
    result = fs.solve(fs.problems.get(name), method, runs=runs, seed=1, workers=1)
    assert result.success
    assert abs(result.fun) <= published


def test_projection_helps_and_is_only_switched_off_for_linear_programs():
    def median_violation(projection):
        method = fs.PSO.paper(projection=projection)
        return np.median(fs.solve(fs.problems.get("hoffman"), method, runs=50, seed=1).runs.maxcv)

    assert median_violation(True) < median_violation(False)
    with pytest.raises(ValueError, match="linear programs only"):
        fs.solve(fs.problems.get("sphere"), fs.PSO(projection=False))


def test_the_start_box_holds_the_first_particles():
    result = fs.solve(
        fs.problems.get("sphere", 2), fs.PSO(start=(3, 9), iterations=0), runs=30, seed=1
    )
    assert 3 <= result.runs.x.min() < result.runs.x.max() <= 5.12


def test_a_sparse_matrix_stays_sparse():
    size = 100_000  # Dense, it would take 80 GB.
    problem = fs.LinearProgram(
        np.ones(size), -sparse.eye_array(size), -np.ones(size), bounds=(0, 3)
    )
    method = fs.GPSO(particles=4, iterations=1, local_evals=40, local_backend="compiled")
    result = fs.solve(problem, method, seed=1)
    assert result.nfev > 8
    assert result.fun == pytest.approx(result.x.sum())
    assert result.maxcv == pytest.approx(max((1 - result.x.min()) / 2, 0))
    with pytest.raises(ValueError, match="use local='bfgs'"):
        fs.solve(problem, fs.NMPSO(particles=4))


def test_methods_are_frozen_and_named():
    assert [method.name for method in (fs.PSO, fs.NMPSO, fs.GPSO)] == ["pso", "nmpso", "gpso"]
    assert (fs.NMPSO().local, fs.GPSO().local) == ("nelder-mead", "bfgs")
    with pytest.raises(dataclasses.FrozenInstanceError):
        fs.PSO().particles = 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"particle": 3}, "Did you mean 'particles'"),
        ({"particles": 0}, "particles must be at least 1"),
        ({"particles": 2.5}, "particles must be a whole number"),
        ({"particles": 10**12}, "particles is limited to"),
        ({"iterations": -1}, "iterations"),
        ({"inertia": np.nan}, "inertia must be finite"),
        ({"inertia": (0.9, 0.6, 0.4)}, r"one \(first, last\) pair"),
        ({"social": (1, -1)}, "social"),
        ({"topology": "rings"}, "Did you mean 'ring'"),
        ({"local": "BFGS"}, "Did you mean 'bfgs'"),
        ({"local_backend": "numba"}, "scipy, compiled"),
        ({"islands": 30}, "at least 60 particles"),
        ({"start": (3, 1)}, "start"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.PSO(**options)
