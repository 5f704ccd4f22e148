"""Cutting a file in CPLEX LP format into sections, whose keywords may also be variables' names."""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

from .text import ModelFileError

LETTER = r"[^\s\-+*^<>=:;\[\]\u2212\u2013]"
_HEADERS = {
    "max": r"max(imi[sz]e|imum)?",
    "min": r"min(imi[sz]e|imum)?",
    "st": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "general constraints": r"general\s+constr(aint)?s?|gencons",
    "general": r"generals?|gen|integers?",
    "binary": r"binary|binaries|bin",
    "semi-continuous variables": r"semi-continuous|semis?",
    "special ordered sets (SOS)": r"sos",
    "lazy constraints": r"lazy\s+constraints",
    "user cuts": r"user\s+cuts",
    "piecewise linear functions": r"pwlobj|pwl",
    "end": r"end",
}
# A keyword that goes on with a colon, a comparison or "free" is the name of a row or variable.
_HEADER = re.compile(
    r"\n(?P<indent>[^\S\n]*+)(?=[a-z])(?:"
    + "|".join(f"(?P<_{k}>{pattern})" for k, pattern in enumerate(_HEADERS.values()))
    + r")(?!\S)(?![^\S\n]*+([:<>=]|free\b))",
    re.IGNORECASE,
)
_KINDS = list(_HEADERS)
_BLOCK_COMMENT = re.compile(r"^[^\S\n]*+/\*.*?(\*/|\Z)", re.DOTALL | re.MULTILINE)
_SIGN = re.compile(r"[^\S\n]*[-+]")
_INDENTED = re.compile(r"\s*\n[^\S\n]+\S")


class Section(NamedTuple):
    kind: str
    keyword: str  # As it is spelled.
    start: int
    stop: int


def starts_lp(line: str) -> bool:
    return bool(_HEADER.match("\n" + line) or line.lstrip().startswith("/*"))


def without_comments(text: str) -> str:
    """Every line keeps its place, and each, the first too, comes after a line feed."""
    if "/*" in text:
        text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    return "".join(["\n", *re.split(r"\\.*", text)])


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position)


def find_sections(text: str) -> list[Section]:
    """Return the sections of a text that has no comments. The last is the one after End."""
    headers = list(_HEADER.finditer(text))
    if not headers or text[: headers[0].start()].strip():
        first = len(text) - len(text.lstrip())
        raise ModelFileError(
            "expected Minimize or Maximize, as in CPLEX LP format", line_at(text, first)
        )
    first_use = _first_uses(text, {header.end("indent") for header in headers})
    sections: list[Section] = []
    for header in headers:
        keyword = header[0].strip()
        found = Section(_KINDS[int(str(header.lastgroup)[1:])], keyword, header.end(), len(text))
        if sections:
            is_last = found.kind == "end" and header is headers[-1]
            clashes = not is_last and first_use(keyword) < header.start()
            if clashes and (header["indent"] or _is_variable(text, found, sections)):
                continue
            sections[-1] = sections[-1]._replace(stop=header.start())
        sections.append(found)
        if found.kind == "end":
            return sections
    raise ModelFileError("the file is cut off: its last line should be End")


def _first_uses(text: str, headers: set[int]) -> Callable[[str], int]:
    """Return a function that finds where a word first stands as a variable."""

    @functools.cache
    def first_use(word: str) -> int:
        name = re.escape(word)  # It comes first in the pattern, which makes the search quick.
        uses = re.finditer(rf"{name}(?<!(?![0-9]){LETTER}{name})(?!{LETTER}|\[|\s*:)", text)
        return next((use.start() for use in uses if use.start() not in headers), len(text))

    return first_use


def _is_variable(text: str, found: Section, sections: list[Section]) -> bool:
    """Decide on a variable's name that begins a line, unindented, as its keyword would."""
    current = sections[-1]
    if current.kind not in ("general", "binary"):
        return current.kind == "st" and bool(_SIGN.match(text, found.start))
    if found.kind in (current.kind, "max", "min", "st", "end"):
        return True
    # A writer spells all its keywords alike, and indents either all else or little.
    is_spelled_alike = found.keyword[0].isupper() == current.keyword[0].isupper()
    if is_spelled_alike != bool(_INDENTED.match(text, sections[0].start)):
        raise ModelFileError(
            f"{found.keyword!r} is both a keyword and the name of a variable: rename the variable, "
            "or indent it here",
            line_at(text, found.start),
        )
    return not is_spelled_alike
