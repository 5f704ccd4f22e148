"""A report's tables for LaTeX. They need only booktabs, and with graphicx shrink to the line."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ..._common.text import printable
from .document import Document, Marked, Table
from .labels import file_names

_FIRST_LINE = "% Written by fastswarm report, which replaces this file.\n"
_ROWS_ON_A_PAGE = 40
_LONGEST_HEADING = 24
_LONGEST_CELL = 45  # Longer text is set as a paragraph.
_SYMBOLS = {
    **{each: rf"\{each}" for each in "#$%&_{}"},
    **{each: f"{{{each}}}" for each in "[]*"},  # After a row's end these would be its arguments.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\u00df": r"\ss{}",
    "\u00f8": r"\o{}",
    "\u00d8": r"\O{}",
    "\u00e6": r"\ae{}",
    "\u0142": r"\l{}",
    "\u0141": r"\L{}",
    "\u00b0": r"\textdegree{}",
    "\u00b1": r"$\pm$",
    "\u00d7": r"$\times$",
    "\u2013": r"\textendash{}",
    "\u2014": r"\textemdash{}",
    "\u2019": "'",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# The Greek letters that TeX has. The others look like Latin ones.
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SYMBOLS |= {
    unicodedata.lookup(f"GREEK {case} LETTER {name.replace('ambda', 'amda')}"): f"$\\{name}$"
    for case, names in (("SMALL", _SMALL_GREEK), ("CAPITAL", _CAPITAL_GREEK))
    for name in names.split()
}


def escape(text: str) -> str:
    """Return ASCII that pdfLaTeX prints as `text`. What its fonts lack is given as a code point."""
    letters = "".join(map(_letter, unicodedata.normalize("NFKC", printable(text))))
    return re.sub(r"([-',])(?=\1)", r"\1{}", letters)  # Two of these would merge into one sign.


def _letter(letter: str) -> str:
    if letter in _SYMBOLS or letter.isascii():
        return _SYMBOLS.get(letter, letter)
    parts = unicodedata.normalize("NFD", letter)
    base, accent = parts[0], parts[1:]
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return rf"\{_ACCENTS[accent]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def write_latex(document: Document, folder: Path) -> None:
    """Write each table as a file to input, and `tables.tex`, which shows them all."""
    tables = [(section, table) for section in document.sections for table in section.tables]
    stems = (f"{section.title} {table.title.partition(':')[0]}" for section, table in tables)
    names = file_names(["tables", *(stem.lower().replace("igd+", "igd plus") for stem in stems)])
    files = {
        section.subfolder + name: render_table(table, f"{section.title}. {table.title}.", name)
        for name, (section, table) in zip(names[1:], tables, strict=True)
    }
    files["tables"] = _main_file(list(files))
    paths = {folder / f"{name}.tex": text for name, text in files.items()}
    for path in paths:
        if path.exists() and not path.read_bytes().startswith(_FIRST_LINE.strip().encode()):
            raise FileExistsError(f"cannot write {path}: it is not a table of an earlier report")
    for path, text in paths.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(_FIRST_LINE + text, encoding="ascii")


def _main_file(names: list[str]) -> str:
    lines = [r"\documentclass{article}", r"\usepackage{booktabs,graphicx}"]
    lines += [r"\addtolength{\textwidth}{4cm}", r"\addtolength{\oddsidemargin}{-2cm}"]
    lines += [r"\begin{document}", "Tables of a fastswarm report."]
    for index, name in enumerate(names, 1):
        # LaTeX keeps only a few dozen tables waiting for a page.
        lines += [rf"\input{{{name}.tex}}", *[r"\clearpage"] * (index % 6 == 0)]
    return "\n".join([*lines, r"\end{document}", ""])


def render_table(table: Table, caption: str, label: str) -> str:
    """Return one float, or several for a table that is longer than a page."""
    starts = range(0, max(len(table.rows), 1), _ROWS_ON_A_PAGE)
    floats = []
    for start in starts:
        text = f"{caption} Continued." if start else f"{caption} {table.note}".strip()
        lines = [r"\begin{table}[htbp]", r"\centering", r"\belowcaptionskip=1ex"]
        lines += [rf"\caption{{{escape(text)}}}"]
        lines += [rf"\label{{tab:{label}}}"] * (start == 0)
        lines += [r"\footnotesize", r"\providecommand{\resizebox}[3]{#3}"]
        lines += [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
        lines += [rf"\begin{{tabular}}{{{_columns(table)}}}", r"\toprule"]
        lines += [_row(list(map(_heading, table.header))), r"\midrule"]
        lines += [
            _row([_entry(each, index >= table.text_columns) for index, each in enumerate(row)])
            for row in table.rows[start : start + _ROWS_ON_A_PAGE]
        ]
        if table.footer and start == starts[-1]:
            lines += [r"\midrule", _row(list(map(escape, table.footer)))]
        floats.append("\n".join([*lines, r"\bottomrule", r"\end{tabular}}", r"\end{table}", ""]))
    return "\\clearpage\n".join(floats)


def _columns(table: Table) -> str:
    names = (
        "p{7cm}" if any(len(str(row[index])) > _LONGEST_CELL for row in table.rows) else "l"
        for index in range(table.text_columns)
    )
    return "".join(names) + "r" * (len(table.header) - table.text_columns)


def _row(entries: Sequence[str]) -> str:
    return " & ".join(entries) + r" \\"


def _heading(text: str) -> str:
    if len(text) <= _LONGEST_HEADING or " " not in text.strip():
        return escape(text)
    return r"\shortstack[r]{" + r"\\".join(map(escape, text.split())) + "}"


def _entry(entry: str | Marked, is_figure: bool) -> str:
    text, mark, is_best = Marked(entry) if isinstance(entry, str) else entry
    text = escape(text)
    if is_figure:
        text = re.sub(r"^-(?=\d)", "$-$", re.sub(r"\binf\b", r"$\\infty$", text))
    return (rf"\textbf{{{text}}}" if is_best else text) + f" ${mark}$" * bool(mark)
