"""The options of `differential_evolution`, turned into those of `solve`."""

import functools
import re
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from .._common.checks import check_choice, check_count, check_number
from ..kernels.core.run_state import UNLIMITED
from ..methods._base import default_budget
from ..problems._base import BaseProblem, LeastGain

_Function = TypeVar("_Function", bound=Callable[..., Any])
Options = dict[str, Any]

# scipy's positional parameters after `args`.
_ORDER = (
    *("strategy", "maxiter", "popsize", "tol", "mutation", "recombination", "rng", "callback"),
    *("disp", "polish", "init", "atol", "updating", "workers", "constraints", "x0"),
)
_STRATEGY = re.compile("(best[12]|rand[12]|randtobest1|currenttobest1)(bin|exp)")
_SAMPLERS = ("latinhypercube", "sobol", "halton", "random")
_MAXITER, _POPSIZE, _LEAST_POPULATION = 1000, 15, 5  # scipy's.
# A run has converged after so many evaluations for each variable with no gain to speak of: enough
# for every stage of the default method to have a turn. A short budget waits for a third of itself.
_PATIENCE_PER_VARIABLE, _BUDGET_PER_PATIENCE = 1000, 3


def in_either_order(minimize: _Function) -> _Function:
    """Let the fourth positional argument be a strategy, followed by the rest in scipy's order."""

    @functools.wraps(minimize)
    def dispatch(*given: Any, **options: Any) -> Any:
        if len(given) > 3 and (isinstance(given[3], str) or callable(given[3])):
            if len(given) > 3 + len(_ORDER):
                raise TypeError(f"minimize takes at most {3 + len(_ORDER)} positional arguments")
            return minimize(*given[:3], **dict(zip(_ORDER, given[3:], strict=False)), **options)
        return minimize(*given, **options)

    return cast(_Function, dispatch)


def drop_meaningless(options: Options) -> None:
    """Take out what only sets up differential evolution, with one warning."""
    names: list[str] = [z for z in ("strategy", "mutation", "recombination") if z in options]
    strategy = options.get("strategy", "best1bin")
    if not (callable(strategy) or _STRATEGY.fullmatch(str(strategy))):
        raise ValueError(
            f"strategy must be one of scipy's, such as 'best1bin', not {strategy!r}; "
            "a method is given as method="
        )
    names += ["updating"] * ("updating" in options)
    if isinstance(options.get("init"), str):
        check_choice("init", options["init"], _SAMPLERS)
        names.append("init")
    if not options.get("polish", True):
        names.append("polish")
    for name in names:
        del options[name]
    if names:
        warnings.warn(
            f"minimize ignores {', '.join(names)}: its method chooses its own moves. "
            "For differential evolution itself, give method=fastswarm.DE(...).",
            stacklevel=4,
        )


def rename(options: Options) -> None:
    """Give `rng` and `disp` the names that they have in `solve`."""
    if (rng := options.pop("rng", None)) is not None:
        if options.get("seed") is not None:
            raise TypeError("rng is another name for seed: give only one of them")
        options["seed"] = np.random.default_rng(rng) if np.ndim(rng) else rng
    if options.pop("disp", False):
        options.setdefault("progress", True)


def _whole(problem: BaseProblem, points: np.ndarray) -> np.ndarray:
    """Round the integers. One that was within its bounds stays within them."""
    rounded = np.rint(points)
    is_inside = (problem.lower <= points) & (points <= problem.upper)
    kept = np.clip(rounded, np.ceil(problem.lower), np.floor(problem.upper))
    return np.where(problem.integrality, np.where(is_inside, kept, rounded), points)


def read_starts(problem: BaseProblem, options: Options) -> int | None:
    """Merge `init` into `x0`. Return the size of that population, if there is one."""
    x0, init = options.get("x0"), options.pop("init", None)
    given = np.asarray(x0)
    if given.dtype.kind == "f" and given.shape[-1:] == (problem.dim,) and problem.integrality.any():
        x0 = options["x0"] = _whole(problem, given)
    if init is None:
        return None
    points = _whole(problem, np.clip(problem._read_points("init", init), *problem.bounds.T))
    options["x0"] = (
        points if x0 is None else np.vstack([problem._read_points("x0", x0), points[1:]])
    )
    return len(points)


def read_budget(problem: BaseProblem, options: Options, population: int | None) -> None:
    """Allow as many evaluations as scipy would make at most, before its polish."""
    maxiter, popsize = options.pop("maxiter", None), options.pop("popsize", None)
    if maxiter is None and (popsize is None or options.get("max_evals") is not None):
        return
    generations = 1 + check_count("maxiter", _MAXITER if maxiter is None else maxiter, 0, 2**256)
    each = check_count("popsize", _POPSIZE if popsize is None else popsize, 0)
    movable = max(int(np.count_nonzero(problem.lower < problem.upper)), 1)
    budget = min(generations * (population or max(each * movable, _LEAST_POPULATION)), UNLIMITED)
    if options.get("max_evals") is not None:
        budget = min(budget, check_count("max_evals", options["max_evals"], 1))
    options["max_evals"] = budget


def read_tolerances(problem: BaseProblem, options: Options) -> LeastGain:
    """Return the gain that `tol` and `atol` call negligible, and set `patience` if there is one."""
    tol, atol = (check_number(name, options.pop(name, 0), 0) for name in ("tol", "atol"))
    if (tol or atol) and options.get("patience") is None:
        budget = check_count(
            "max_evals", options.get("max_evals") or default_budget(problem.dim), 1
        )
        patience = min(_PATIENCE_PER_VARIABLE * problem.dim, budget // _BUDGET_PER_PATIENCE)
        options["patience"] = max(patience, 1)
    return LeastGain(tol, atol)
