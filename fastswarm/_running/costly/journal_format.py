"""The journal's format: JSON Lines, with a header first. docs/costly-functions.md describes it."""

import array
import codecs
import collections
import dataclasses
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._compile.outcome import Size, Split
from ..._version import __version__
from ...problems._base import BaseProblem
from ..point_function import Shape
from .run_log import Entry, Leg, RunLog

FORMAT, VERSION = "fastswarm journal", 1
_OPENING = b'{"format":"fastswarm journal"'
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class Header(NamedTuple):
    seed: int
    lower: list[float]
    upper: list[float]
    integrality: list[bool]
    maximize: Any
    names: list[str]
    variables: list[dict[str, Any]] | None  # If they were given as a dict.

    @classmethod
    def of(cls, problem: BaseProblem, seed: int, variables: Any) -> "Header":
        box = problem.lower.tolist(), problem.upper.tolist(), problem.integrality.tolist()
        maximize = np.array(problem.maximize).tolist()
        return cls(seed, *box, maximize, list(problem.names), variables)


class Functions(NamedTuple):
    """What gave the values."""

    digest: str | None
    shape: Shape


@dataclasses.dataclass
class Contents:
    header: Header | None = None
    functions: Functions | None = None
    logs: dict[int, RunLog] = dataclasses.field(
        default_factory=lambda: collections.defaultdict(RunLog)
    )
    length: int = 0  # In bytes, without a last line that was cut off.
    params: dict[bytes, dict[str, Any]] | None = None  # Of each x, if they were wanted.


def _spelled(values: Sequence[float]) -> list[Any]:
    """JSON has neither NaN nor infinity."""
    return [v if math.isfinite(v) else None if math.isnan(v) else str(v) for v in values]


def _numbers(given: Any) -> list[float]:
    items = given if type(given) is list else [given]
    return [math.nan if item is None else float(item) for item in items]


def header_line(header: Header) -> str:
    versions = {"format": FORMAT, "version": VERSION, "fastswarm": __version__}
    return _encode(versions | {k: v for k, v in header._asdict().items() if v is not None})


def functions_line(functions: Functions) -> str:
    return _encode({"event": "functions", "digest": functions.digest} | functions.shape._asdict())


def leg_line(run: int, leg: Leg) -> str:
    return _encode({"event": "leg", "run": run} | leg._asdict())


def gradient_line(run: int, x: bytes, gradient: list[float]) -> str:
    point = array.array("d", x).tolist()
    return _encode({"event": "gradient", "run": run, "x": point, "jac": _spelled(gradient)})


def entry_line(run: int, number: int | None, entry: Entry, params: Any = None) -> str:
    x = array.array("d", entry.x).tolist()
    line: dict[str, Any] = {"event": "evaluation", "run": run, "number": number, "x": x}
    if params is not None:
        line["params"] = params
    if entry.error is None:
        values, (n_objectives, n_ineq, n_eq) = _spelled(entry.values), entry.counts
        line["fun"] = values[0] if n_objectives == 1 else values[:n_objectives]
        if n_ineq:
            line["ineq"] = values[n_objectives : n_objectives + n_ineq]
        if n_eq:
            line["eq"] = values[-n_eq:]
    else:
        line["error"] = entry.error
    if entry.seconds is not None:
        line["seconds"] = round(entry.seconds, 6)
    return _encode(line)


def _read_header(path: Path, line: bytes) -> Header:
    try:
        fields = json.loads(line)
        version = int(fields["version"]) if fields["format"] == FORMAT else None
    except (ValueError, TypeError, KeyError, RecursionError):
        version = None
    if version is None:
        raise ValueError(f"{path} is not a fastswarm journal in UTF-8, and is left as it is")
    if version > VERSION:
        raise ValueError(
            f"{path} is a journal of format {version}, which is newer than this fastswarm "
            f"({__version__}) reads: upgrade it. The file is left as it is."
        )
    try:
        header = Header._make(({"variables": None} | fields)[name] for name in Header._fields)
        sizes = {len(each) for each in (*header[1:4], header.names)}
        if not all(isinstance(each["name"], str) for each in header.variables or ()):
            raise TypeError
    except (TypeError, KeyError):
        sizes = set()
    if len(sizes) != 1 or 0 in sizes or type(header.seed) is not int:
        raise _damaged(path, 1)
    return header


