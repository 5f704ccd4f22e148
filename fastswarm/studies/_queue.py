"""Cutting the runs that are still missing into batches of a useful length."""

from collections import deque
from collections.abc import Iterable, Iterator

from ._study import Cell

# Long enough to make the cost of a call negligible, short enough to lose little in a crash.
BATCH_SECONDS = 0.25
BATCH_VALUES = 500_000


def missing_runs(runs: int, stored: Iterable[range]) -> list[range]:
    """Return what is left of range(runs) without the ranges in `stored`."""
    gaps, start = [], 0
    for done in sorted(stored, key=lambda each: each.start):
        gaps.append(range(start, min(done.start, runs)))
        start = max(start, done.stop)
    return [gap for gap in [*gaps, range(start, runs)] if gap]


class BatchQueue:
    """Hands out (cell, runs) in order, sized by the speed of the batches that have come back.

    While a batch is stuck, cells that share the user's code with it wait behind all others, and the
    rest of its own cell behind those.
    """

    def __init__(self, work: Iterator[tuple[Cell, range]]) -> None:
        self._work = work
        self._front: deque[tuple[Cell, range]] = deque()
        self._related: deque[tuple[Cell, range]] = deque()
        self._of_stuck_cells: deque[tuple[Cell, range]] = deque()
        self._stuck_cells: set[str] = set()
        self._stuck_parts: set[str] = set()
        self._seconds_per_run: dict[tuple[str, str], float] = {}
        self._dropped: set[str] = set()
        self.abandoned = 0

    def take(self, even_stuck: bool = False) -> tuple[Cell, range] | None:
        while item := self._next(even_stuck):
            cell, runs = item
            if cell.key in self._dropped:
                self.abandoned += len(runs)
                continue
            size = self._batch_size(cell)
            self.put_back(cell, runs[size:])
            return cell, runs[:size]
        return None

    def _next(self, even_stuck: bool) -> tuple[Cell, range] | None:
        while item := self._front.popleft() if self._front else next(self._work, None):
            if not (self._stuck_parts and self._stuck_parts & item[0].users_parts):
                return item
            self._related.append(item)
        while self._related:
            item = self._related.popleft()
            if item[0].key not in self._stuck_cells:
                return item
            self._of_stuck_cells.append(item)
        return self._of_stuck_cells.popleft() if even_stuck and self._of_stuck_cells else None

    def note_stuck(self, cells: list[Cell]) -> None:
        """Name all the cells that now have a batch which shows no progress."""
        self._stuck_cells = {cell.key for cell in cells}
        self._stuck_parts = {part for cell in cells for part in cell.users_parts}
        for waiting in (self._related, self._of_stuck_cells):
            self._front += waiting
            waiting.clear()

    def put_back(self, cell: Cell, runs: range) -> None:
        if runs:
            self._front.appendleft((cell, runs))

    def learn(self, cell: Cell, seconds_per_run: float) -> None:
        """Note a speed, which also serves as the guess for the method's next setting."""
        self._seconds_per_run[cell.problem.key, cell.setting.name] = max(seconds_per_run, 1e-6)

    def drop(self, cell: Cell) -> None:
        """Hand out no more runs of `cell`."""
        self._dropped.add(cell.key)

    def _batch_size(self, cell: Cell) -> int:
        seconds = self._seconds_per_run.get((cell.problem.key, cell.setting.name), BATCH_SECONDS)
        by_memory = BATCH_VALUES // cell.problem.values_per_run
        return max(1, min(int(BATCH_SECONDS / seconds), by_memory))
