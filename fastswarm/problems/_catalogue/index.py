"""Finding a built-in problem's entry by its name."""

import functools
import importlib

from ..._common.checks import check_choice, check_count, unknown_name
from .entry import Entry

# Each module has a dict ENTRIES. They are imported only as far as a look-up has to go.
_FAMILIES = (
    *("classic", "linear", "genetic", "engineering"),
    *("multi_objective", "scalable", "bbob", "cec2006"),
)
SUITES = ("bbob", "cec2006", "zdt", "dtlz", "wfg")


@functools.cache
def _family(module: str) -> dict[str, Entry]:
    return dict(importlib.import_module(f"{__package__}.{module}").ENTRIES)


def names(suite: str | None = None) -> list[str]:
    """Return the names that `get` accepts, or only those of one suite.

    >>> names("zdt")
    ['zdt1', 'zdt2', 'zdt3', 'zdt4', 'zdt6']
    """
    if suite is not None:
        check_choice("suite", suite, SUITES)
    entries = (each for family in _FAMILIES for each in _family(family).items())
    return [name for name, entry in entries if suite in (None, entry.suite)]


def find_entry(name: str, instance: int | None = None, objectives: int | None = None) -> Entry:
    """Return the entry of a problem, for its usual instance and objectives by default."""
    entry = _usual_entry(name)
    if instance is not None:
        if entry.instances is None:
            raise ValueError(f"{name} has no instances, so instance cannot be {instance!r}")
        entry = _variant(entry, f"instance of {name}", instance, entry.instances)
    if objectives is None:
        return entry
    if entry.objectives is not None:
        return _variant(entry, f"objectives of {name}", objectives, entry.objectives)
    if check_count("objectives", objectives, 1) != entry.n_objectives:
        has = f"{entry.n_objectives} objective{'s' * (entry.n_objectives > 1)}"
        raise ValueError(f"{name} has {has}, so objectives cannot be {objectives}")
    return entry


def _usual_entry(name: str) -> Entry:
    if isinstance(name, str):
        for family in _FAMILIES:
            if name in _family(family):
                return _family(family)[name]
        if name in SUITES:
            first, *_, last = names(name)
            raise ValueError(f"{name} is a suite: name one of its problems, {first} to {last}")
    raise ValueError(unknown_name("problem", name, names()))


def _variant(entry: Entry, option: str, value: int, valid: range) -> Entry:
    assert entry.variant is not None
    return entry.variant(check_count(option, value, valid[0], valid[-1]))
