"""The keys that a study sets for all its problems, and a problem's entry for itself."""

from .._common.checks import check_count, check_number
from .._common.limits import MAX_CHECKPOINTS
from ._grid import Entry
from ._manifest import Record

MAX_RUNS = 1_000_000_000
_MAX_EVALS = 2**62

DEFAULTS: Entry = {
    "runs": 1,
    "max_evals": None,
    "max_evals_per_dim": None,
    "target": None,
    "target_gap": None,
    "target_error": None,
    "feasibility_tol": 1e-6,
    "history": 20,
}
_COUNTS = {
    "runs": (1, MAX_RUNS),
    "max_evals": (1, _MAX_EVALS),
    "max_evals_per_dim": (1, _MAX_EVALS),
    "history": (0, MAX_CHECKPOINTS),
}
# Ways to say one thing. An entry's way replaces the study's.
_ALTERNATIVES = (("max_evals", "max_evals_per_dim"), ("target", "target_gap", "target_error"))


def read_options(entry: Entry) -> Entry:
    """Return the checked options that `entry` sets."""
    options = {key: entry[key] for key in DEFAULTS if entry.get(key) is not None}
    if isinstance(options.get("history"), bool):
        options["history"] *= DEFAULTS["history"]
    for key, value in options.items():
        if key in _COUNTS:
            options[key] = check_count(key, value, *_COUNTS[key])
        else:
            options[key] = check_number(key, value, *(() if key == "target" else (0.0,)))
    if options.get("history") == 1:
        raise ValueError("history must be false, or at least 2 checkpoints")
    for ways in _ALTERNATIVES:
        given = [key for key in ways if key in options]
        if len(given) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        if given:
            options = dict.fromkeys(ways) | options
    return options


def resolve_options(options: Entry, problem: Record) -> Entry:
    """Return the options for one problem, with its budget and target as `solve` takes them."""
    resolved = dict(options)
    if (per_dim := resolved.pop("max_evals_per_dim")) is not None:
        resolved["max_evals"] = min(per_dim * problem["dim"], _MAX_EVALS)
    for key in ("target_gap", "target_error"):
        if (slack := resolved.pop(key)) is None:
            continue
        optimum = problem["optimum"]
        if optimum is None:
            raise ValueError(
                f"{key} needs a known optimum, and {problem['name']} has none; "
                "give this entry a target, or its Problem an optimum"
            )
        slack *= max(1.0, abs(optimum)) if key == "target_gap" else 1.0
        resolved["target"] = float(optimum - slack if problem["maximize"] else optimum + slack)
    return resolved