def _damaged(path: Path, number: int) -> ValueError:
    remedy = "mend that line" + ", or delete it" * (number > 1)
    return ValueError(f"{path} is damaged at line {number:,}. It is left as it is: {remedy}")


def _read_entry(fields: dict[str, Any], x: bytes) -> Entry:
    seconds = fields.get("seconds")
    seconds = None if seconds is None else float(seconds)
    if "error" in fields:
        return Entry(x, [], (), seconds, str(fields["error"]))
    fun = _numbers(fields["fun"])
    ineq = _numbers(fields["ineq"]) if "ineq" in fields else []
    eq = _numbers(fields["eq"]) if "eq" in fields else []
    return Entry(x, fun + ineq + eq, (len(fun), len(ineq), len(eq)), seconds)


def _read_size(given: Any) -> Size:
    return Split(*map(int, given)) if isinstance(given, list) else int(given)


def _read_functions(fields: dict[str, Any]) -> Functions:
    counts = tuple(Split(*map(int, fields["counts"])))
    return Functions(fields["digest"], Shape(tuple(map(_read_size, fields["sizes"])), counts))


def _read_event(contents: Contents, dim: int, fields: dict[str, Any]) -> None:
    """Raise if the fields make no sense. An event that a later release may add is passed over."""
    event, functions = fields["event"], contents.functions
    if event == "functions":
        contents.functions = _read_functions(fields)
    elif event == "leg":
        contents.logs[int(fields["run"])].leg = Leg(int(fields["first"]), int(fields["told"]))
    elif event in ("evaluation", "gradient"):
        x, log = array.array("d", fields["x"]), contents.logs[int(fields["run"])]
        if len(x) != dim or (event == "gradient" and len(fields["jac"]) != dim):
            raise ValueError("it has the wrong number of variables")
        if event == "gradient":
            log.gradients[x.tobytes()] = _numbers(fields["jac"])
            return
        entry = _read_entry(fields, x.tobytes())
        if not (functions and functions.shape.counts == entry.counts) and entry.has_values:
            raise ValueError("it has the wrong number of values")
        if contents.params is not None:
            contents.params[entry.x] = dict(fields.get("params", ()))
        if fields["number"] is None:
            log.told.append(entry)
        else:
            log.asked[int(fields["number"])] = entry
    elif not re.fullmatch("[a-z_]+", event):
        raise ValueError("no release names an event so")


def _is_whole(line: bytes) -> bool:
    """A line with more after its object is damaged, and was not cut off."""
    try:
        return isinstance(json.JSONDecoder().raw_decode(line.decode().lstrip())[0], dict)
    except (ValueError, RecursionError):
        return False


def check_opening(path: Path, opening: bytes) -> None:
    """Refuse another kind of file by its first bytes, however large it is."""
    if opening.removeprefix(codecs.BOM_UTF8).lstrip()[:1] not in (b"{", b""):
        _read_header(path, b"")


def read_contents(path: Path, content: bytes, keeps_params: bool) -> Contents:
    """Read a journal. A last line that a crash has cut off is left out."""
    start = len(codecs.BOM_UTF8) if content.startswith(codecs.BOM_UTF8) else 0
    lines = _LONE_RETURN.sub(b"\n", content[start:].rstrip(b"\0 \t\r\n")).split(b"\n")
    is_ours = len(lines) > 1 or _OPENING.startswith(lines[0][: len(_OPENING)])
    if is_ours and not _is_whole(lines[-1]):
        lines.pop()
    if not lines:
        return Contents()
    header = _read_header(path, lines[0])
    contents = Contents(header, length=start + sum(map(len, lines)) + len(lines) - 1)
    contents.params = {} if keeps_params and header.variables else None
    decode, dim = json.JSONDecoder().decode, len(header.lower)
    for number, line in enumerate(lines[1:], 2):
        try:
            if line.strip():
                _read_event(contents, dim, decode(line.decode()))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            raise _damaged(path, number) from None
    return contents
