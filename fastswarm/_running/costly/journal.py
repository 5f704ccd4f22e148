"""The evaluations of a search, held in memory and, if there is a checkpoint, in its file."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...problems._base import BaseProblem
from . import journal_format as lines
from .journal_file import JournalFile
from .journal_format import Contents, Header
from .journal_variables import NamedVariables, difference
from .run_log import Entry


def _senses(maximize: Any) -> Any:
    """Return a list whose entries are all alike as one of them."""
    is_alike = isinstance(maximize, list) and maximize and maximize[1:] == maximize[:-1]
    return maximize[0] if is_alike else maximize


def _difference(stored: Header, wanted: Header) -> str | None:
    if found := difference(stored.variables, wanted.variables):
        return found
    if len(stored.lower) != len(wanted.lower):
        return f"it has {len(stored.lower):,} variables, and this one has {len(wanted.lower):,}"
    for d, name in enumerate(wanted.names):
        old, new = ((each.lower[d], each.upper[d]) for each in (stored, wanted))
        if old != new:
            return f"its bounds of {name} are {old}, and here they are {new}"
        if stored.integrality[d] != wanted.integrality[d]:
            return f"{name} is an integer in only one of the two"
    if stored.names != wanted.names and sorted(stored.names) == sorted(wanted.names):
        return "its variables are in another order"
    if _senses(stored.maximize) != _senses(wanted.maximize):
        return f"it has maximize={stored.maximize}"
    return None


class Journal:
    """Whatever is added reaches the file first, so a write that fails changes nothing."""

    def __init__(self, path: Path | None, problem: BaseProblem, seed: int, adopts: bool) -> None:
        """It `adopts` the stored seed if the caller gave none."""
        self._named = None if problem._decoder is None else NamedVariables(problem._decoder)
        self._file = None if path is None else JournalFile(path)
        contents = Contents() if self._file is None else self._file.contents
        self.logs = contents.logs
        self.functions = contents.functions  # A change is written with the next entry.
        self._header_is_stored = contents.header is not None
        self._stored_functions = self.functions
        self.seed = contents.header.seed if contents.header and adopts else seed
        self._header = Header.of(problem, self.seed, self._named and self._named.descriptions)
        if contents.header is None:
            return
        try:
            if found := _difference(contents.header, self._header):
                raise self.refusal(found)
            if contents.header.seed != self.seed:
                raise ValueError(
                    f"the journal {path} was written with seed {contents.header.seed}, not {seed}: "
                    "give that seed or none, or another path. The file is left as it is."
                )
        except ValueError:
            self.close()
            raise

    def refusal(self, reason: str) -> ValueError:
        assert self._file is not None
        return ValueError(
            f"the journal {self._file.path} belongs to another problem: {reason}. "
            "Give another path. The file is left as it is."
        )

    def _write(self, run: int, new: list[str], seconds: float) -> None:
        """Write the lines, after any that they rest on."""
        if self._file is None:
            return
        log, first = self.logs[run], []
        if not self._header_is_stored:
            first.append(lines.header_line(self._header))
        if self.functions is not None and self.functions != self._stored_functions:
            first.append(lines.functions_line(self.functions))
        if not log.leg_is_stored:
            first.append(lines.leg_line(run, log.leg))
        if first or new:
            self._file.append(first + new, seconds)
        self._header_is_stored = log.leg_is_stored = True
        self._stored_functions = self.functions

    def prepare(self, run: int) -> None:
        """Call this before evaluating, so that a file which cannot be written costs nothing."""
        self._write(run, [], 0.0)

    def add(self, run: int, entries: Sequence[tuple[int | None, Entry]]) -> None:
        """Keep entries under their numbers, or under None if they were told unasked."""
        if self._file is not None and entries:
            seconds = sum(math.inf if e.seconds is None else e.seconds for _, e in entries)
            named = self._named
            new = [lines.entry_line(run, k, e, named and named.params(e.x)) for k, e in entries]
            self._write(run, new, seconds)
        log = self.logs[run]
        for number, entry in entries:
            if number is None:
                log.told.append(entry)
            else:
                log.asked[number] = entry

    def add_gradient(self, run: int, x: bytes, gradient: list[float], seconds: float) -> None:
        self._write(run, [lines.gradient_line(run, x, gradient)], seconds)
        self.logs[run].gradients[x] = gradient

    def check_counts(self, counts: tuple[int, ...]) -> None:
        if self.functions is not None and self.functions.shape.counts != counts:
            raise self.refusal(
                f"its numbers of objectives, inequalities and equalities are "
                f"{self.functions.shape.counts}, and here they are {counts}"
            )

    def entries(self) -> list[tuple[int, Entry]]:
        """Return every entry, with its run."""
        logs = sorted(self.logs.items(), key=lambda item: item[0])
        return [(run, each) for run, log in logs for each in [*log.told, *log.in_order()]]

    def forget_failures(self) -> None:
        """Empty a file that holds nothing else, so that the function can be mended and retried."""
        if self._file is not None and all(entry.error for _, entry in self.entries()):
            self._file.clear()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
