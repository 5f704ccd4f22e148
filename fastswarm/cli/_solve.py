"""`fastswarm solve`."""

import argparse
import contextlib
import json
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

from ._outputs import check_output, stdout_to_stderr

_SOLVE_OPTIONS = (
    *("runs", "seed", "workers", "max_evals", "max_time", "target", "feasibility_tol", "patience"),
    *("checkpoint", "batch", "on_error", "eval_timeout"),
)


def count(text: str) -> int:
    """Read a whole number, also as 1e5 or 100_000."""
    with contextlib.suppress(ValueError):
        return int(text)
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="an MPS or LP file, a built-in name, or FILE.py:NAME")
    add("--dim", type=count, metavar="N", help="variables, for a problem of any dimension")
    add(
        "--instance", type=count, metavar="I", help="which instance of a BBOB function (default: 1)"
    )
    add("--objectives", type=count, metavar="M", help="how many, for DTLZ and WFG (default: 3)")
    add("--method", default="auto", metavar="M", help="see 'fastswarm list' (default: auto)")
    add(
        "--option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an option of the method, such as particles=50 or preset=paper; may be repeated",
    )
    add("--runs", type=count, default=1, metavar="N", help="independent runs (default: 1)")
    add("--seed", type=int, metavar="S", help="repeats an earlier call")
    add("--workers", type=int, default=-1, metavar="W", help="cores to use (default: all)")
    add("--max-evals", type=count, metavar="N", help="evaluations for each run")
    add("--max-time", type=float, metavar="S", help="seconds for all runs together")
    add("--target", type=float, metavar="F", help="stop a run once it is this good")
    add("--feasibility-tol", type=float, default=1e-6, metavar="V", help="default: 1e-6")
    add("--patience", type=count, metavar="N", help="stop a run after N evaluations with no gain")
    add("--checkpoint", type=Path, metavar="FILE", help="keep every evaluation here, and resume")
    add("--batch", type=count, metavar="N", help="evaluate N points at a time")
    add(
        "--on-error",
        choices=("raise", "skip"),
        default="raise",
        help="with skip, a point at which a function raises ranks last (default: raise)",
    )
    add("--eval-timeout", type=float, metavar="S", help="seconds for one evaluation")
    add("--json", action="store_true", help="print the whole result as JSON")
    add("--csv", type=Path, metavar="FILE", help="write the best point, or the front, as CSV")
    add("--plot", type=Path, metavar="FILE", help="draw the convergence or the front")


def _read_option(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError(f"--option must be KEY=VALUE, such as particles=50, not {text!r}")
    key = key.replace("-", "_")
    if value.lower() in ("none", "true", "false"):
        return key, {"none": None, "true": True, "false": False}[value.lower()]
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Fail before the search, not after it."""
    for path in filter(None, (arguments.csv, arguments.plot)):
        check_output(path)
        if path.exists() and Path(arguments.problem).exists() and path.samefile(arguments.problem):
            raise ValueError(f"cannot write {path}: it is the model itself")
        if arguments.checkpoint and path.resolve() == arguments.checkpoint.resolve():
            raise ValueError(f"cannot write {path}: it is the journal")
    if arguments.plot:
        from .._plots import check_picture_format

        check_picture_format(arguments.plot)


def _show(problem: Any, result: Any, arguments: argparse.Namespace, seconds: float) -> None:
    from .._plots import plot
    from ._results import result_as_json, write_csv
    from ._summary import summarise

    try:
        if arguments.json:
            print(json.dumps(result_as_json(problem, result), allow_nan=False))
        else:
            print(summarise(problem, result, arguments, seconds))
    finally:  # A closed pipe, as after `| head`, must not cost the files.
        if arguments.csv:
            write_csv(problem, result, arguments.csv)
        if arguments.plot and result.status != "interrupted":
            plot(result, arguments.plot)


def run(arguments: argparse.Namespace) -> int:
    from .._running.partial_result import result_of
    from .._solve import solve
    from ..methods._registry import make_method
    from ..problems._lookup import load_problem

    method_options = dict(map(_read_option, arguments.option))
    if method_options and arguments.method.lower() == "auto":
        raise ValueError("the default method has no options: choose another, as in --method pso")
    method = make_method(arguments.method, method_options)
    _check_outputs(arguments)
    given = {option: getattr(arguments, option) for option in _SOLVE_OPTIONS}
    # What the user's own code prints must not spoil the JSON.
    aside = stdout_to_stderr if arguments.json else contextlib.nullcontext
    with aside():
        problem = load_problem(
            arguments.problem,
            dim=arguments.dim,
            instance=arguments.instance,
            objectives=arguments.objectives,
        )
    began = time.perf_counter()
    try:
        with aside():
            result = solve(problem, method, history=arguments.plot is not None, **given)
    except BaseException as error:
        if (so_far := result_of(error)) is not None:
            with contextlib.suppress(Exception):  # The first error is the one to report.
                _show(problem, so_far, arguments, time.perf_counter() - began)
                sys.stdout.flush()
        raise
    _show(problem, result, arguments, time.perf_counter() - began)
    return 0 if result.success else 1
