"""A search over the integers within one box: dive along the relaxation, and backtrack."""

import heapq
import itertools
import math
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ...kernels.runtime.arrays import Flags, Indices, Vector
from ._continuous import ContinuousSearch, Outcome
from ._domains import Domains, without_fixed
from ._model import Model
from ._scaling import scaled_form

# A parent's solution is close to its child's, so the Lagrangian starts with firm weights.
WARM_WEIGHT = 100.0
ROUND_EVERY = 4
WHOLE = 1e-7
# Open nodes hold a few vectors each. Beyond this many numbers in all, the worst are forgotten.
MOST_STORED = 2e7


class Searcher(Protocol):
    """What the trees of one search share."""

    rng: np.random.Generator
    tolerance: float
    ceiling: float  # Only objectives below this are of interest.

    def offer(self, x: Vector) -> None: ...

    def step(self, x: Vector, work: float) -> bool: ...


class Node(NamedTuple):
    bound: float
    number: int
    lower: Vector
    upper: Vector
    parent: Outcome | None = None
    branch: tuple[int, int, float] | None = None  # Side, variable and distance moved.


class Tree:
    """Branches on the variables that `box` leaves free. `visit` handles one node."""

    def __init__(
        self,
        box: Model,
        integral: Flags,
        start: Vector,
        searcher: Searcher,
        *,
        depth_first: bool = False,
    ) -> None:
        self._searcher, self._depth_first = searcher, depth_first
        self._model, self._kept = without_fixed(box)
        self._full = box.clip(start)
        self._integral = integral[self._kept]
        self._domains = Domains(self._model, self._integral)
        self._form = scaled_form(self._model)
        self._numbers = itertools.count(0, -1)
        self._open: list[Node] = []
        self._next: Node | None = Node(-math.inf, 0, self._model.lower, self._model.upper)
        # The rise of the bound for each unit moved down or up: its sum, and how often it was seen.
        self._rises, self._seen = np.zeros((2, 2, self._integral.size))
        self._rounded: set[int] = set()
        self._visits = 0

    @property
    def exhausted(self) -> bool:
        return self._next is None

    def visit(self) -> None:
        node, self._next = self._next, None
        if node is not None:
            self._expand(node)
        while self._next is None and self._open:
            node = self._open.pop() if self._depth_first else heapq.heappop(self._open)
            self._next = node if node.bound < self._searcher.ceiling else None
        if len(self._open) * (self._form.c.size + 100) * 3 > MOST_STORED:
            self._open = heapq.nsmallest(len(self._open) // 2, self._open)

    def _expand(self, node: Node) -> None:
        box = replace(self._model, lower=node.lower, upper=node.upper)
        model = self._domains.narrowed(box, self._searcher.ceiling)
        if model is None:
            return
        relaxed = self._relax(model, node.parent)
        if relaxed.status not in ("optimal", "stalled"):
            return
        x, bound = relaxed.x, node.bound
        if relaxed.status == "optimal":
            bound = model.objective(x)
            self._learn(node, bound)
        if bound >= self._searcher.ceiling:
            return
        distance = np.abs(x - np.round(x)) * self._integral
        if distance.max(initial=0.0) <= WHOLE:
            self._complete(model, np.round(x), relaxed)
        elif self._visits % ROUND_EVERY == 0:
            self._round(model, relaxed)
        self._visits += 1
        # A value within rounding of a whole number can still hold open a row with a huge factor.
        fractional = np.flatnonzero(distance > min(WHOLE, distance.max(initial=0.0) / 2))
        if fractional.size and bound < self._searcher.ceiling:
            self._branch(self._within_gap(model, relaxed, bound), relaxed, bound, fractional)

    def _relax(self, model: Model, parent: Outcome | None) -> Outcome:
        searcher = self._searcher
        if (model.lower == model.upper).all():
            return Outcome("optimal", model.lower, np.zeros(model.rows.b.size))
        form = self._form.with_bounds(model.lower, model.upper)
        search = ContinuousSearch(
            model, form, searcher.tolerance, lambda x: searcher.step(self._lifted(x), form.work)
        )
        if parent is not None:
            return search.optimise(parent.x, parent.proof, WARM_WEIGHT)
        # An interior start ends amid tied optima, with more fractions, so only size justifies it.
        solve = search.from_interior if form.is_large else search.optimise
        return solve(self._full[self._kept])

    def _lifted(self, x: Vector) -> Vector:
        point = self._full.copy()
        point[self._kept] = x
        return point

    def _round(self, model: Model, relaxed: Outcome) -> None:
        """Fix the integers in turn, surest first, each as near its rounded value as still fits."""
        x, rng = relaxed.x, self._searcher.rng
        threshold = (0.5, 0.5 + 0.4999 * np.sign(self._domains.locks), rng.random(x.size))[
            rng.integers(3)
        ]
        targets = np.floor(x + 1 - np.clip(threshold, 1e-4, 1 - 1e-4))
        order = np.argsort(np.abs(x - targets) + 1e-3 * rng.random(x.size))
        fixed = self._domains.narrowed(
            model, self._searcher.ceiling, order[self._integral[order]], targets
        )
        if fixed is not None:
            self._complete(model, fixed.lower, relaxed)

    def _complete(self, model: Model, values: Vector, relaxed: Outcome) -> None:
        """Hold the integers at `values`, solve for the rest, and offer the point."""
        integral = self._integral
        if (key := hash((values[integral] + 0.0).tobytes())) in self._rounded:
            return
        self._rounded.add(key)
        lower, upper = (np.where(integral, values, side) for side in (model.lower, model.upper))
        outcome = self._relax(replace(model, lower=lower, upper=upper), relaxed)
        if outcome.status == "optimal":
            self._searcher.offer(self._lifted(outcome.x))

    def _within_gap(self, model: Model, relaxed: Outcome, bound: float) -> Model:
        """An integer cannot leave its bound by more than its reduced cost leaves affordable."""
        if relaxed.proof is None or self._searcher.ceiling == math.inf:
            return model
        reduced = model.c - model.rows.transposed @ relaxed.proof
        steps = np.floor((self._searcher.ceiling - bound) / (np.abs(reduced) + 1e-100) + 1e-6)
        x, matters = relaxed.x, self._integral & (steps < 1e9)
        at_lower, at_upper = (
            matters & (x == model.lower) & (reduced > 0),
            matters & (x == model.upper) & (reduced < 0),
        )
        return replace(
            model,
            lower=np.where(at_upper, np.maximum(model.lower, x - steps), model.lower),
            upper=np.where(at_lower, np.minimum(model.upper, x + steps), model.upper),
        )

    def _learn(self, node: Node, bound: float) -> None:
        if node.branch is not None and math.isfinite(node.bound):
            side, j, distance = node.branch
            self._rises[side, j] += max(bound - node.bound, 0.0) / max(distance, 1e-3)
            self._seen[side, j] += 1

    def _choose(self, x: Vector, fractional: Indices) -> tuple[int, int]:
        """Pick a variable, and the side to try first: 0 for down and 1 for up."""
        rng = self._searcher.rng
        above = x[fractional] - np.floor(x[fractional])
        if self._depth_first:
            # Raising a variable tends to settle many others, which makes for short dives.
            k = np.argmax(above + 0.3 * rng.random(above.size))
            return int(fractional[k]), int(above[k] > 0.3 * rng.random())
        usual = (self._rises.sum() + 1e-9) / (self._seen.sum() + 1)
        rises = (self._rises[:, fractional] + 0.3 * usual) / (self._seen[:, fractional] + 0.3)
        down, up = rises[0] * above, rises[1] * (1 - above)
        k = np.argmax(down * up * (1 + 0.1 * rng.random(above.size)))
        return int(fractional[k]), int(above[k] > 0.3)

    def _branch(self, model: Model, relaxed: Outcome, bound: float, fractional: Indices) -> None:
        j, first = self._choose(relaxed.x, fractional)
        value = float(relaxed.x[j])
        lower, upper = model.lower.copy(), model.upper.copy()
        upper[j], lower[j] = math.floor(value), math.ceil(value)
        children = (
            Node(bound, next(self._numbers), model.lower, upper, relaxed, (0, j, value - upper[j])),
            Node(bound, next(self._numbers), lower, model.upper, relaxed, (1, j, lower[j] - value)),
        )
        self._next = children[first]
        if self._depth_first:
            self._open.append(children[1 - first])
        else:
            heapq.heappush(self._open, children[1 - first])
