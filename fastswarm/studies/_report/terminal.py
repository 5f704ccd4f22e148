"""A report as plain text."""

import textwrap

from ..._common.text import printable
from .document import Document, Table

MAX_ROWS = 30


def render_text(document: Document) -> str:
    blocks = [printable(f"{document.title}: {document.summary}")]
    blocks += [printable(f"Warning: {warning}") for warning in document.warnings]
    for section in document.sections:
        if tables := [table for table in section.tables if table.brief]:
            title = printable(section.title)
            summary = textwrap.wrap(printable(section.summary), 100)
            blocks.append("\n".join([title, "=" * len(title), *summary]))
            blocks += map(_render_table, tables)
    return "\n\n".join(blocks)


def _render_table(table: Table) -> str:
    rows = [[printable(text) for text in row] for row in [table.header, *table.rows[:MAX_ROWS]]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [printable(table.title)]
    for row in rows:
        padded = (
            text.ljust(width) if index < table.text_columns else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths, strict=True))
        )
        lines.append("  ".join(padded).rstrip())
    if len(table.rows) > MAX_ROWS:
        lines.append(f"... and {len(table.rows) - MAX_ROWS:,} more in the HTML page")
    return "\n".join(lines)
