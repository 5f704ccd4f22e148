"""`fastswarm sweep`."""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path

from .._common.text import printable

_LISTED_FAILURES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY.toml", help="what to run")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FOLDER", help="where to store or resume it"
    )
    add_worker_arguments(parser)
    parser.add_argument(
        "--accept-edits",
        action="store_true",
        help="resume although a problem's or method's source was edited, because it is the same",
    )


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=int, default=-1, metavar="W", help="cores to use here (default: all)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on a Dask cluster, such as tcp://HOST:8786"
    )


def run(arguments: argparse.Namespace) -> int:
    return run_study(arguments.study, arguments.out, arguments, arguments.accept_edits)


def run_study(path: Path, out: Path, arguments: argparse.Namespace, accept_edits: bool) -> int:
    from ..studies._dask_runner import connect
    from ..studies._study import read_study
    from ..studies._sweep import run_sweep

    study = read_study(path)
    cluster = connect(arguments.scheduler) if arguments.scheduler else nullcontext()
    with cluster as client:
        if client is not None and not client.nthreads():
            print("fastswarm: waiting for the scheduler's first worker...", file=sys.stderr)
        summary = run_sweep(study, out, arguments.workers, client, None, accept_edits)
    print(f"{summary.computed:,} runs computed and {summary.reused:,} already stored in {out}")
    for failure in summary.failures[:_LISTED_FAILURES]:
        print(printable(f"failed: {failure}"), file=sys.stderr)
    if summary.failures:
        print(
            f"{len(summary.failures):,} of {len(study.problems) * len(study.settings):,} cells "
            f"failed; running again retries them. Tracebacks are in {out / '_manifest.json'}.",
            file=sys.stderr,
        )
    return 1 if summary.failures else 0
