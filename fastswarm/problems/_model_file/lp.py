"""Reading CPLEX LP format. A section's grammar is checked first, and then it is read as arrays."""

import re
from collections import defaultdict

import numpy as np

from ...kernels.runtime.arrays import Flags, Vector
from .draft import Draft, second_bound
from .lp_sections import Section, find_sections, line_at
from .lp_tokens import Tokens
from .text import ModelFileError, unsupported


def _many(pattern: str) -> str:
    """Repeat a pattern. A plain star would keep a way back from every repeat, in much memory."""
    return f"(?>(?:(?>(?:{pattern}){{1,200}}))*)"


# Patterns over the kinds of tokens.
_FACTOR = "(?:[-+]{1,2}n?|[-+]?m)"
_LEFT_SIDE = f"L?(?:(?:{_FACTOR}|n)?v{_many(_FACTOR + 'v')})?"
_LIMIT = "(?:[-+]?n|m)"
_OBJECTIVE = (
    f"L?(?:nv?|v)?{_many(f'{_FACTOR}v|[-+]{{1,2}}n|[-+]?m')}",
    "the objective must be a sum of terms such as 2.5 x, and no name may begin with a digit",
)
_NAMES = ("v*", "expected names of variables")
_GRAMMAR = {
    "max": _OBJECTIVE,
    "min": _OBJECTIVE,
    "st": (
        _many(f"{_LEFT_SIDE}[<>=]{_LIMIT}"),
        "a constraint must have terms such as 2.5 x on its left and one number on its right",
    ),
    "bounds": (
        _many(f"{_LIMIT}(?:<v<{_LIMIT}|>v>{_LIMIT}|[<>=]v)|v[<>=]{_LIMIT}|vf"),
        "a bound must read as 0 <= x <= 1, x >= 0 or x free",
    ),
    "general": _NAMES,
    "binary": _NAMES,
}
_ANYTHING = re.compile(r"\S")
_SEVERAL_OBJECTIVES = re.compile(r"\s*multi\s*-\s*objectives", re.IGNORECASE)
_ROW_KINDS = bytes.maketrans(b"<>=", b"LGE")


def read_cplex_lp(text: str) -> Draft:
    """Read a text that has been through `without_comments`."""
    draft = Draft()
    *sections, rest = find_sections(text)
    if _ANYTHING.search(text, rest.start):
        draft.note("rest", "the text after End is ignored")
    objectives = [each for each in sections if each.kind in ("max", "min")]
    if objectives[1:] or any(_SEVERAL_OBJECTIVES.match(text, each.start) for each in objectives):
        raise unsupported("several objectives", line_at(text, objectives[-1].start))
    for kind, _, start, stop in sections:
        if kind not in _GRAMMAR and (first := _ANYTHING.search(text, start, stop)):
            raise unsupported(kind, line_at(text, first.start()))
    draft.objective = draft.add_row("the objective", "N")
    draft.maximize = any(each.kind == "max" for each in objectives)
    draft.columns = columns = defaultdict[str, int]()
    columns.default_factory = columns.__len__
    for kind in _GRAMMAR:
        for section in sections:
            if section.kind == kind:
                _Reader(text, section, columns, draft).read()
    columns.default_factory = None
    return draft


def _after(flags: Flags) -> Flags:
    """Return which tokens come right after a flagged one."""
    return np.concatenate([[False], flags])[:-1]


def _before(flags: Flags) -> Flags:
    return np.concatenate([flags, [False]])[1:]


