"""Reading a linear program from a file in MPS or LP format.

HiGHS's reader is not used, as it misreads without a word. It takes a mistyped number for 0, drops
a third entry on a line or a constant on a constraint's left, and reads "inflow" as infinity times
"low". A check of the text that prevents this is already a reader.
"""

import os
import re
import warnings
from pathlib import Path

from .._linear import LinearProgram
from .draft import Draft
from .lp import read_cplex_lp
from .lp_sections import starts_lp, without_comments
from .mps import read_mps, starts_mps
from .text import ModelFileError, lines_of, read_text

# Its objective, which ends in a semicolon, may come after comments.
_LP_SOLVE = re.compile(
    r"(?>(?:\s+|//.*|/\*(?s:.*?)\*/)*)(?:(?:max|min)\w*\s*:[^;]*+;|[-+\w \t.]*;\s[^;]*[<>=])",
    re.IGNORECASE,
)


def read_lp(path: str | os.PathLike[str]) -> LinearProgram:
    """Read a model in MPS format (free or fixed) or CPLEX LP format, gzipped or not.

    `>=` rows are negated into `A_ub`, and a ranged row becomes two. A faulty file, or a feature
    that a `LinearProgram` cannot hold, raises `ValueError` with the line. Where the text leaves
    room for doubt, a `UserWarning` says how it was read.
    """
    file = Path(path)
    if not file.exists():
        raise FileNotFoundError(f"{file}: there is no such model file")
    try:
        draft = _read(file)
        program = draft.program()
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    for message in draft.notes.values():
        warnings.warn(f"{file}: {message}", stacklevel=2)
    return program


def _read(file: Path) -> Draft:
    text = read_text(file)
    looks_like_lp_solve = _LP_SOLVE.match(text) is not None
    try:
        if _is_mps(text):
            return read_mps(text)
        text = without_comments(text)  # Under the same name, so that only one copy is kept.
        return read_cplex_lp(text)
    except ModelFileError:
        if looks_like_lp_solve:
            raise ModelFileError(
                "this is lp_solve's own LP dialect, not CPLEX LP format; convert it with "
                "lp_solve model.lp -wfmps model.mps"
            ) from None
        raise


def _is_mps(text: str) -> bool:
    """Tell the format by the first line that is no comment, since extensions are unreliable."""
    for number, line in enumerate(lines_of(text), 1):
        if not line.strip() or line.lstrip()[0] in "*\\":
            continue
        if starts_mps(line) or starts_lp(line):
            return starts_mps(line)
        raise ModelFileError(
            "this is not a model in MPS or LP format, which starts with NAME, ROWS, "
            f"Minimize or Maximize, not {line.strip()[:40]!r}",
            number,
        )
    raise ModelFileError("the file is empty but for comments")
