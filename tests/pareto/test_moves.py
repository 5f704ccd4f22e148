"""TR-PSO's default moves, beside the same in NumPy with the same random numbers."""

import numpy as np

import fastswarm as fs
from fastswarm.kernels.core.evaluation import evaluate
from fastswarm.kernels.pareto.trpso import fly, offer, offer_scouts, sample
from fastswarm.kernels.pareto.trpso_moves import choose_move, learn_steps
from fastswarm.methods._trpso.run import FrontSearch
from tests.support import within_a_run


def flown(run):
    swarm = FrontSearch(fs.TRPSO(points=0, refine=False), run, run.max_evals).new_swarm()
    sample(swarm, run)
    evaluate(run, swarm.batch, swarm.size)
    offer_scouts(swarm, swarm.batch, swarm.size)
    offer(swarm, swarm.batch, swarm.size)
    fly(swarm, run, 300)
    return swarm


class SlowMoves:
    def __init__(self, swarm, run):
        self.swarm, self.lower, self.upper = swarm, run.space.lower, run.space.upper
        bits = np.random.SFC64()
        bits.state = bits.state | {"state": {"state": run.stream.copy()}}
        self.word, self.uniform = bits.random_raw, np.random.Generator(bits).random

    def below(self, limit):
        return int(self.uniform() * limit)

    def guide(self, leaders, base, tries):
        drawn = np.array(list(int(self.word()).to_bytes(8, "little"))) * leaders.count // 256
        scaled = leaders.halves.T * leaders.factor
        distances = np.linalg.norm(scaled[drawn] - scaled[base], axis=1)
        return leaders.x[drawn[np.where(drawn == base, np.inf, distances)[:tries].argmin()]]

    def mask(self, coins):
        words = [int(self.word()) for _ in range(coins)]
        return np.array([all(word >> d & 1 for word in words) for d in range(self.lower.size)])

    def perturbation(self, x):
        v, known = np.zeros(x.size), self.swarm.good_steps[: self.swarm.n_good_steps]
        while True:
            d, kind, depth = self.below(x.size), self.uniform(), self.uniform()
            step = np.exp(-4.5 * depth if kind < 0.75 else -4.5 - 6 * depth)
            step = known[int(depth * known.size)] if kind < 0.2 and known.size else step
            is_upward = (self.uniform() >= 0.5 or x[d] == self.lower[d]) and x[d] < self.upper[d]
            v[d] += (step if is_upward else -step) * (self.upper[d] - self.lower[d])
            if self.uniform() >= 0.1:
                return v

    def move(self, x, v):
        """Return the kind of a particle's move, where it sets out, and its velocity."""
        leaders = self.swarm.scouts if self.uniform() < 0.5 else self.swarm.leaders
        drawn = [self.below(leaders.count)]
        while len(drawn) < 16 and leaders.margins[drawn[-1]] < 0:
            drawn.append(self.below(leaders.count))
        base = max(drawn, key=leaders.margins.__getitem__)
        kind = self.uniform() if self.uniform() < 0.9 else None
        x = x if kind is None else leaders.x[base]
        if kind is not None and kind >= 0.57:
            return "perturbation", x, self.perturbation(x)
        tries = 8 if self.uniform() < 0.8 else 1
        first = self.guide(leaders, base, tries)
        if kind is not None and kind >= 0.22:
            v = self.mask(1 + self.below(2)) * (first - x)
            is_perturbed = self.uniform() < 0.8 or not v.any()
            return "crossover", x, v + self.perturbation(x) if is_perturbed else v
        second = self.guide(leaders, base, tries)
        if kind is None:
            r2, r1 = self.word(x.size).astype("<u8").view("<u4").reshape(-1, 2).T / 2**32
            return "flight", x, 0.4 * v + r1 * (first - x) + r2 * (second - x)
        v = (0.2 + 0.7 * self.uniform()) * (first - second) * self.mask(0 if kind < 0.15 else 2)
        return "difference", x, v if v.any() else self.perturbation(x)


def test_moves_match_numpy():
    def step(run):
        swarm, kinds = flown(run), set()
        slow = SlowMoves(swarm, run)
        assert swarm.n_good_steps
        for i in np.arange(400) % swarm.size:
            kind, x, v = slow.move(swarm.position[i].copy(), swarm.velocity[i].copy())
            choose_move(swarm, run.space, run.stream, i)
            np.testing.assert_array_equal(swarm.position[i], x)
            np.testing.assert_allclose(swarm.velocity[i], v, atol=1e-12)
            kinds.add(kind)
        return kinds

    assert len(within_a_run(fs.problems.get("osy"), step)[0]) == 4


def test_only_long_steps_that_dominate_their_leaders_are_remembered():
    def step(run):
        swarm = flown(run)
        swarm.n_good_steps, swarm.is_scouting[:] = 0, False
        changes = [[-1, -1, 0, -1, 0], [0, 1, 0, -1, -1]]
        swarm.batch.values[:2, :5] = 2 * swarm.leaders.halves[:, swarm.bases[:5]] + changes
        swarm.steps[:5] = 0.1, 0.2, 0.3, 0.001, 0.5
        learn_steps(swarm, 5)
        return swarm.good_steps[: swarm.n_good_steps].tolist()

    assert within_a_run(fs.problems.get("osy"), step)[0] == [0.1, 0.5]
