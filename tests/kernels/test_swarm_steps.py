"""Each step of the swarm beside a slow, obvious NumPy twin."""

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.kernels.core import sampling
from fastswarm.kernels.core.streams import seed_lane_streams
from fastswarm.kernels.swarm import topology, velocity_position
from fastswarm.kernels.swarm.memory import remember
from tests.kernels.test_streams import numpy_twin
from tests.support import within_a_run

pytestmark = pytest.mark.interpreted
LOW, HIGH = np.array([[-1.0], [0.0], [-4.0]]), np.array([[1.0], [3.0], [4.0]])


def random_swarm(size=13, integrality=None, **options):
    problem = fs.Problem(sum, np.hstack([LOW, HIGH]), ineq=min, integrality=integrality, jit=False)
    method = fs.PSO(particles=size, **options)
    (swarm, stream), _ = within_a_run(problem, lambda book: (method._swarm(book), book.stream))
    seed_lane_streams(swarm.streams, stream)
    rng = np.random.default_rng(5)
    swarm.velocity[:] = rng.normal(0, 4, swarm.velocity.shape)
    for batch in (swarm.current, swarm.memory):
        batch.x[:] = rng.uniform(LOW, HIGH, batch.x.shape)
        for array in (batch.values, batch.violation, batch.score):
            array[:] = rng.random(array.shape)
        batch.score[size:] = np.inf
    return swarm, stream


def words(swarm):
    return np.transpose([numpy_twin(state, 3) for state in swarm.streams.T])


@pytest.mark.parametrize("topology_name", ["global", "ring"])
@pytest.mark.parametrize("stop_at_bounds", [True, False])
def test_move(topology_name, stop_at_bounds):
    options = {"inertia": 0.6, "cognitive": 1.3, "social": 1.9, "max_velocity": 0.4}
    swarm, _ = random_swarm(topology=topology_name, stop_at_bounds=stop_at_bounds, **options)
    swarm.best = 4
    swarm.leaders[:] = np.arange(16)[::-1] % 13 if topology_name == "ring" else 4
    x, v, own = swarm.current.x.copy(), swarm.velocity.copy(), swarm.memory.x
    bits = words(swarm)[[0, 0, 1]]
    bits[1] = bits[1] << np.uint64(32) | bits[1] >> np.uint64(32)
    r1, r2 = (bits >> np.uint64(16)) / 2**48, bits % np.uint64(2**48) / 2**48
    v = 0.6 * v + 1.3 * r1 * (own - x) + 1.9 * r2 * (own[:, swarm.leaders] - x)
    v = np.clip(v, -0.4 * (HIGH - LOW), 0.4 * (HIGH - LOW))
    outside = (x + v < LOW) | (x + v > HIGH)
    assert outside.any()

    velocity_position.move(swarm, 0, 13)

    np.testing.assert_allclose(swarm.current.x, np.clip(x + v, LOW, HIGH), atol=1e-13)
    np.testing.assert_allclose(swarm.velocity, np.where(outside & stop_at_bounds, 0, v), atol=1e-13)


def test_integers_are_rounded_and_seldom_nudged_within_their_bounds():
    swarm, _ = random_swarm(4000, [True] * 3, inertia=0, cognitive=0, social=0)
    swarm.current.x[:] = [[0.9], [1.4], [-0.2]]
    velocity_position.move(swarm, 0, 4000)
    expected = [{0: 0.05, 1: 0.95}, {0: 0.05, 1: 0.9, 2: 0.05}, {-1: 0.05, 0: 0.9, 1: 0.05}]
    for row, shares in zip(swarm.current.x[:, :4000], expected, strict=True):
        values, counts = np.unique(row, return_counts=True)
        assert dict(zip(values, counts / 4000, strict=True)) == pytest.approx(shares, abs=0.015)


def test_scatter_is_uniform_with_both_ends_of_an_integer_range():
    swarm, _ = random_swarm(200, integrality=[False, True, False])
    share = (words(swarm) >> np.uint64(12)) / 2**52
    sampling.scatter(swarm.space, swarm.streams, swarm.current.x, 200)
    expected = LOW + share * (HIGH - LOW)
    expected[1] = np.floor(4 * share[1])
    np.testing.assert_allclose(swarm.current.x, expected, atol=1e-14)
    assert set(swarm.current.x[1]) == {0, 1, 2, 3}


@pytest.mark.parametrize("size", [13, 150])
def test_remember_keeps_whole_points_that_score_strictly_better(size):
    swarm, _ = random_swarm(size)
    new, old = swarm.current, swarm.memory
    new.score[2] = old.score[2]
    better, fields = new.score < old.score, ("x", "values", "violation", "score")
    expected = [np.where(better, getattr(new, name), getattr(old, name)) for name in fields]
    assert remember(new, old, 0, size, False)
    for name, values in zip(fields, expected, strict=True):
        np.testing.assert_array_equal(getattr(old, name), values)
    assert not remember(new, old, 0, size, False)


@pytest.mark.parametrize(
    ("name", "islands", "neighbours"),
    [
        ("ring", 1, lambda i: [(i - 1) % 16, i, (i + 1) % 16]),
        ("von-neumann", 1, lambda i: [(i + step) % 16 for step in (0, -1, 1, -4, 4)]),
        ("global", 2, lambda i: range(i // 8 * 8, i // 8 * 8 + 8)),
        ("ring", 2, lambda i: [i // 8 * 8 + (i + step) % 8 for step in (-1, 0, 1)]),
    ],
)
def test_each_particle_follows_its_best_neighbour(name, islands, neighbours):
    swarm, _ = random_swarm(16, topology=name, islands=islands)
    topology.choose_leaders(swarm)
    expected = [min(neighbours(i), key=swarm.memory.score.__getitem__) for i in range(16)]
    assert swarm.leaders.tolist() == expected


def test_random_neighbours_cover_their_own_island_and_no_other():
    swarm, stream = random_swarm(16, topology="random", islands=2)
    seen = set()
    for _ in range(20):
        topology.rewire(swarm, stream)
        assert swarm.neighbours[0].tolist() == list(range(16))
        seen |= set(swarm.neighbours[1:, 9].tolist())
    assert seen == set(range(8, 16))


def test_migration_replaces_the_next_islands_worst_by_a_better_point():
    swarm, _ = random_swarm(6, islands=3)
    memory = swarm.memory
    memory.score[:6] = [1, 2, 9, 5, 7, 8]
    x = memory.x.copy()
    topology.migrate(swarm)
    assert memory.score[:6].tolist() == [1, 2, 1, 5, 7, 5]
    np.testing.assert_array_equal(memory.x[:, :6], x[:, [0, 1, 0, 3, 4, 3]])
