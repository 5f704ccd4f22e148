"""The verdicts of `fastswarm reproduce`, and whether docs/papers.md still gives them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import fastswarm as fs
from fastswarm.studies._reproduce import paper_document, study_path

from ._measure import Table

_PAGE = Path(__file__).resolve().parents[2] / "docs" / "papers.md"


def compare(full: bool) -> Iterator[Table]:
    """The studies have only their full size, which takes about a minute of CPU in all."""
    documented = _PAGE.read_text(encoding="utf-8").splitlines()
    agreement = Table("Beside docs/papers.md", ["Paper", "Claims", "Lines that it lacks"])
    for paper in ("linear", "genetic", "pareto"):
        with tempfile.TemporaryDirectory() as folder:
            fs.sweep(study_path(paper), folder, progress=False)
            claims = paper_document(paper, Path(folder)).sections[0].tables[0]
        table = Table(f"fastswarm reproduce {paper}", claims.header, list(claims.rows))
        lines = [line for line in table.markdown().splitlines() if line.startswith("|")]
        agreement.rows.append([paper, len(table.rows), len(set(lines) - set(documented))])
        yield table
    yield agreement
