"""Reading MPS format, free or fixed."""

import math
import re
from array import array
from collections.abc import Callable

from .draft import INFINITE, Draft, second_bound
from .text import NUMBER, ModelFileError, lines_of, unsupported

_UNSUPPORTED = {
    "QUADOBJ": "a quadratic objective",
    "QMATRIX": "a quadratic objective",
    "QSECTION": "a quadratic objective or constraint",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "SOS": "special ordered sets (SOS)",
    "SETS": "special ordered sets (SOS)",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "LAZYCONS": "lazy constraints",
    **dict.fromkeys(["USERCUTS", "MODELCUTS", "DELAYEDROWS"], "cuts or delayed rows"),
    **dict.fromkeys(["PWLOBJ", "PWLNAM", "PWLCON"], "piecewise linear functions"),
}
_UNSUPPORTED_BOUNDS = {"SC": "semi-continuous variables", "SI": "semi-integer variables"}
_SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_WITH_ARGUMENT = {"OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_KEYWORDS = _SECTIONS | set(_UNSUPPORTED)
_TABLES = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
# The lower and upper bound that each type sets: a number, the line's value, or nothing.
_GIVEN = math.nan
_BOUNDS: dict[str, tuple[float | None, float | None]] = {
    "LO": (_GIVEN, None),
    "LI": (_GIVEN, None),
    "UP": (None, _GIVEN),
    "UI": (None, _GIVEN),
    "FX": (_GIVEN, _GIVEN),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (None, None),
}
_FINITE = re.compile(rf"[-+]?{NUMBER}".replace("eE", "eEdD"))
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
# A remark may take the place of the third or fifth field, and a card's number comes after them all.
_FIXED_FIELDS = re.compile(
    r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})(?: {11}.{0,8})? *"
    r"| (..) (.{8})  (?:(.{8})  (.{12})   )?\$.*"
)
_END = re.compile(r"\n[^\S\n]*+ENDATA[^\S\n]*+$", re.IGNORECASE | re.MULTILINE)
_HINTS_OF_A_MAXIMUM = {
    "*SENSE:MAX": "this is only a comment: without OBJSENSE MAX, this minimises",  # From PuLP.
    "*<META ORIGSENSE='MAX'": (
        "origsense='MAX' is only a comment, so this minimises. lp_solve writes a maximum with its "
        "costs negated: the best point is then the same, and its value has the opposite sign"
    ),
}


def starts_mps(line: str) -> bool:
    return line.split()[0].upper() in {"NAME", "OBJSENSE", "OBJNAME", "ROWS"}


def read_mps(text: str) -> Draft:
    """Read fields between spaces or else in fixed columns, where names may hold spaces."""
    if not (_END.search(text, max(len(text) - 1000, 0)) or _END.search(text)):
        raise ModelFileError("the file is cut off: its last line should be ENDATA")
    errors = []
    for is_fixed in (False, True):
        try:
            return _Reader(is_fixed).read(text)
        except ModelFileError as error:
            errors.append(error.with_traceback(None))  # Or it would keep all that was read.
    raise max(errors, key=lambda error: error.line)


def _fixed_fields(line: str) -> list[str]:
    match = _FIXED_FIELDS.fullmatch(line.ljust(61))
    return list(filter(None, map(str.strip, match.groups("")))) if match else line.split()


