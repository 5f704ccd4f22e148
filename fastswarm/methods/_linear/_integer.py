"""Searching a mixed-integer model: one wide tree, with dives and neighbourhood searches between."""

import math
from dataclasses import replace

import numpy as np

from ...kernels.runtime.arrays import Flags, Vector
from ._continuous import Hook, Outcome, solve_continuous
from ._domains import Domains
from ._model import Model
from ._tree import Tree

# Work is counted in Newton steps on a tiny model, so that a seed repeats on any machine.
PATIENCE = 30_000
PATIENCE_WITHOUT_A_POINT = 150_000
LEAST_STEPS = 3000
NODES_PER_TURN = 30
WORTHWHILE_GAIN = 1e-6
FARTHEST = 1e9


class IntegerSearch:
    """`evaluate` sees each candidate and each iterate, integers rounded, and returns True to stop.

    A `patient` search goes on until then, or until nothing is left to try.
    """

    def __init__(
        self,
        model: Model,
        integral: Flags,
        rng: np.random.Generator,
        tolerance: float = 1e-6,
        evaluate: Hook = lambda x: False,
        *,
        patient: bool = False,
    ) -> None:
        lower = np.where(integral, np.ceil(model.lower), model.lower)
        upper = np.where(integral, np.floor(model.upper), model.upper)
        self.model, self.integral = replace(model, lower=lower, upper=upper), integral
        self.rng, self.tolerance = rng, tolerance
        self.best: Vector | None = None
        self.ceiling = math.inf
        self._evaluate, self._patient = evaluate, patient
        self._stopped = False
        self._idle_work, self._idle_steps = 0.0, 0
        self._free_share = 0.3

    def solve(self, x0: Vector | None = None) -> Outcome:
        """The status is "exhausted", "stalled", "stopped", or a verdict on the relaxation."""
        root = solve_continuous(self.model, self.tolerance, lambda x: self.step(x, 0), x0)
        if root.status == "unbounded":
            # With rational data, one integral point is all that a ray of the relaxation lacks.
            self.model = replace(self.model, c=np.zeros(root.x.size))
        rounded = self._rounded(root.x)
        self.offer(rounded)
        if x0 is not None:
            self.offer(x0)
        if root.status == "infeasible" and self.best is None:
            return replace(root, x=rounded)
        status = self._search(root.x) if not self._stopped else "stopped"
        x = rounded if self.best is None else self.best
        return replace(root, x=x) if root.status == "unbounded" else Outcome(status, x)

    def offer(self, x: Vector) -> None:
        """Evaluate an integral point within the bounds, and keep it if it is the best."""
        if self._stopped:
            return
        self._stopped = self._evaluate(x)
        model, value = self.model, self.model.objective(x)
        if model.rows.violation(x) > self.tolerance or (
            self.best is not None and value >= model.objective(self.best)
        ):
            return
        if self.ceiling - value > 1e-4 * abs(value):
            self._idle_work, self._idle_steps = 0.0, 0
        whole_costs = (model.c == np.round(model.c) * self.integral).all()
        gain = WORTHWHILE_GAIN * float(np.abs(model.c) @ np.abs(x) + 1e-3 * np.abs(model.c).max())
        self.best, self.ceiling = x, value - max(gain, 0.999 * whole_costs)

    def step(self, x: Vector, work: float) -> bool:
        """Count a Newton iterate, and return True if the search must stop."""
        self._idle_work += work
        self._idle_steps += 1
        self._stopped = self._stopped or self._evaluate(self._rounded(x))
        return self._stopped

    def _rounded(self, x: Vector) -> Vector:
        # Far enough out, rounding would make any row look met.
        x = self.model.clip(np.clip(x, -FARTHEST, FARTHEST))
        return np.where(self.integral, np.round(x), x) + 0.0

    def _has_stalled(self) -> bool:
        patience = PATIENCE_WITHOUT_A_POINT if self.best is None else PATIENCE
        return not self._patient and self._idle_work > patience and self._idle_steps > LEAST_STEPS

    def _search(self, relaxed: Vector) -> str:
        domains = Domains(self.model, self.integral)
        wide = Tree(self.model, self.integral, relaxed, self)
        while not self._stopped:
            self._advance(wide, NODES_PER_TURN)
            if wide.exhausted and not self._stopped:
                return "exhausted"
            if self.best is None:
                dive = Tree(self.model, self.integral, relaxed, self, depth_first=True)
                self._advance(dive, NODES_PER_TURN + int(self.integral.sum()), until_found=True)
            else:
                self._search_near(self.best, relaxed, domains)
            if self._has_stalled():
                return "stalled"
        return "stopped"

    def _advance(self, tree: Tree, nodes: int, *, until_found: bool = False) -> None:
        for _ in range(nodes):
            found = until_found and self.best is not None
            if tree.exhausted or found or self._stopped or self._has_stalled():
                return
            tree.visit()

    def _search_near(self, best: Vector, relaxed: Vector, domains: Domains) -> None:
        """Hold most integers at their best values and search the rest, more if that was easy."""
        integers = np.flatnonzero(self.integral)
        order = integers[np.argsort(self._hold_priority(best, relaxed)[integers])]
        held = order[math.ceil(self._free_share * order.size) :]
        lower, upper = self.model.lower.copy(), self.model.upper.copy()
        lower[held] = upper[held] = best[held]
        box = domains.narrowed(replace(self.model, lower=lower, upper=upper), self.ceiling)
        easy = True
        if box is not None:
            tree = Tree(box, self.integral, best, self)
            self._advance(tree, 2 * NODES_PER_TURN)
            easy = tree.exhausted
        self._free_share = min(self._free_share * (1.2 if easy else 0.8), 0.9)

    def _hold_priority(self, best: Vector, relaxed: Vector) -> Vector:
        """Low for the variables to set free: those that the relaxation disputes, or neighbours."""
        noise = self.rng.random(best.size)
        if self.rng.random() < 0.5:
            return noise - (np.abs(best - relaxed) > 1e-6)
        sizes = self.model.rows.transposed_sizes
        pull = sizes @ (self.rng.random(sizes.shape[1]) ** 8 / (sizes.sum(axis=0) + 1e-300))
        return -pull / (sizes @ (1 / (sizes.sum(axis=0) + 1e-300)) + 1e-300) + 0.1 * noise
