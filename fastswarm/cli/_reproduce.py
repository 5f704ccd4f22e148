"""`fastswarm reproduce`."""

import argparse
from pathlib import Path

from ._sweep import add_worker_arguments, run_study

_PAPERS = ("linear", "genetic", "pareto")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", choices=_PAPERS, help="whose experiments to repeat")
    parser.add_argument(
        "--out", type=Path, metavar="FOLDER", help="where to store them (default: reproduce-PAPER)"
    )
    add_worker_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..studies._report.build import write_page
    from ..studies._report.terminal import render_text
    from ..studies._reproduce import paper_document, study_path

    out = arguments.out or Path(f"reproduce-{arguments.paper}")
    if status := run_study(study_path(arguments.paper), out, arguments, accept_edits=False):
        return status
    document = paper_document(arguments.paper, out)
    print(f"\n{render_text(document)}\n\nWrote {write_page(document, out)}")
    return 0