class _Reader:
    def __init__(self, is_fixed: bool) -> None:
        self.is_fixed = is_fixed
        self.draft = Draft()
        self.line = 0
        self.sense = ""
        self.hint: tuple[str, int] | None = None
        self.objective: str | None = None
        self.rows: dict[str, int] = {}
        self.column_name, self.column = "", -1
        self.between_markers = False
        self.labels: dict[str, str] = {}

    def read(self, text: str) -> Draft:
        section, take = "", self._handler("")
        for self.line, line in enumerate(lines_of(text), 1):
            fields = line.split()
            # An indented star may begin a name, as in "*RHS*".
            if not fields or line[0] == "*" or fields[0] == "*":
                if fields and not section:
                    self._comment(line)
                continue
            word = fields[0].upper()
            if word in _KEYWORDS and self._is_header(line, fields, section):
                if section != "ENDATA" or word in _UNSUPPORTED:
                    section, take = word, self._handler(word)
                    if word in ("OBJSENSE", "OBJNAME") and len(fields) > 1:
                        take(fields[1:])
                continue
            if len(fields) == 1 and section in _TABLES:
                raise self._error(f"unknown section or incomplete line {fields[0][:40]!r}")
            if self.is_fixed:
                fields = _fixed_fields(line)
                if section == "COLUMNS" and self.column_name and line[:14].isspace():
                    fields.insert(0, self.column_name)  # A blank name repeats the one above.
            take(self._without_remark(fields) if "$" in line else fields)
        return self._finished()

    def _is_header(self, line: str, fields: list[str], section: str) -> bool:
        word, takes_more = fields[0].upper(), not line[0].isspace() or section in ("", "NAME")
        return (
            len(fields) == 1
            or (takes_more and word in _WITH_ARGUMENT)
            or (word == "NAME" and not self.rows)
        )

    def _handler(self, section: str) -> Callable[[list[str]], None]:
        def refuse(fields: list[str]) -> None:
            if section in _UNSUPPORTED:
                raise unsupported(_UNSUPPORTED[section], self.line)
            raise self._error(f"expected a section such as ROWS, not {' '.join(fields)[:40]!r}")

        handlers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._sense,
            "OBJNAME": lambda fields: setattr(self, "objective", fields[0]),
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": lambda fields: self._side("RHS", self.draft.limits, fields),
            "RANGES": lambda fields: self._side("RANGES", self.draft.ranges, fields),
            "BOUNDS": self._bound,
            "ENDATA": lambda fields: self._note("rest", "the text after ENDATA is ignored"),
        }
        return handlers.get(section, refuse)

    def _comment(self, line: str) -> None:
        for start, message in _HINTS_OF_A_MAXIMUM.items():
            if line.upper().startswith(start):
                self.hint = message, self.line

    def _without_remark(self, fields: list[str]) -> list[str]:
        """From the third field on, a dollar sign that starts no name starts a comment."""
        for k, text in enumerate(fields[2:], 2):
            if text[0] == "$" and text not in self.rows and text not in self.draft.columns:
                return fields[:k]
        return fields

    def _sense(self, fields: list[str]) -> None:
        if not re.fullmatch(r"(MAX|MIN)(IMI[SZ]E|IMUM)?", " ".join(fields).upper()):
            raise self._error(f"OBJSENSE must be MAX or MIN, not {' '.join(fields)!r}")
        self.sense = fields[0][:3].upper()

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise self._error("a line of ROWS must hold a type (N, L, G or E) and a name")
        kind, name = fields[0].upper(), fields[1]
        if name in self.rows:
            raise self._error(f"row {name!r} is declared twice")
        if kind == "N" and self.objective is None:
            self.objective = name
        elif kind == "N" and name != self.objective:
            self._note("N", f"N rows other than the objective, such as {name!r}, are ignored")
        self.rows[name] = self.draft.add_row(name, kind)

    def _column(self, fields: list[str]) -> None:
        count, draft = len(fields), self.draft
        if count > 2 and fields[-2][0] == "'" and fields[-2].upper() == "'MARKER'":
            self._marker(fields[-1])
            return
        if count < 3 or not count % 2:
            raise self._error("expected a name, then pairs of a row and a number")
        if fields[0] != self.column_name:
            self.column_name = name = fields[0]
            if name in draft.columns:
                self._note(
                    "apart", f"variables that appear again later, such as {name!r}, are merged"
                )
            self.column = draft.columns.setdefault(name, len(draft.columns))
        if self.between_markers:
            draft.integers.append(self.column)
        for k in range(1, count, 2):
            draft.entry_rows.append(self._row_named(fields[k]))
            draft.entry_columns.append(self.column)
            draft.entries.append(self._number(fields[k + 1], False))

    def _marker(self, marker: str) -> None:
        if marker.upper() in ("'SOSORG'", "'SOSEND'"):
            raise unsupported(_UNSUPPORTED["SOS"], self.line)
        if marker.upper() != ("'INTEND'" if self.between_markers else "'INTORG'"):
            raise self._error(f"marker {marker} is unknown or out of turn")
        self.between_markers = not self.between_markers

    def _side(self, section: str, values: "array[float]", fields: list[str]) -> None:
        if len(fields) < 2:
            raise self._error("expected a name, then pairs of a row and a number")
        if len(fields) % 2:
            self._label(section, fields[0])
        for k in range(len(fields) % 2, len(fields), 2):
            row, value = self._row_named(fields[k]), self._number(fields[k + 1], True)
            if section == "RANGES" and self.draft.kinds[row] == "N":
                raise self._error("an N row cannot have a range")
            if math.isnan(values[row]):
                values[row] = value
            elif values[row] != value:
                self._note(f"second {section}", f"a row's second value in {section} is ignored")

    def _bound(self, fields: list[str]) -> None:
        if len(fields) < 2:
            raise self._error("a line of BOUNDS must hold a type, a label, a variable and a value")
        kind, rest, draft = fields[0].upper(), fields[1:], self.draft
        if kind not in _BOUNDS:
            if kind in _UNSUPPORTED_BOUNDS:
                raise unsupported(_UNSUPPORTED_BOUNDS[kind], self.line)
            raise self._error(f"unknown type of bound {fields[0]!r}")
        value, (low, high) = 0.0, _BOUNDS[kind]
        if low is _GIVEN or high is _GIVEN or len(rest) == 3:
            value = self._number(rest.pop(), True)
        elif len(rest) == 2 and rest[1] not in draft.columns and _FINITE.fullmatch(rest[1]):
            rest.pop()
        if len(rest) not in (1, 2):
            raise self._error("a line of BOUNDS must hold a type, a label, a variable and a value")
        if (column := draft.columns.get(rest[-1])) is None:
            raise self._error(f"variable {rest[-1]!r} has a bound but is not in COLUMNS")
        if len(rest) == 2:
            self._label("BOUNDS", rest[0])
        if kind in ("LI", "UI", "BV"):
            (draft.binaries if kind == "BV" else draft.integers).append(column)
        if not draft.set_bounds(
            column, value if low is _GIVEN else low, value if high is _GIVEN else high
        ):
            self._note("bound", second_bound(rest[-1]))

    def _row_named(self, name: str) -> int:
        try:
            return self.rows[name]
        except KeyError:
            raise self._error(f"row {name!r} is not declared in ROWS") from None

    def _number(self, text: str, may_be_infinite: bool) -> float:
        try:  # The quick way, but for what Python alone takes for a number: "nan" and "1_000".
            if -INFINITE < (value := float(text)) < INFINITE and "_" not in text:
                return value
        except ValueError:
            pass
        if _FINITE.fullmatch(text) or _INFINITE.fullmatch(text):
            value = float(text.lower().replace("d", "e"))
            if may_be_infinite or math.isfinite(value):
                return value
        raise self._error(f"{text[:40]!r} is not a number; write numbers as in -1234.5 or 1.2e3")

    def _label(self, section: str, label: str) -> None:
        if (first := self.labels.setdefault(section, label)) != label:
            self._note(section, f"{section} has the sets {first!r} and {label!r}, which are merged")

    def _note(self, topic: str, message: str) -> None:
        self.draft.note(topic, message, self.line)

    def _error(self, message: str) -> ModelFileError:
        return ModelFileError(message, self.line)

    def _finished(self) -> Draft:
        draft = self.draft
        if self.objective is not None:
            draft.objective = self.rows.get(self.objective, -1)
            if draft.objective < 0 or draft.kinds[draft.objective] != "N":
                raise self._error(f"OBJNAME names {self.objective!r}, which is not an N row")
        if self.hint and not self.sense:
            draft.note("sense", *self.hint)
        draft.maximize, draft.is_mps = self.sense == "MAX", True
        return draft