class _Reader:
    def __init__(
        self, text: str, section: Section, columns: defaultdict[str, int], draft: Draft
    ) -> None:
        self.text, self.kind, self.draft, self.known = text, section.kind, draft, len(columns)
        self.tokens = tokens = Tokens(text, section, columns)
        self.is_name, self.is_number = tokens.are("v"), tokens.are("nm")
        self.is_comparison = tokens.are("<>=")
        self.follows_sign, follows_minus = _after(tokens.are("+-")), _after(tokens.are("-"))
        self.is_negated = follows_minus ^ (self.follows_sign & _after(follows_minus))
        self.numbers = tokens.numbers
        np.negative(self.numbers, out=self.numbers, where=self.is_negated[self.is_number])

    def read(self) -> None:
        if (end := self._matched(_GRAMMAR[self.kind][0], 0)) < len(self.tokens.kinds):
            # A constraint may span many lines, so point to where it goes wrong.
            inner = self._matched(_LEFT_SIDE, end) if self.kind == "st" else end
            raise self._misfit(end if self.tokens.kinds[inner : inner + 1] in b"L" else inner)
        if self.kind in ("max", "min"):
            self._objective()
        elif self.kind == "st":
            self._constraints()
        else:
            self._doubt_new_names()
            if self.kind == "bounds":
                self._bounds()
            else:
                listed = self.draft.binaries if self.kind == "binary" else self.draft.integers
                listed.frombytes(self.tokens.columns.tobytes())

    def _matched(self, pattern: str, start: int) -> int:
        match = re.compile(pattern.encode()).match(self.tokens.kinds, start)
        return match.end() if match else start

    def _objective(self) -> None:
        is_factor = self.is_number & _before(self.is_name)
        self.draft.offset = float(self._values(~is_factor).sum())
        self._add_terms(is_factor, np.full_like(self.tokens.columns, self.draft.objective))

    def _constraints(self) -> None:
        draft, tokens, first_row = self.draft, self.tokens, len(self.draft.kinds)
        follows = _after(self.is_comparison)
        is_limit = self.is_number & (follows | (self.follows_sign & _after(follows)))
        is_label = tokens.are("L")
        # Otherwise the tail of "x >= 2 + y" would become the head of the next constraint.
        if (runs_on := _after(is_limit) & ~tokens.begins_line & ~is_label).any():
            raise self._misfit(int(runs_on.argmax()))
        self._add_terms(self.is_number & ~is_limit, first_row + self._rows_of(self.is_name))
        kinds, names = tokens.kinds.translate(_ROW_KINDS, b"Lvnm+-").decode(), tokens.labels
        if len(names) < len(kinds):
            labels = dict(zip(self._rows_of(is_label).tolist(), names, strict=True))
            names = [labels.get(k) or f"R{first_row + k}" for k in range(len(kinds))]
        draft.add_rows(names, kinds, self._values(is_limit))

    def _rows_of(self, chosen: Flags) -> np.ndarray:
        """Return how many comparisons come before each chosen token."""
        is_comparison = self.is_comparison[chosen | self.is_comparison]
        return np.cumsum(is_comparison, dtype=np.intc)[~is_comparison]

    def _add_terms(self, is_factor: Flags, rows: np.ndarray) -> None:
        entries = np.where(self.is_negated[self.is_name], -1.0, 1.0)
        entries[_after(is_factor)[self.is_name]] = self._values(is_factor)
        self.draft.add_entries(rows, self.tokens.columns, entries)

    def _values(self, chosen: Flags) -> Vector:
        return self.numbers[chosen[self.is_number]]

    def _bounds(self) -> None:
        """Each comparison has one number, and a variable on its other side."""
        draft, tokens, places = self.draft, self.tokens, np.flatnonzero(self.is_comparison)
        is_turned = self.is_name[places + 1]
        columns = tokens.columns[np.cumsum(self.is_name)[places] - 1 + is_turned]
        is_less, is_equal = tokens.are("<")[places], tokens.are("=")[places]
        lows = np.where(is_equal | (is_less == is_turned), self.numbers, np.array(None))
        highs = np.where(is_equal | (is_less != is_turned), self.numbers, np.array(None))
        taken = list(map(draft.set_bounds, columns.tolist(), lows, highs))
        if not all(taken):
            k = taken.index(False)
            self._note("bound", second_bound(list(draft.columns)[columns[k]]), places[k])
        # "free" only lifts the default, so bounds may follow it. It undoes none that came before.
        is_free = tokens.are("f")
        free, free_places = tokens.columns[_before(is_free)[self.is_name]], np.flatnonzero(is_free)
        draft.free.frombytes(free.tobytes())
        first_bound = np.full(len(draft.columns), is_free.size)
        np.minimum.at(first_bound, columns, places)
        if (is_late := first_bound[free] < free_places).any():
            k = int(is_late.argmax())
            self._note("bound", second_bound(list(draft.columns)[free[k]]), free_places[k])

    def _doubt_new_names(self) -> None:
        """The format declares no variables, so a slip of the hand makes a new one."""
        if len(self.draft.columns) > self.known:
            self._note(
                "stray",
                "variables that are in neither the objective nor a constraint, such as "
                f"{list(self.draft.columns)[self.known]!r}, have no effect",
                np.flatnonzero(self.is_name)[(self.tokens.columns == self.known).argmax()],
            )

    def _note(self, topic: str, message: str, token: int) -> None:
        self.draft.note(topic, message, line_at(self.text, self.tokens.position(token)))

    def _misfit(self, token: int) -> ModelFileError:
        """Name a feature that we lack, if the section has one, or else the rule."""
        text, tokens, rule = self.text, self.tokens, _GRAMMAR[self.kind][1]
        square = "quadratic constraints" if self.kind == "st" else "a quadratic objective"
        for kind, feature in ((b"i", "indicator constraints"), (b"q", square)):
            if (found := tokens.kinds.find(kind)) >= 0:
                return unsupported(feature, line_at(text, tokens.position(found)))
        if (found := tokens.kinds.find(b"b")) >= 0:
            token, rule = found, "brackets are not multiplied out; write 2 x + 2 y"
        position = tokens.position(token)
        start = max(text.rfind("\n", 0, position) + 1, position - 50)
        shown = text[start : start + 80].partition("\n")[0].strip()
        return ModelFileError(f"cannot read {shown!r}: {rule}", line_at(text, position))
