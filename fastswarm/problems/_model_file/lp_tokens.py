"""The tokens of a section of CPLEX LP format, as arrays.

A token's kind is one character, so that a pattern over them can state each section's grammar:
L label, v variable, n number, m number with its sign, f "free", and + - < > = for themselves.
What no grammar allows is i (->), q (a square), b (an open bracket) or x.
"""

import bisect
import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.runtime.arrays import Flags, Indices
from .lp_sections import LETTER, Section
from .text import CHARACTERS_AT_ONCE, NUMBER

_WORD = rf"(?>{LETTER}+(?:\[[^\s\]]*\]{LETTER}*)*)"
_BRACKET = r"\((?![^\s)\-+*<>=]*\))"  # One that is not closed within a name.
# A name may begin with a dot, unless that could belong to a number.
_NAME = rf"(?![0-9,/]|\.[0-9]|(?<=[0-9.])\.|{_BRACKET}){_WORD}"
_TOKEN = re.compile(
    rf"(?P<L>{_WORD})\s*:|(?P<n>{NUMBER}|(?i:inf(?:inity)?)(?!{LETTER}|\[))|(?P<v>{_NAME})"
    rf"|(?P<i><?->)|(?P<sign>[-+]|[<>]=?|=[<>]?)|(?P<q>[\[^])|(?P<b>{_BRACKET})|(?P<x>\S)"
)
_ALL_NAMES, _ALL_LABELS = re.compile(rf"(?:{_NAME} )*"), re.compile(rf"(?:{_WORD}: )*")
_SIGNS = {"+": "+", "-": "-", "=": "="} | {
    spelling: kind for kind in "<>" for spelling in (kind, kind + "=", "=" + kind)
}
_INFINITIES = {
    sign + word: "m" if sign else "n" for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_ODD_CHARACTER = re.compile(r"[^\S\x00-\x7f]|[\u2212\u2013]")
# For the reversed text, so that the search starts only at colons.
_LABEL_WITH_A_DIGIT_FIRST = re.compile(r":\s*+[^\s\-+<>=:]++(?<=[0-9.])")
_PLACE_TO_CUT = re.compile(r"\s(?=[^\s:])")  # Not between a label and its colon.


def among(codes: np.ndarray, characters: str) -> np.ndarray:
    """Return where these bytes are one of the characters."""
    found = np.zeros(codes.shape, bool)
    for code in characters.encode():
        found |= codes == code
    return found


def _are_digits(codes: np.ndarray) -> Flags:
    return (codes >= ord("0")) & (codes <= ord("9"))


def _codes(part: str) -> np.ndarray:
    """Return a byte for each character, and two spaces, so that looking ahead is safe."""
    return np.frombuffer(f"{part}  ".encode("ascii", "replace"), np.uint8)


def _after_line_feed(codes: np.ndarray, starts: Indices) -> Flags:
    found = np.zeros(starts.size + 1, bool)
    found[starts.searchsorted(np.flatnonzero(codes == ord("\n")))] = True
    return found


def _spread(part: str) -> str:
    """Put a space between tokens that surely touch, as in 3x+y<=4. In doubt, leave them."""
    if not part.isascii() or "->" in part or _LABEL_WITH_A_DIGIT_FIRST.search(part[::-1]):
        return part
    codes = _codes(" " + part)
    is_digit = _are_digits(codes)
    is_figure = is_digit | (codes == ord("."))
    is_sign, is_comparison, is_e = (among(codes, each) for each in ("+-", "<>=", "eE"))
    ends_token = is_sign | is_comparison | (codes == ord(":")) | (codes <= ord(" "))
    last_non_figure = np.maximum.accumulate(np.where(is_figure, 0, np.arange(codes.size)))
    number_follows = ends_token & (np.roll(is_digit, -1) | np.roll(is_digit, -2))
    is_in_number = is_figure & number_follows[last_non_figure]
    is_sign[2:] &= ~(is_e[1:-1] & is_in_number[:-2])  # That of an exponent.
    cuts = is_sign[1:] | is_sign[:-1] | (is_comparison[1:] != is_comparison[:-1])
    cuts |= (codes[:-1] == ord(":")) | (is_in_number[:-1] & ~(is_figure | is_e | ends_token)[1:])
    return np.insert(codes, np.flatnonzero(cuts) + 1, ord(" ")).tobytes().decode()


class _Piece(NamedTuple):
    kinds: np.ndarray
    begins_line: Flags  # With one more entry, for whatever comes next.
    numbers: list[float]
    labels: list[str]
    columns: list[int]


class Tokens:
    """The values of each kind are kept in order. `columns` numbers each name that is new to it."""

    def __init__(self, text: str, section: Section, columns: defaultdict[str, int]) -> None:
        self._text, self._columns = text, columns
        self._keywords = _SIGNS | _INFINITIES | ({"free": "f"} if section.kind == "bounds" else {})
        self._spans: list[tuple[int, int]] = []
        self._firsts: list[int] = []  # The first token of each span.
        self.labels: list[str] = []
        kinds, begins_line, numbers, variables = bytearray(), bytearray(), array("d"), array("i")
        is_line_open = False
        for start, stop in _spans(text, section):
            part = text[start:stop]
            piece = (
                self._spaced_piece(part)
                or self._spaced_piece(_spread(part))
                or self._any_piece(part)
            )
            self._spans.append((start, stop))
            self._firsts.append(len(kinds))
            piece.begins_line[0] |= is_line_open
            is_line_open = piece.begins_line[-1]
            kinds += piece.kinds.tobytes()
            begins_line += piece.begins_line[:-1].tobytes()
            numbers.fromlist(piece.numbers)
            variables.fromlist(piece.columns)
            self.labels += piece.labels
        self.kinds, self.begins_line = kinds, np.frombuffer(begins_line, bool)
        self.numbers, self.columns = np.asarray(numbers), np.asarray(variables)

    def are(self, kinds: str) -> np.ndarray:
        return among(np.frombuffer(self.kinds, np.uint8), kinds)

    def position(self, token: int) -> int:
        """Return where a token starts in the text. Only messages need it, so it is not kept."""
        span = bisect.bisect_right(self._firsts, token) - 1
        (start, stop), skipped = self._spans[span], token - self._firsts[span]
        part = self._text[start:stop]
        starts = [match.start() for match in _TOKEN.finditer(part)]
        # A signed number is one token only where all stand apart.
        if b"m" in self.kinds[self._firsts[span] : token]:
            starts = [match.start() for match in re.finditer(r"\S+", part)]
        return start + starts[skipped]

    def _any_piece(self, part: str) -> _Piece:
        kinds, starts, words = [], [], defaultdict(list)
        for match in _TOKEN.finditer(part):
            kind = str(match.lastgroup)
            word = match[kind]
            if kind in ("sign", "v"):
                kind = self._keywords.get(word.lower(), kind)
            kinds.append(kind)
            starts.append(match.start())
            words[kind].append(word)
        return _Piece(
            np.frombuffer("".join(kinds).encode(), np.uint8),
            _after_line_feed(_codes(part), np.array(starts, np.int64)),
            list(map(float, words["n"])),
            words["L"],
            list(map(self._columns.__getitem__, words["v"])),
        )

    def _spaced_piece(self, part: str) -> _Piece | None:
        """The same, several times as fast, if spaces part all tokens, as programs write them."""
        if not part.isascii() and _ODD_CHARACTER.search(part):
            return None
        codes = _codes(part)
        edges = np.flatnonzero(np.diff(codes <= ord(" "), prepend=True))
        starts, stops, words = edges[::2], edges[1::2], part.split()
        if len(words) != starts.size:
            return None
        kinds = self._likely_kinds(words, codes, starts, stops)
        numbers, labels, names = (
            list(itertools.compress(words, among(kinds, each).tobytes()))
            for each in ("nm", "L", "v")
        )
        try:
            values = list(map(float, numbers))
        except ValueError:
            return None
        if "_" in "".join(numbers) or not _ALL_LABELS.fullmatch(" ".join([*labels, ""])):
            return None
        known = len(self._columns)
        columns = list(map(self._columns.__getitem__, names))
        new = list(itertools.islice(reversed(self._columns), len(self._columns) - known))
        if not _ALL_NAMES.fullmatch(" ".join([*new, ""])):
            for name in new:
                del self._columns[name]
            return None
        labels = [label[:-1] for label in labels]
        return _Piece(kinds, _after_line_feed(codes, starts), values, labels, columns)

    def _likely_kinds(
        self, words: list[str], codes: np.ndarray, starts: Indices, stops: Indices
    ) -> np.ndarray:
        """Judge each word by its ends. One that is several tokens will fail its kind's check."""
        first, second, lengths = codes[starts], codes[starts + 1], stops - starts
        is_digit, has_digit_next = _are_digits(first), _are_digits(second)
        is_sign = among(first, "+-")
        kinds = np.full(starts.size, ord("v"), np.uint8)
        kinds[is_digit | ((first == ord(".")) & has_digit_next)] = ord("n")
        kinds[is_sign & (has_digit_next | (second == ord(".")))] = ord("m")
        is_short = (lengths == 1) | ((lengths == 2) & (second == ord("=")) & among(first, "<>"))
        kinds = np.where(is_short & among(first, "+-<>="), first, kinds)
        may_be_keyword = among(first, "+-=") | (among(first, "iIfF") & np.isin(lengths, (3, 4, 8)))
        doubtful = np.flatnonzero(may_be_keyword & (kinds == ord("v"))).tolist()
        kinds[doubtful] = [ord(self._keywords.get(words[k].lower(), "v")) for k in doubtful]
        kinds[codes[stops - 1] == ord(":")] = ord("L")
        return kinds


def _spans(text: str, section: Section) -> Iterator[tuple[int, int]]:
    start = section.start
    while start < section.stop:
        cut = _PLACE_TO_CUT.search(text, start + CHARACTERS_AT_ONCE, section.stop)
        stop = cut.start() if cut else section.stop
        yield start, stop
        start = stop
