"""A report as plain text."""

import textwrap
from collections.abc import Sequence

from ..._common.text import printable
from .document import Document, Marked, Table

MAX_ROWS = 30
_HEADING_WIDTH = 24


def render_text(document: Document) -> str:
    blocks = [printable(f"{document.title}: {document.summary}")]
    blocks += [printable(f"Warning: {warning}") for warning in document.warnings]
    has_marks = False
    for section in document.sections:
        if tables := [table for table in section.tables if table.brief and not section.folded]:
            title = printable(section.title)
            summary = textwrap.wrap(printable(section.summary), 100)
            blocks.append("\n".join([title, "=" * len(title), *summary]))
            blocks += map(_render_table, tables)
            has_marks |= any(_has_mark(each) for one in tables for row in one.rows for each in row)
    if has_marks:
        blocks.append(
            "+, = and - mark a setting that is better than, not distinguishable from or worse than "
            "the control\nor, where none is named, the first row, by a rank test at 5%."
        )
    if folded := sum(section.folded for section in document.sections):
        blocks.append(
            f"The HTML page also has tables and charts for each of the {folded:,} problems."
        )
    return "\n\n".join(blocks)


def _render_table(table: Table) -> str:
    shown = table.rows[:MAX_ROWS]
    marked = {index for row in shown for index, each in enumerate(row) if _has_mark(each)}

    def spell(row: Sequence[str | Marked]) -> list[str]:
        """Line up figures, whether or not a mark follows them."""
        return [
            printable(str(each)) + "  " * (index in marked and not _has_mark(each))
            for index, each in enumerate(row)
        ]

    body = [spell(row) for row in [*shown, *filter(None, [table.footer])]]
    head = [spell(row) for row in _header_lines(table.header)]
    widths = [max(map(len, column)) for column in zip(*head, *body, strict=True)]
    lines = [
        "  ".join(
            text.ljust(width) if index < table.text_columns else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in [*head, ["-" * width for width in widths], *body]
    ]
    if len(table.rows) > MAX_ROWS:
        more = f"... and {len(table.rows) - MAX_ROWS:,} more in the HTML page"
        lines.insert(len(head) + 1 + MAX_ROWS, more)
    return "\n".join([printable(table.title), *lines])


def _header_lines(header: list[str]) -> list[Sequence[str]]:
    """Break long headings, which are the names of settings, between their words."""
    wrap = textwrap.TextWrapper(_HEADING_WIDTH, break_long_words=False, break_on_hyphens=False).wrap
    columns = [wrap(printable(text)) for text in header]
    height = max(map(len, columns))
    return list(zip(*([""] * (height - len(lines)) + lines for lines in columns), strict=True))


def _has_mark(entry: str | Marked) -> bool:
    return isinstance(entry, Marked) and bool(entry.mark)
