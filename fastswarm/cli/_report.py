"""`fastswarm report`."""

import argparse
from pathlib import Path

_OUTPUTS = {
    "latex": ("FOLDER", "the tables for LaTeX, with booktabs"),
    "figures": ("FOLDER", "the charts as PDF files"),
    "coco": ("FOLDER", "the runs on BBOB as cocopp reads them"),
    "csv": ("FILE", "a line per run"),
    "summary_csv": ("FILE", "a line per problem and setting"),
    "iohanalyzer": ("FILE", "the runs' progress in IOHanalyzer's custom CSV format"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the folder of a sweep")
    parser.add_argument(
        "--control",
        metavar="SETTING",
        help="what to test the others against, such as 'pso topology=ring' (default: the best)",
    )
    for name, (kind, content) in _OUTPUTS.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=Path, metavar=kind, help=f"also write {content}")


def run(arguments: argparse.Namespace) -> int:
    from ..studies._report.outputs import make_report
    from ..studies._report.terminal import render_text

    wanted = {name: getattr(arguments, name) for name in _OUTPUTS}
    page = make_report(
        arguments.folder,
        arguments.control,
        wanted,
        show=lambda document: print(render_text(document), end="\n\n"),
    )
    print("Wrote", ", ".join(map(str, [page, *filter(None, wanted.values())])))
    return 0
